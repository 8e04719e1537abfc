"""Getting results back out of an AnnData."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcov.notes import examples
from daskcov.schema import BY_SET, BY_STATISTIC, FORMAT_VERSION

__all__ = ["screen_df", "screen_result"]


def _is_ours(entry: Any) -> bool:
    return isinstance(entry, Mapping) and {"table", "params", "format_version"} <= set(entry)


def screen_df(adata: Any, key: str = "daskcov") -> pd.DataFrame:
    """The table that `daskcov.tl.screen` stored under ``key``, as `daskcov.to_table` gives it."""
    if not _is_ours(entry := adata.uns.get(key)):
        known = examples(repr(name) for name, each in adata.uns.items() if _is_ours(each))
        remedy = f"Results are under {known}." if known else "Run daskcov.tl.screen first."
        raise KeyError(f"adata.uns has no result of daskcov under {key!r}. {remedy}")
    if entry["format_version"] > FORMAT_VERSION:
        raise ValueError(f"adata.uns[{key!r}] was written by a newer daskcov. Upgrade daskcov.")
    table = entry["table"] if isinstance(entry["table"], pd.DataFrame) else entry["table"].to_memory()
    # Text gets the type that this pandas would give it, whichever wrote the file.
    return pd.DataFrame({name: np.array(column) for name, column in table.items()})


def screen_result(adata: Any, key: str = "daskcov") -> xr.Dataset:
    """The result that `daskcov.tl.screen` stored under ``key``, as a Dataset for `daskcov.pl`, best set first."""
    table = screen_df(adata, key)
    attributes = {name: np.asarray(value).tolist() for name, value in adata.uns[key]["params"].items()}
    labels = [*table.columns[1 : table.columns.get_loc("status")], "gene_set"]
    coordinates = {name: table[name].unique() for name in labels}
    table = table.set_index(labels)
    table = table.reindex(pd.MultiIndex.from_product(coordinates.values())) if len(labels) > 1 else table
    shape, statistics = [len(each) for each in coordinates.values()], attributes["statistics"]
    variables = {
        name: (
            [*labels, "statistic"],
            table[[f"{each}_{name}" for each in statistics]].to_numpy().reshape(*shape, -1),
        )
        for name in BY_STATISTIC
    }
    variables |= {name: (labels, table[name].to_numpy().reshape(shape)) for name in BY_SET}
    return xr.Dataset(variables, coordinates | {"statistic": np.array(statistics, object)}, attributes)
