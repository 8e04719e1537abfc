"""A result of several comparisons: its sentences, and each comparison as a result of its own."""

import pandas as pd
import xarray as xr

from daskcov.inference.across_sets import FDR
from daskcov.results.questions import COMPARISON
from daskcov.results.variables import TESTED
from daskcov.words import counted, did_you_mean, examples

_MOST_LISTED = 20


def has_comparisons(result: xr.Dataset) -> bool:
    """A column of ``by`` may have the same name as their dimension, so the attributes decide."""
    return bool(result.attrs.get("comparisons"))


def are_side_by_side(result: xr.Dataset) -> bool:
    """Return whether the result still has its dimension of comparisons."""
    return has_comparisons(result) and COMPARISON in result.dims


def _count_by_comparison(is_counted: xr.DataArray) -> pd.Series:
    others = [name for name in is_counted.dims if name != COMPARISON]
    return is_counted.sum(others).to_series()


def comparison_lines(result: xr.Dataset) -> list[str]:
    """Return the comparisons that have hits, with the most first, and those in which nothing was tested."""
    hits = _count_by_comparison(result["overall_qvalue"] <= FDR)
    tests = _count_by_comparison(result["status"] == TESTED)
    comparisons = counted(len(tests), "comparison")
    passed = f"{hits.sum():,} of {counted(int(tests.sum()), 'test')}"
    lines = [f"Over all {comparisons}, {passed} pass an FDR of {FDR} by the overall q-value."]
    leading = hits[hits > 0].sort_values(ascending=False, kind="stable")
    if len(leading):
        counts = examples((f"{name} ({count:,})" for name, count in leading.items()), _MOST_LISTED)
        lines.append(f"The hits are in {counted(len(leading), 'comparison')}: {counts}.")
    untested = tests.index[tests == 0]
    if len(untested):
        lines.append(f"Nothing was tested in {counted(len(untested), 'comparison')}: {examples(untested)}.")
    return lines


def own_screen(result: xr.Dataset, comparison: object) -> tuple[xr.Dataset, str]:
    """Return one comparison's part, with the attributes that a screen of it alone would have, and its name.

    ``comparison`` may be None where the result has only one.
    """
    if COMPARISON not in result.coords:
        raise ValueError("The result no longer says which comparison it is of. Select that without drop=True.")
    names = result[COMPARISON].to_numpy().ravel().tolist()
    name = names[0] if comparison is None and len(names) == 1 else str(comparison)
    if name not in names:
        hint = "" if comparison is None else did_you_mean(name, names)
        raise ValueError(f"Pass comparison=, one of {examples(map(repr, names), _MOST_LISTED)}.{hint}")
    if COMPARISON in result.dims:
        result = result.sel({COMPARISON: name})
    reference = result.attrs.get("reference")
    own = {"y": name} if reference is None else {"groups": [reference, name], "reference": None}
    return result.drop_vars(COMPARISON).assign_attrs(own, comparisons=None), name


def comparison_sentence(result: xr.Dataset) -> str:
    """Return what the methods paragraph says of them."""
    count = len(result.attrs["comparisons"])
    if result.attrs.get("reference") is None:
        return f"Each of the {count:,} traits was screened among the samples that had it."
    return f"Each of the {count:,} levels was screened against {result.attrs['reference']}, without the other levels."
