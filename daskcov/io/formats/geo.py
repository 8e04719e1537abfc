"""A GEO series matrix: lines that start with ! describe the samples, and a table with genes in rows follows."""

from collections.abc import Iterator
from itertools import takewhile

import pandas as pd

from daskcov import notes
from daskcov.io.data import Data, Hints, check_no_layer
from daskcov.io.files import File
from daskcov.io.objects.frames import table_data
from daskcov.io.text.lines import Row, split
from daskcov.io.text.matrix import read_matrix
from daskcov.io.text.tables import Table, filled_width
from daskcov.options import Options
from daskcov.words import examples


def recognises(file: File) -> bool:
    return file.first_line.startswith(("!Series_", "!Sample_"))


def _advance_to_table(file: File, rows: Iterator[Row]) -> Table | None:
    """Take the rows up to the header of the table, and return that table if there is one."""
    for line, cells in rows:
        if cells[0].upper() == "ID_REF":
            return Table(file.tabbed_sheet, cells[: filled_width(cells)], line)
    return None


def read(file: File, options: Options, hints: Hints) -> Data:
    check_no_layer(options)
    rows = file.tabbed_sheet.rows()
    table = _advance_to_table(file, rows)
    if table is None or next(table.rows(pad=False), None) is None:
        raise ValueError(
            f"{file.name} describes its samples but holds no values, as is usual for sequencing studies. Download the "
            "series' supplementary table as the data, and pass this file as pheno=."
        )
    if not any(cells[0] == "!series_matrix_table_end" for _, cells in rows):
        notes.warn(f"{file.name} lacks the line that ends its table. Check that it is not cut short.")
    values, var, obs = read_matrix(table, text_rows=0, labels=[0], named_by=0, decimal=options.decimal)
    samples = samples_of(file)
    if len(samples) and len(samples) != len(obs):
        raise ValueError(
            f"{file.name} describes {len(samples)} samples, and its table has {len(obs)}. Download it again."
        )
    if set(samples.get("geo_accession", ())) == set(obs.index):
        samples = samples.set_index("geo_accession", drop=False).loc[obs.index]
    notes.note(
        f"Read {file.name} as a GEO series matrix, with the variables {examples(samples.columns, 12) or 'none'}."
    )
    return table_data(values.T, samples.set_axis(obs.index) if len(samples) else obs, var, hints)


def _lines_above_table(file: File) -> list[list[str]]:
    """A line that does not start with ! goes on from the one before, where a cell had a line break in it."""
    if file.is_workbook:
        rows = (cells for _, cells in file.tabbed_sheet.rows())
        return list(takewhile(lambda cells: cells[0].upper() != "ID_REF", rows))
    lines: list[str] = []
    for line in file.text.lines():
        start = line.lstrip('" ').upper()
        if start.startswith(("ID_REF", "!SERIES_MATRIX_TABLE_BEGIN")):
            break
        if start.startswith(("!SERIES_", "!SAMPLE_")) or not lines:
            lines.append(line.strip("\r\n"))
        else:
            lines[-1] += " " + line.strip("\r\n")
    return [split(line, file.tabbed_sheet.delimiter) for line in lines if line.strip()]


def samples_of(file: File) -> pd.DataFrame:
    """A characteristic is "name: value". Samples need not list theirs in the same order."""
    lines_of_samples = [cells for cells in _lines_above_table(file) if cells[0].startswith("!Sample_")]
    count = max(map(filled_width, lines_of_samples), default=1) - 1
    samples: list[dict[str, str]] = [{} for _ in range(count)]
    for label, *cells in lines_of_samples:
        name = label.removeprefix("!Sample_")
        if not name.startswith(("characteristics", "title", "geo_accession", "source_name", "description", "platform")):
            continue
        for sample, cell in zip(samples, cells, strict=False):
            key, colon, value = cell.partition(":")
            if not (colon and name.startswith("characteristics")):
                key = name.removesuffix("_ch1")
                value = cell
            elif not name.endswith("_ch1"):
                key += name[-4:]  # another channel, such as _ch2
            if cell:
                key = " ".join(key.split())
                sample[key] = f"{sample[key]}; {value.strip()}" if key in sample else value.strip()
    return pd.DataFrame(samples, dtype=object).fillna("")
