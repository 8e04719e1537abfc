"""A matrix in a CSV, TSV or xlsx file, either way round, with or without columns of labels."""

from collections.abc import Collection
from itertools import islice

from daskcov import notes
from daskcov.io.data import Data, Hints, check_no_layer
from daskcov.io.files import File
from daskcov.io.names import is_id_label, text_of
from daskcov.io.objects.frames import genes_are_rows, report_annotations, table_data
from daskcov.io.text.matrix import read_matrix
from daskcov.io.text.numbers import MISSING_NUMBER, is_mostly_numbers, is_number
from daskcov.io.text.tables import Table, find_table
from daskcov.options import Options
from daskcov.words import examples

_SAMPLE_ROWS = 200


def recognises(file: File) -> bool:
    return True


def read(file: File, options: Options, hints: Hints) -> Data:
    check_no_layer(options)
    table = find_table(file.sheet)
    text_rows, labels, named_by = _annotations(table, options, hints)
    values, rows, columns = read_matrix(table, text_rows, labels, named_by, options.decimal)
    fractions = sum(not name.isdecimal() for name in columns.index)
    if all(map(is_number, columns.index)) and 2 * fractions > len(columns) and not _are_known(columns.index, hints):
        raise ValueError(
            f"The first line of {file.name} holds values ({examples(columns.index, 3)}). Add a header with names."
        )
    report_annotations([*rows.columns, *columns.columns], options, hints)
    in_rows, reason = genes_are_rows(rows, columns, options, hints)
    names = "Its rows have no names" if named_by is None else f"Column {named_by + 1} names its rows"
    notes.note(f"Read {file.name} with genes in {'rows' if in_rows else 'columns'}, {reason}. {names}.")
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


def _counters(count: int) -> list[list[str]]:
    return [[str(at + start) for at in range(count)] for start in (0, 1)]
