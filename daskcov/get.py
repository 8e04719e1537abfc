"""Getting results back out of an AnnData."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr
from anndata import AnnData

from daskcov.results.uns import is_entry, result_in, table_in
from daskcov.words import examples

__all__ = ["screen_df", "screen_result"]


def _entry(adata: AnnData, key: str) -> tuple[Mapping[str, object], str]:
    if not is_entry(adata.uns.get(key)):
        known = examples(repr(name) for name, each in adata.uns.items() if is_entry(each))
        remedy = f"Results are under {known}." if known else "Run daskcov.tl.screen first."
        raise KeyError(f"adata.uns has no result of daskcov under {key!r}. {remedy}")
    return adata.uns[key], f"adata.uns[{key!r}]"


def screen_df(adata: AnnData, key: str = "daskcov") -> pd.DataFrame:
    """The table that `daskcov.tl.screen` stored under ``key``, as `daskcov.to_table` gives it."""
    return table_in(*_entry(adata, key))


def screen_result(adata: AnnData, key: str = "daskcov") -> xr.Dataset:
    """The result that `daskcov.tl.screen` stored under ``key``, as a Dataset for `daskcov.pl`, best set first."""
    return result_in(*_entry(adata, key))
