"""What a call names or passes for a variable, as columns over the data's samples."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcov.study.samples import align, by_position
from daskcov.words import did_you_mean, examples


def known_columns(obs: pd.DataFrame) -> str:
    """Return a sentence that says which columns there are to choose from."""
    if obs.columns.empty:
        return "The data has no columns about its samples: pass values, or a phenotype file as pheno=."
    return f"The columns are {examples(map(repr, obs.columns), 20)}."


def column_named(obs: pd.DataFrame, name: str, role: str) -> pd.Series:
    """Return the column of this name. ``role`` is the argument that named it."""
    if name not in obs.columns:
        hint = did_you_mean(name, obs.columns)
        if all(part.strip() in obs.columns for part in name.split(",")):
            hint = " Give several as a list, or on the command line between spaces."
        raise KeyError(f"{role}={name!r} is not a column.{hint} {known_columns(obs)}")
    if obs[name].ndim > 1:
        raise ValueError(f"Several columns are called {name!r}. Rename all but one.")
    return obs[name]


def columns_of(given: Any, obs: pd.DataFrame, role: str) -> list[pd.Series]:
    """Return the columns that an argument stands for: a name, values, or a list or mapping of either."""
    if given is None:
        return []
    if isinstance(given, str):
        return [column_named(obs, given, role)]
    if _is_array_of_names(given, len(obs)):
        given = list(given)
    if isinstance(given, Mapping):
        if all(np.ndim(values) == 1 for values in given.values()):
            return [columns_of(values, obs, role)[0].rename(str(name)) for name, values in given.items()]
        given = pd.Series(given)
    if isinstance(given, list | tuple) and _lists_columns(given, obs):
        return [column for each in given for column in columns_of(each, obs, role)]
    return _named_columns(_as_table(given, obs.index, role), role)


def _is_array_of_names(given: object, n_samples: int) -> bool:
    if not isinstance(given, pd.Index | np.ndarray) or given.ndim != 1:
        return False
    return len(given) not in (0, n_samples) and isinstance(given[0], str)


def _lists_columns(given: Sequence[Any], obs: pd.DataFrame) -> bool:
    """Return whether a list has a column in each place, by name or as values, and not one value for each sample."""
    fits_samples = len(given) == len(obs)
    if not all(isinstance(each, str) for each in given):
        return not fits_samples and any(np.ndim(each) for each in given)
    are_distinct = len(set(given)) == len(given)
    if all(each in obs.columns for each in given):
        return are_distinct or not fits_samples
    return not fits_samples and are_distinct


def _as_table(given: Any, samples: pd.Index, role: str) -> pd.DataFrame:
    """Return values as a table over the samples. Labelled ones are matched by name, and others by position."""
    if isinstance(given, list | tuple):
        values = given if np.ndim(given[0]) else pd.Series(given)
        return by_position(pd.DataFrame(values), samples, role)
    if isinstance(given, xr.DataArray) and given.ndim in (1, 2):
        given = given.to_pandas() if given.dims[0] in given.indexes else given.to_numpy()
    if isinstance(given, pd.Series | pd.DataFrame):
        return align(pd.DataFrame(given), samples, role)
    if not hasattr(given, "__len__") or np.ndim(given) not in (1, 2):
        raise TypeError(f"{role} must be a column's name, or one value for each sample; not {type(given).__name__}.")
    keeps_type = isinstance(given, pd.api.extensions.ExtensionArray | pd.Index | np.ma.MaskedArray)
    return by_position(pd.DataFrame(given if keeps_type else np.asarray(given)), samples, role)


def _named_columns(table: pd.DataFrame, role: str) -> list[pd.Series]:
    """A column that has no name of its own is named after its role."""
    columns = []
    for number, (name, column) in enumerate(table.items(), start=1):
        if not isinstance(name, str):
            name = role if table.shape[1] == 1 else f"{role} {number}"
        columns.append(column.rename(name))
    return columns
