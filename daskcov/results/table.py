"""A result as a table, and back. Its first columns label the rows: the question's axis, and then any levels."""

import re
from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcov.arrays import Array
from daskcov.inference.tally import BOUND
from daskcov.results.questions import STATISTIC, question_named, question_of, variables_of
from daskcov.results.variables import two_sided


def table_of(result: xr.Dataset) -> pd.DataFrame:
    """Return a row for each label and level, best first. A variable over the statistics has a column for each."""
    statistics = np.atleast_1d(result[STATISTIC]).tolist()
    status = result["status"]

    def as_column(name: object, statistic: str | None = None) -> Array:
        values = result[name]
        if STATISTIC in values.dims:
            values = values.sel({STATISTIC: statistic})
        return values.broadcast_like(status).transpose(*status.dims).to_numpy().ravel()

    columns = {}
    for name in (question_of(result).axis, *status.dims, *result.coords):
        if name in result.coords and name != STATISTIC:
            columns[name] = as_column(name)
    for by_statistic, neighbours in groupby(variables_of(result), lambda variable: variable.by_statistic):
        names = [variable.name for variable in neighbours]
        if not by_statistic:
            columns |= {name: as_column(name) for name in names}
            continue
        for statistic in statistics:
            columns |= {f"{statistic}_{name}": as_column(name, statistic) for name in names}
    order = _best_first(columns, statistics, two_sided(result))
    return pd.DataFrame(columns).take(order).reset_index(drop=True)


def _best_first(columns: Mapping[Any, Array], statistics: list[str], signed: list[str]) -> Array:
    """Return the rows by their combined p-value. Ties go by the best score, and then by all the p-values."""
    log_pvalues = np.log([columns[f"{name}_pvalue"] for name in statistics]).sum(axis=0)
    best_scores = np.full(len(log_pvalues), np.nan)
    for name in statistics:
        scores = columns.get(f"{name}_score", np.nan)
        best_scores = np.fmax(best_scores, np.abs(scores) if name in signed else scores)
    return np.lexsort((log_pvalues, -best_scores, columns["combined_pvalue"]))


def is_bound(table: pd.DataFrame) -> Array:
    """Return where the combined p-value, and so its q-value, is only an upper bound: its smallest p-value is one."""
    values = table.columns[table.columns.get_loc("status") :]
    method_columns = [name for name in values if re.fullmatch(r"[^_]+_pvalue_method", name)]
    pvalue_columns = [name.removesuffix("_method") for name in method_columns]
    pvalues = table[pvalue_columns].to_numpy()
    is_smallest = pvalues == pvalues.min(axis=1, keepdims=True)
    return (is_smallest & (table[method_columns].to_numpy() == BOUND)).any(axis=1)


def label_columns(table: pd.DataFrame) -> list[str]:
    """Return the column of the question's axis, and then those of the levels."""
    return list(table.columns[: table.columns.get_loc("status")])


def is_table_of_variants(table: pd.DataFrame) -> bool:
    """A column of ``by`` may be called "variant" too, but never this."""
    return "adjusted_qvalue" in table


def row_names(table: pd.DataFrame) -> pd.Series:
    """Return what each row of a screen's table is of, such as the name of its set."""
    return table[label_columns(table)[0]]


def level_column(table: pd.DataFrame) -> str | None:
    """Return the column of a screen's table that holds the level of ``by``."""
    return next(iter(label_columns(table)[1:]), None)


def level_labels(table: pd.DataFrame) -> pd.Series:
    """Return each row's level as text, which is empty if there are no levels."""
    levels = table[label_columns(table)[1:]].to_numpy()
    return pd.Series([" / ".join(map(str, row)) for row in levels], table.index, object)


def result_of(table: pd.DataFrame, attributes: Mapping[str, Any]) -> xr.Dataset:
    """Return the result that a table was made from, with its labels in the table's order."""
    statistics = attributes["statistics"]
    labels = label_columns(table)
    axes = labels[1:] + labels[:1]
    coordinates = {name: table[name].unique() for name in axes}
    table = table.set_index(axes)
    if len(axes) > 1:
        table = table.reindex(pd.MultiIndex.from_product(coordinates.values()))
    shape = [len(labels) for labels in coordinates.values()]
    variables = {}
    for variable in question_named(attributes.get("question")).variables:
        name = variable.name
        if variable.by_statistic and f"{statistics[0]}_{name}" in table:
            values = table[[f"{statistic}_{name}" for statistic in statistics]].to_numpy()
            variables[name] = [*axes, STATISTIC], values.reshape(*shape, -1)
        elif name in table:
            variables[name] = axes, table[name].to_numpy().reshape(shape)
    coordinates[STATISTIC] = np.array(statistics, object)
    return xr.Dataset(variables, coordinates, attributes)
