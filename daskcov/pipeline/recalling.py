"""A screen's sets and options, taken from its result."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from daskcov.argument_types import GeneSetsLike
from daskcov.io.gene_sets import read_gene_sets
from daskcov.options import Options, check_options
from daskcov.options import options_of as options_of_call
from daskcov.results.members import joined_names, split_names
from daskcov.results.questions import SETS, question_of
from daskcov.results.table import table_of
from daskcov.results.themes import with_themes
from daskcov.study.where import Where

_OF_THE_SCREEN_ALONE = {"max_size", "competitive", "fwer", "n_permutations"}


def source_of(result: xr.Dataset, name: str, passed: Any) -> Any:
    """Return what was passed, or else the file that the screen read."""
    if passed is not None:
        return passed
    path = result.attrs.get(f"{name}_path")
    if not path:
        what = name.replace("_", " ")
        raise FileNotFoundError(f"The result does not say where the screen's {what} came from. Pass {name}=.")
    return path


def sets_of(result: xr.Dataset, rows: pd.DataFrame, passed: GeneSetsLike | None) -> GeneSetsLike:
    """Return the gene sets of these rows of its table. A feature may have been used in only some levels."""
    if passed is not None or "members" not in rows:
        return source_of(result, "gene_sets", passed)  # type: ignore[no-any-return]
    by_set = rows.groupby(SETS.axis, sort=False)["members"]
    return {name: split_names(",".join(texts)) for name, texts in by_set}


def options_of(result: xr.Dataset, function: str, given: Mapping[str, object]) -> Options:
    """Return the options that give the same observed statistics, for any of its sets alone."""
    about = result.attrs
    question = question_of(result)
    call = "screen" if question is SETS else question.name
    settings = {}
    for name in options_of_call(call).keys() - _OF_THE_SCREEN_ALONE:
        if about.get(name) is not None:
            settings[name] = about[name]
    settings["rng"] = int(about.get("rng") or 0)
    if about.get("mask_obs") == "(values)" and "mask_obs" not in given:
        raise ValueError("The screen was given mask_obs as values, which a result does not keep. Pass them again.")
    if about.get("where"):
        settings["mask_obs"] = Where(tuple(about["where"]), about.get("mask_obs"))
    if about.get("pheno_path"):
        settings["pheno"] = about["pheno_path"]
    return check_options(function, call, settings | dict(given) | {"progress": False})


def table_with_members(result: xr.Dataset, passed: GeneSetsLike | None = None) -> pd.DataFrame:
    """Return a result's table. If it is of sets and lacks their members, it gets those that its file of sets lists."""
    table = table_of(result)
    if question_of(result) is SETS and "members" not in table:
        sets = read_gene_sets(source_of(result, "gene_sets", passed))
        table["members"] = [joined_names(sets.get(name, ())) for name in table[SETS.axis]]
    return table


def themed_table(result: xr.Dataset, passed: GeneSetsLike | None = None) -> pd.DataFrame:
    """Return a screen's table with its hits grouped into themes."""
    if question_of(result).axis not in result.dims:
        raise ValueError("Themes are groups of a screen's sets, and this result has only one set.")
    return with_themes(table_with_members(result, passed))
