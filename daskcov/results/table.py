"""A result as a table, and back."""

import re
from collections.abc import Mapping
from itertools import groupby

import numpy as np
import pandas as pd
import xarray as xr

from daskcov.arrays import Array
from daskcov.inference.tally import BOUND
from daskcov.results.variables import VARIABLES, two_sided, variables_of


def table_of(result: xr.Dataset) -> pd.DataFrame:
    statistics, frame = np.atleast_1d(result["statistic"]).tolist(), result["status"]

    def flat(values: xr.DataArray, statistic: str | None = None) -> Array:
        values = values.sel(statistic=statistic) if "statistic" in values.dims else values
        return values.broadcast_like(frame).transpose(*frame.dims).to_numpy().ravel()

    labels = [name for name in ("gene_set", *result.coords) if name in result.coords and name != "statistic"]
    columns = {name: flat(result[name]) for name in labels}
    for by_statistic, run in groupby(variables_of(result), lambda variable: variable.by_statistic):
        names = [variable.name for variable in run]
        if by_statistic:
            columns |= {f"{each}_{name}": flat(result[name], each) for each in statistics for name in names}
        else:
            columns |= {name: flat(result[name]) for name in names}
    # Sets that tie are ranked by their best score; and where there is none, by all their p-values.
    evidence = np.log([columns[f"{each}_pvalue"] for each in statistics]).sum(axis=0)
    scores = [columns.get(f"{each}_score", evidence * np.nan) for each in statistics]
    scores = [np.abs(own) if each in two_sided(result) else own for each, own in zip(statistics, scores, strict=True)]
    order = np.lexsort((evidence, -np.fmax.reduce(scores), columns["combined_pvalue"]))
    return pd.DataFrame(columns).take(order).reset_index(drop=True)


def is_bound(table: pd.DataFrame) -> Array:
    """Where the combined p-value, and so its q-value, is only an upper bound: its smallest p-value is one."""
    names = [name.removesuffix("_method") for name in table if re.fullmatch(r"[^_]+_pvalue_method", name)]
    pvalues, methods = table[names].to_numpy(), table[[f"{name}_method" for name in names]].to_numpy()
    return np.any((pvalues == pvalues.min(axis=1, keepdims=True)) & (methods == BOUND), axis=1)  # type: ignore[return-value]


def label_columns(table: pd.DataFrame) -> list[str]:
    """The set's name, and then the level of ``by`` if there is one."""
    return list(table.columns[: table.columns.get_loc("status")])


def level_column(table: pd.DataFrame) -> str | None:
    """Of a screen's table, the column that holds the level of ``by``."""
    return next(iter(label_columns(table)[1:]), None)


def result_of(table: pd.DataFrame, attributes: Mapping[str, object], statistics: list[str]) -> xr.Dataset:
    labels = label_columns(table)[::-1]
    coordinates = {name: table[name].unique() for name in labels}
    table = table.set_index(labels)
    table = table.reindex(pd.MultiIndex.from_product(coordinates.values())) if len(labels) > 1 else table
    shape, variables = [len(each) for each in coordinates.values()], {}
    for each in VARIABLES:
        if each.by_statistic and f"{statistics[0]}_{each.name}" in table:
            values = table[[f"{statistic}_{each.name}" for statistic in statistics]].to_numpy()
            variables[each.name] = [*labels, "statistic"], values.reshape(*shape, -1)
        elif each.name in table:
            variables[each.name] = labels, table[each.name].to_numpy().reshape(shape)
    return xr.Dataset(variables, coordinates | {"statistic": np.array(statistics, object)}, attributes)
