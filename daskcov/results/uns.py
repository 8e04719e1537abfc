"""A result as an entry of an AnnData's ``.uns``, which takes no Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcov import notes
from daskcov.results import migrations
from daskcov.results.pairs import is_of_pairs, pairs_from_table, table_of_pairs
from daskcov.results.questions import PAIRS
from daskcov.results.table import result_of, table_of
from daskcov.results.variables import FORMAT_VERSION


def entry_of(result: xr.Dataset) -> dict[str, object]:
    """Return the result as its table and its attributes."""
    table = table_of_pairs(result) if is_of_pairs(result) else table_of(result)
    params = {}
    # h5ad and Zarr take neither None, in older readers, nor a list of no known type.
    for name, value in result.attrs.items():
        if isinstance(value, list):
            params[name] = np.array(value, np.int64 if name.endswith("_counts") else object)
        elif value is not None:
            params[name] = value
    return {"table": table, "params": params, "format_version": FORMAT_VERSION}


def is_entry(entry: object) -> bool:
    return isinstance(entry, Mapping) and {"table", "params", "format_version"} <= set(entry)


def _attributes(entry: Mapping[str, Any], name: str) -> dict[str, Any]:
    migrations.check_not_newer(entry["format_version"], name)
    return {key: np.asarray(value).tolist() for key, value in entry["params"].items()}


def _table(entry: Mapping[str, Any]) -> pd.DataFrame:
    table = entry["table"] if isinstance(entry["table"], pd.DataFrame) else entry["table"].to_memory()
    # Text gets the type that this pandas would give it, whichever wrote the file.
    return pd.DataFrame({name: np.array(column) for name, column in table.items()})


def table_in(entry: Mapping[str, Any], name: str) -> pd.DataFrame:
    for text in migrations.correction_notes(_attributes(entry, name)):
        notes.warn(text)
    return _table(entry)


def result_in(entry: Mapping[str, Any], name: str) -> xr.Dataset:
    attributes = _attributes(entry, name)
    from_table = pairs_from_table if attributes.get("question") == PAIRS.name else result_of
    return migrations.with_correction_notes(from_table(_table(entry), attributes))
