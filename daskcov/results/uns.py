"""A result as an entry of an AnnData's ``.uns``, which takes no Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcov import notes
from daskcov.results import migrations
from daskcov.results.pairs import is_of_pairs, pairs_from_table, table_of_pairs
from daskcov.results.questions import PAIRS, VARIANTS
from daskcov.results.table import result_of, table_of
from daskcov.results.variables import FORMAT_VERSION, PICK, WINDOW
from daskcov.results.variants import is_of_variants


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
    entry = {"table": table, "params": params, "format_version": FORMAT_VERSION}
    if is_of_variants(result):
        in_order = result.sel({VARIANTS.axis: table[VARIANTS.axis].to_numpy()})
        further = [name for name, each in result.items() if {PICK, WINDOW} & set(each.dims)]
        entry["arrays"] = {name: in_order[name].to_numpy() for name in further}
    return entry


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
    result = from_table(_table(entry), attributes)
    for key, values in entry.get("arrays", {}).items():  # named after their last dimension
        dimensions = VARIANTS.axis, key.partition("_")[0]
        result[key] = dimensions[-values.ndim :], np.asarray(values)
    return migrations.with_correction_notes(result)
