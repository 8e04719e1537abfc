"""Matrices in CSV, TSV, GCT and xlsx files."""

from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np
import pandas as pd

from daskcov.io.data import Data, Hints
from daskcov.io.frames import genes_are_rows, report_annotations, table_data
from daskcov.io.names import is_id_label, text_of
from daskcov.io.numbers import MISSING_NUMBER, decimal_mark, is_mostly_numbers, is_number, parse_numbers
from daskcov.io.paths import suffix
from daskcov.io.tables import Sheet, Table, filled_width, find_table, open_sheet
from daskcov.io.text import MATRIX_BYTES
from daskcov.notes import Notes, counted, examples, shortened
from daskcov.options import Options
from daskcov.stats.names import Array

_SAMPLE_ROWS = 200


def read_text_matrix(address: str, options: Options, hints: Hints, notes: Notes) -> Data:
    sheet = open_sheet(address, MATRIX_BYTES, options.encoding, notes)
    first = next(sheet.rows(), (0, [""]))[1]
    if first[0] in ("#1.2", "#1.3") or suffix(address) == "gct":
        values, var, obs = _gct(sheet, options, notes)
        if options.genes_in == "columns":
            return table_data(values, var, obs, hints)
        return table_data(values.T, obs, var, hints)
    table = find_table(sheet, notes)
    text_rows, labels, named_by = _annotations(table, options, hints)
    values, rows, columns = _read(table, text_rows, labels, named_by, options, notes)
    is_values = all(map(is_number, columns.index)) and 2 * sum(not each.isdecimal() for each in columns.index) > len(
        columns
    )
    if is_values and not _are_known(columns.index, hints):
        raise ValueError(
            f"The first line of {sheet.name} holds values ({examples(columns.index, 3)}). Add a header with names."
        )
    report_annotations([*rows.columns, *columns.columns], options, hints, notes)
    in_rows, reason = genes_are_rows(rows, columns, options, hints)
    names = "Its rows have no names" if named_by is None else f"Column {named_by + 1} names its rows"
    notes.note(f"Read {sheet.name} with genes in {'rows' if in_rows else 'columns'}, {reason}. {names}.")
    return table_data(values.T, columns, rows, hints) if in_rows else table_data(values, rows, columns, hints)


def _is_text(cells: list[str]) -> bool:
    if any(";" in cell and cell.replace(";", "").isdecimal() for cell in cells):  # featureCounts' lists of exons
        return True
    return any(cell.casefold() not in MISSING_NUMBER for cell in cells) and not is_mostly_numbers(cells)


def _are_known(names: Collection[str], hints: Hints) -> bool:
    return 2 * len({*map(text_of, hints.samples), *hints.genes} & set(map(text_of, names))) > len(set(names))


def _annotations(table: Table, options: Options, hints: Hints) -> tuple[int, list[int], int | None]:
    """How many first rows hold text, which columns hold labels, and which of those names the rows."""
    header = table.header
    head = [cells for _, cells in islice(table.rows(pad=False), max(_SAMPLE_ROWS * 500 // len(header), 8))]
    body = [[cells[at] for cells in head[len(head) // 2 :]] for at in range(len(header))]
    labels = [at for at, cells in enumerate(body) if _is_text(cells) or header[at] == options.gene_symbols]
    distinct = [at for at in labels if 2 * len(set(body[at])) > len(body[at]) and header[at] not in hints.variables]
    named_by: int | None = 0
    if header[0] in hints.variables or header[0] in hints.genes:
        named_by = 0 if 0 in labels and len(set(body[0])) == len(body[0]) else next(iter(distinct), None)
    elif 0 not in labels and header[0] and not is_id_label(header[0]):
        is_whole = all(text_of(cell).isdecimal() or not is_number(cell) for cell in body[0])
        named_by = 0 if is_whole or _are_known(body[0], hints) else next(iter(distinct), None)
    elif 1 in distinct and not header[0] and [cells[0] for cells in head] in _counters(len(head)):
        labels, named_by = [0, *labels], 1  # the real names stand beside line numbers
    skipped = {*labels, named_by}
    is_text = (_is_text([cell for at, cell in enumerate(cells) if at not in skipped]) for cells in head)
    text_rows = 0 if named_by is None else next((at for at, text in enumerate(is_text) if not text), 0)
    return text_rows, sorted(at for at in skipped if at is not None), named_by


def _read(
    table: Table, text_rows: int, labels: list[int], named_by: int | None, options: Options, notes: Notes
) -> tuple[Array, pd.DataFrame, pd.DataFrame]:
    """The numbers, the labels of their rows, and the labels of their columns."""
    name, header = table.sheet.name, table.header
    numeric = sorted(set(range(len(header))) - set(labels))
    if not numeric:
        raise ValueError(
            f"{name} has no column of numbers; its header is {examples(map(repr, header), 3)}. "
            "Save the matrix as CSV or TSV, with names in its first row and first column."
        )

    def numbers_of(cells: list[str]) -> list[str]:
        return cells[len(labels) :] if numeric[0] == len(labels) else [cells[at] for at in numeric]

    def all_cells() -> Iterator[str]:
        for _, cells in islice(table.rows(pad=False), text_rows, None):
            chosen = numbers_of(cells)
            joined = "".join(chosen)
            yield from chosen if "," in joined or "." in joined else chosen[:1]

    mark = options.decimal or decimal_mark(all_cells(), name, semicolons=table.sheet.delimiter == ";")
    if mark == "," and options.decimal is None:
        notes.note(f"Read {name} with decimal commas.")
    rows = table.rows(pad=False)
    about = {cells[named_by or 0]: numbers_of(cells) for _, cells in islice(rows, text_rows)}
    values, names = bytearray(), []
    for number, cells in rows:
        chosen = numbers_of(cells)
        parsed, bad = parse_numbers(chosen, mark)
        if bad:
            raise ValueError(
                f"Line {number} of {name} has {shortened(chosen[bad[0]])!r} in column "
                f"{shortened(header[numeric[bad[0]]])!r}, which is not a number with {mark!r} as its decimal mark. "
                "Correct that cell, or write NA if it is missing."
            )
        values += parsed.tobytes()
        names.append([cells[at] for at in labels])
    if not names:
        raise ValueError(f"{name} has a header and no values.")
    about_rows = [place for place, at in enumerate(labels) if at != named_by and header[at]]
    frame = pd.DataFrame(
        np.array(names, object).reshape(len(names), len(labels)), columns=[header[at] for at in labels], dtype=object
    )
    row_labels = frame.iloc[:, about_rows]
    if named_by is not None:
        row_labels = row_labels.set_axis(pd.Index(frame.iloc[:, labels.index(named_by)].tolist(), dtype=object))
    column_labels = pd.DataFrame(about, index=pd.Index([header[at] for at in numeric], dtype=object), dtype=object)
    return np.frombuffer(values).reshape(len(names), -1), row_labels, column_labels


def _counters(count: int) -> list[list[str]]:
    return [[str(at + start) for at in range(count)] for start in (0, 1)]


def _gct(sheet: Sheet, options: Options, notes: Notes) -> tuple[Array, pd.DataFrame, pd.DataFrame]:
    head = list(islice(sheet.rows(), 20))
    at = next((at for at, (_, cells) in enumerate(head[:-2]) if cells[0] in ("#1.2", "#1.3", "#1,2", "#1,3")), None)
    sizes = [] if at is None else " ".join(head[at + 1][1]).lstrip("#").split()
    if at is None or len(sizes) not in (2, 4) or not all(size.isdecimal() and len(size) < 12 for size in sizes):
        raise ValueError(
            f"{sheet.name} does not start as a GCT file does, with #1.2 or #1.3 and then a line of sizes. "
            "Add those lines, or name it .tsv if it is a plain table."
        )
    genes, samples, gene_fields, sample_fields = [*map(int, sizes), 1, 0][:4]
    line, header = head[at + 2]
    header = header[: filled_width(header)]
    stated = f"Its second line promises {counted(genes, 'gene')} and {counted(samples, 'sample')}"
    if len(header) != 1 + gene_fields + samples:
        raise ValueError(f"{sheet.name} names {len(header) - 1 - gene_fields} samples. {stated}: correct one of them.")
    table = Table(sheet, header, line)
    if sample_fields:
        sample_fields = _annotation_rows(table, genes, gene_fields, sample_fields, notes)
    found = _read(table, sample_fields, list(range(1 + gene_fields)), 0, options, notes)
    if len(found[0]) != genes:
        doubt = "Check that it is not cut short." if len(found[0]) < genes else "All were read."
        notes.warn(f"{sheet.name} has {counted(len(found[0]), 'gene')}. {stated}. {doubt}")
    # GCT's own spelling of a missing annotation.
    return found[0], found[1], found[2].where(found[2] != "-666", "")


def _annotation_rows(table: Table, genes: int, gene_fields: int, stated: int, notes: Notes) -> int:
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
