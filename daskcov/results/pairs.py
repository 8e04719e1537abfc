"""A result of pairs, and the pairs of an explained set: their variables, their table and their sentences."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcov.arrays import Array
from daskcov.inference.across_sets import FDR
from daskcov.measures.pairs.base import Changes
from daskcov.results.questions import PAIRS, variables_of
from daskcov.words import counted, listed

LEAST_CORRELATION = 0.2  # from which on a pair counts as correlated
KINDS = ("gained", "lost", "reversed", "stronger", "weaker")
_MOST_HUBS = 5


def is_of_pairs(result: xr.Dataset) -> bool:
    return result.attrs.get("question") == PAIRS.name and "qvalue" in result


def kinds_of(correlation_from: Array, correlation_to: Array) -> Array:
    """Return a word for each pair's change, or none where a correlation is not known."""
    size_from = np.abs(correlation_from)
    size_to = np.abs(correlation_to)
    was_there = size_from >= LEAST_CORRELATION
    is_there = size_to >= LEAST_CORRELATION
    cases = [
        is_there & (size_from < LEAST_CORRELATION),
        was_there & (size_to < LEAST_CORRELATION),
        was_there & is_there & (correlation_from * correlation_to < 0),
        size_to > size_from,
        size_to <= size_from,
    ]
    return np.array([*KINDS, ""], object)[np.select(cases, range(len(KINDS)), len(KINDS))]


def pair_variables(sources: Array, targets: Array, changes: Changes, groups: Sequence[str]) -> dict[str, Array]:
    """Return all variables but the p-values. ``groups`` are the names of those that were compared."""
    variables = {
        "source": sources,
        "target": targets,
        "correlation_from": changes.correlation_from,
        "correlation_to": changes.correlation_to,
        "t": changes.t,
        "kind": kinds_of(changes.correlation_from, changes.correlation_to),
    }
    if len(groups) > 2:
        variables["differing_group"] = np.array(groups, object)[changes.group]
    return variables


def table_of_pairs(result: xr.Dataset) -> pd.DataFrame:
    """Return a row for each pair that the result keeps. They are best first."""
    return pd.DataFrame({each.name: np.atleast_1d(result[each.name]) for each in variables_of(result)})


def pairs_from_table(table: pd.DataFrame, attributes: Mapping[str, Any]) -> xr.Dataset:
    return xr.Dataset({name: (PAIRS.axis, column.to_numpy()) for name, column in table.items()}, attrs=attributes)


def table_of_detail(detail: xr.Dataset) -> pd.DataFrame:
    """Return a row for each pair that `daskcov.explain` tested, best first. A variance is a gene paired with itself."""
    t = detail["pair_t"].to_numpy()
    first, second = np.nonzero(np.triu(~np.isnan(t)))
    names = detail["feature"].to_numpy()
    table = {"source": names[first], "target": names[second]}
    for name in ("correlation_from", "correlation_to"):
        table[name] = detail[name].to_numpy()[first, second]
    table["t"] = t[first, second]
    if "fwer_pvalue" in detail:
        table["fwer_pvalue"] = detail["fwer_pvalue"].to_numpy()[first, second]
    table["kind"] = kinds_of(table["correlation_from"], table["correlation_to"])
    if "pair_group" in detail:
        table["differing_group"] = detail["group"].to_numpy()[detail["pair_group"].to_numpy()[first, second]]
    order = np.argsort(-np.abs(table["t"]), kind="stable")
    return pd.DataFrame(table).take(order).reset_index(drop=True)


def count_by_gene(table: pd.DataFrame) -> pd.Series:
    """Return how many of these pairs each gene is in, with the most first."""
    counts = pd.concat([table["source"], table["target"]]).value_counts(sort=False)
    return counts.sort_values(ascending=False, kind="stable")


def pair_lines(result: xr.Dataset) -> list[str]:
    """Return how many pairs passed, which way they go, and which genes they share."""
    about = result.attrs
    table = table_of_pairs(result)
    n_hits = about["n_hits"]
    lines = [f"Tested {counted(about['n_pairs'], 'pair')}. At an FDR of {FDR}: {counted(n_hits, 'pair')}."]
    if about["max_qvalue"] not in (FDR, 1):
        lines.append(f"With a q-value of at most {about['max_qvalue']}: {counted(about['n_passed'], 'pair')}.")
    passing = table[table["qvalue"] <= FDR]
    if n_others := len(table) - len(passing):
        lines.append(f"The table has the best {len(table):,}, of which {n_others:,} are not hits.")
    if passing.empty:
        return lines
    which = "Among the hits" if len(passing) == n_hits else f"Among the {len(passing):,} hits that are kept"
    kinds = [f"{kind} in {count:,}" for kind, count in passing["kind"].value_counts().items()]
    lines.append(f"{which}, the correlation is {listed(kinds)}.")
    hubs = count_by_gene(passing).head(_MOST_HUBS)
    if hubs.iloc[0] > 1:
        with_counts = [f"{gene} ({count:,})" for gene, count in hubs.items()]
        lines.append(f"The genes in most of them are {listed(with_counts)}.")
    return lines
