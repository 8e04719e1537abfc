"""GCT 1.2 and 1.3: a line with the version, a line of sizes, and a table with genes in rows."""

from itertools import islice

import pandas as pd

from daskcov import notes
from daskcov.arrays import Array
from daskcov.io.data import Data, Hints, check_no_layer
from daskcov.io.files import File
from daskcov.io.objects.frames import table_data
from daskcov.io.text.lines import Row
from daskcov.io.text.matrix import read_matrix
from daskcov.io.text.numbers import MISSING_NUMBER, is_mostly_numbers
from daskcov.io.text.tables import Sheet, Table, filled_width
from daskcov.options import Options
from daskcov.words import counted


def recognises(file: File) -> bool:
    if file.suffix == "gct":
        return True
    _, cells = next(file.sheet.rows(), (0, [""]))
    return cells[0] in ("#1.2", "#1.3")


def read(file: File, options: Options, hints: Hints) -> Data:
    check_no_layer(options)
    values, rows, columns = _gct(file.sheet, options)
    if options.genes_in == "columns":
        return table_data(values, obs=rows, var=columns, hints=hints)
    return table_data(values.T, obs=columns, var=rows, hints=hints)


def _find_sizes(head: list[Row], name: str) -> tuple[int, list[int]]:
    """Return the position of the line of sizes, which follows the version, and its two or four numbers."""
    for at, (_, cells) in enumerate(head[:-2]):
        if cells[0] in ("#1.2", "#1.3", "#1,2", "#1,3"):
            _, next_cells = head[at + 1]
            sizes = " ".join(next_cells).lstrip("#").split()
            are_counts = all(size.isdecimal() and len(size) < 12 for size in sizes)
            if are_counts and len(sizes) in (2, 4):
                return at + 1, list(map(int, sizes))
            break
    raise ValueError(
        f"{name} does not start as a GCT file does, with #1.2 or #1.3 and then a line of sizes. "
        "Add those lines, or name it .tsv if it is a plain table."
    )


def _lacks_descriptions(header: list[str], rows: list[Row], samples: int) -> bool:
    """Return whether the second column holds a sample, where GCT 1.2 has its descriptions."""
    if samples == 0 or len(header) != 1 + samples or header[1].casefold().startswith("desc"):
        return False
    return is_mostly_numbers(cells[1] for _, cells in rows if len(cells) > 1)


def _gct(sheet: Sheet, options: Options) -> tuple[Array, pd.DataFrame, pd.DataFrame]:
    """Return the values as they stand in the file, the labels of their rows, and those of their columns."""
    head = list(islice(sheet.rows(), 20))
    at, sizes = _find_sizes(head, sheet.name)
    line, header = head[at + 1]
    header = header[: filled_width(header)]
    if len(sizes) == 4:
        genes, samples, gene_fields, sample_fields = sizes
    else:
        genes, samples = sizes
        gene_fields = 1
        sample_fields = 0
        if _lacks_descriptions(header, head[at + 2 :], samples):
            notes.note(f"{sheet.name} has no column of descriptions, so its samples start in the second column.")
            gene_fields = 0
    stated = f"Its second line promises {counted(genes, 'gene')} and {counted(samples, 'sample')}"
    if len(header) != 1 + gene_fields + samples:
        raise ValueError(f"{sheet.name} names {len(header) - 1 - gene_fields} samples. {stated}: correct one of them.")
    table = Table(sheet, header, line)
    if sample_fields:
        sample_fields = _annotation_rows(table, genes, gene_fields, sample_fields)
    labels = list(range(1 + gene_fields))
    values, rows, columns = read_matrix(
        table, text_rows=sample_fields, labels=labels, named_by=0, decimal=options.decimal
    )
    if len(values) != genes:
        doubt = "Check that it is not cut short." if len(values) < genes else "All were read."
        notes.warn(f"{sheet.name} has {counted(len(values), 'gene')}. {stated}. {doubt}")
    # GCT's own spelling of a missing annotation.
    return values, rows, columns.where(columns != "-666", "")


def _annotation_rows(table: Table, genes: int, gene_fields: int, stated: int) -> int:
    """How many rows of a GCT describe the samples. Too high a count would take genes for such rows."""
    blank = [
        all(cell.casefold() in (*MISSING_NUMBER, "-666") for cell in cells[1 : 1 + gene_fields])
        for _, cells in table.rows(pad=False)
    ]
    actual = len(blank) - genes
    if actual >= stated or (gene_fields and all(blank[:stated]) and not all(blank)):
        return stated
    promise = f"The second line of {table.sheet.name} promises {counted(stated, 'row')} about the samples"
    if actual < 0 or not all(blank[:actual]) or blank[actual]:
        raise ValueError(
            f"{promise} and {counted(genes, 'gene')}, but it has {len(blank):,} rows in all. Correct that line."
        )
    notes.warn(f"{promise}, but it has {actual}. The rest were read as genes.")
    return actual
