"""A matrix in a CSV, TSV or xlsx file, either way round, with or without columns of labels."""

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.arrays import Array
from daskcov.io.data import Data, Hints, check_no_layer
from daskcov.io.files import File
from daskcov.io.formats import perseus
from daskcov.io.objects.frames import genes_are_rows, report_annotations, table_data
from daskcov.io.objects.long_frames import JUDGED_ROWS, MOST_COLUMNS, long_data, may_be_long
from daskcov.io.text.labels import are_known, find_labels
from daskcov.io.text.matrix import read_matrix
from daskcov.io.text.numbers import is_number
from daskcov.io.text.quantities import find_quantity
from daskcov.io.text.tables import Table, find_table
from daskcov.options import Options
from daskcov.words import examples

_SUMMARIES = ("total", "totals", "sum", "grand total", "mean", "average")


def recognises(file: File) -> bool:
    return True


def read(file: File, options: Options, hints: Hints) -> Data:
    table = find_table(file.sheet)
    if len(table.header) <= MOST_COLUMNS and may_be_long(table.frame(JUDGED_ROWS), options, hints):
        data = long_data(table.frame(), options, hints, file.name)
        if data is not None:
            return data

    table, variables = _table_of_one_quantity(table, options, hints)
    hints = hints.spelled_as_in([*table.header, *variables.columns])
    text_rows, labels, named_by = find_labels(table, hints, options.gene_symbols)
    values, rows, columns = read_matrix(table, text_rows, labels, named_by, options.decimal)
    for name, cells in variables.drop(index=labels).items():
        columns[name] = cells.to_numpy()
    fractions = sum(not name.isdecimal() for name in columns.index)
    if all(map(is_number, columns.index)) and 2 * fractions > len(columns) and not are_known(columns.index, hints):
        raise ValueError(
            f"The first line of {file.name} holds values ({examples(columns.index, 3)}). Add a header with names."
        )
    return oriented(values, rows, columns, name=file.name, named_by=named_by, options=options, hints=hints)


def _table_of_one_quantity(table: Table, options: Options, hints: Hints) -> tuple[Table, pd.DataFrame]:
    """Return the table with one column for each sample, and the variables that it had above its columns."""
    no_variables = pd.DataFrame(index=range(len(table.header)))
    table, variables = perseus.plain_table(table) or (table, no_variables)
    kept = find_quantity(table, hints, options.layer)
    if kept is None:
        check_no_layer(options)
        return table, variables
    return table.with_columns(kept), variables.iloc[list(kept)].reset_index(drop=True)


def oriented(
    values: Array,
    rows: pd.DataFrame,
    columns: pd.DataFrame,
    *,
    name: str,
    named_by: int | None,
    options: Options,
    hints: Hints,
) -> Data:
    """Return a file's values, which are its rows × its columns, as samples × features."""
    values, rows = _without_summary(values, rows, f"row of {name}")
    values, columns = _without_summary(values.T, columns, f"column of {name}")
    hints = hints.spelled_as_in([*rows.columns, *columns.columns, *rows.index, *columns.index])
    report_annotations([*rows.columns, *columns.columns], options, hints)
    in_rows, reason = genes_are_rows(rows, columns, options, hints)
    names = "Its rows have no names" if named_by is None else f"Column {named_by + 1} names its rows"
    notes.note(f"Read {name} with {hints.noun} in {'rows' if in_rows else 'columns'}, {reason}. {names}.")
    return table_data(values, columns, rows, hints) if in_rows else table_data(values.T, rows, columns, hints)


def _without_summary(values: Array, labels: pd.DataFrame, what: str) -> tuple[Array, pd.DataFrame]:
    """A spreadsheet's last line is dropped if it is called a total or a mean, and is one."""
    if len(values) > 2 and str(labels.index[-1]).casefold() in _SUMMARIES:
        sums = np.nansum(values[:-1], axis=0)
        means = sums / (len(values) - 1)
        shares_alike = (np.isclose(values[-1], summary, rtol=0.01).mean() for summary in (sums, means))
        if any(share > 0.8 for share in shares_alike):
            notes.note(f"Skipped the last {what}, {labels.index[-1]!r}, which sums up the others.")
            return values[:-1], labels.iloc[:-1]
    return values, labels
