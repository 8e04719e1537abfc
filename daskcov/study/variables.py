"""The variables that a call names or passes, each as a clean column over the data's samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcov import notes
from daskcov.arrays import Array
from daskcov.io.names import text_of
from daskcov.options import Options
from daskcov.study.labels import Variable, as_factor, as_variable
from daskcov.study.pheno import with_phenotypes
from daskcov.study.response import Response, response_of
from daskcov.study.samples import align, by_position, check_unique
from daskcov.study.where import Where, holds
from daskcov.words import did_you_mean, examples, listed

ROLES = ("covariates", "strata", "unit", "by")
_MOST_NAMES = 100


@dataclass(frozen=True)
class Variables:
    obs: pd.DataFrame
    rows: Array  # the samples that have all of them
    y: Response
    covariates: list[Variable]
    strata: list[Variable]
    unit: list[Variable]
    by: list[Variable]
    depth: Variable | None
    has_text: bool  # whether y or a covariate came as text, which may hold numbers


def named_columns(y: object, options: Options) -> list[str]:
    """The strings in a call that may name columns."""
    mask = options.mask_obs
    specs = [
        y,
        *([*mask.columns, mask.mask] if isinstance(mask, Where) else [mask]),
        options.depth,
        *(getattr(options, role) for role in ROLES),
    ]
    lists = [spec if isinstance(spec, list | tuple | pd.Index) else [spec] for spec in specs]
    return [
        name
        for names in lists
        if len(names) <= _MOST_NAMES
        for name in names
        if isinstance(name, str) and sum(isinstance(each, str) and each == name for each in names) == 1
    ]


def find_variables(obs: pd.DataFrame, pheno: pd.DataFrame | None, y: object, options: Options) -> Variables:
    if obs.index.dtype.kind not in "iu" and options.unit is None and not obs.index.is_unique:
        check_unique(obs.index, "the data", "Remove the copies, or rename them (AnnData: obs_names_make_unique()).")
    obs, added = with_phenotypes(obs, pheno, None if y is None else named_columns(y, options))
    if y is None:
        if added != 1:
            raise ValueError(f"y is needed: the variable that the covariance may change with. {_known(obs)}")
        y = obs.iloc[:, 0].rename(str(obs.columns[0]))
    columns = {role: _columns(getattr(options, role), obs, role) for role in ROLES}
    ys = _columns(y, obs, "y")
    for name in set(options.categorical) - {column.name for column in (*ys, *columns["covariates"])}:
        _named(obs, name, "categorical")
        notes.warn(f"categorical={name!r} has no effect, since it is neither y nor among the covariates.")
    if len(ys) != 1:
        raise ValueError(f"y must be one variable, not {len(ys)}. Run a screen for each.")

    keep = sample_mask(options.mask_obs, obs)
    in_mask = keep.copy()
    response = response_of(ys[0].where(keep) if ys[0].dtype.kind == "O" else ys[0], keep, options)
    keep &= ~np.isnan(response.values)
    found: dict[str, list[Variable]] = {role: [] for role in ROLES}
    for role, each in columns.items():
        for column in each:
            among = in_mask if role == "by" else keep  # a level that loses all its samples is still reported
            chosen = column[among]
            read = as_variable(chosen, options) if role == "covariates" else as_factor(chosen)
            values = np.full(len(obs), np.nan)
            values[among] = read.values
            notes.leave_out("samples", obs.index[keep & np.isnan(values)], f"no {read.name}", warning=True)
            keep &= ~np.isnan(values)
            found[role].append(Variable(read.name, values, read.levels))
            if role == "covariates":
                kind = "a factor" if read.levels else "a number (if its values are labels, pass categorical=)"
                notes.note(f"The covariate {read.name!r} enters as {kind}.")
    depth = _depth(options, obs, keep) if options.measure_type.of_counts and options.depth is not None else None
    keep &= depth is None or depth.values > 0
    has_text = any(column.dtype.kind == "O" for column in (*ys, *columns["covariates"]))
    return Variables(obs, np.flatnonzero(keep), response, **found, depth=depth, has_text=has_text)


def _depth(options: Options, obs: pd.DataFrame, keep: Array) -> Variable:
    columns, values = _columns(options.depth, obs, "depth"), np.full(len(obs), np.nan)
    if len(columns) != 1 or (read := as_variable(columns[0][keep], options)).levels or (read.values < 0).any():
        raise ValueError("depth must be one column of each cell's total count, with no labels and no negative values.")
    values[keep] = read.values
    notes.leave_out("samples", obs.index[keep & ~(values > 0)], f"no {read.name}", warning=True)
    known = values[values > 0]
    # Size factors will do, and have a mean near 1.
    if len(known) and 2 < known.mean() < 25 and known.std() < 0.25 * known.mean() and (known % 1).any():
        raise ValueError(f"depth={read.name!r} looks logged. Pass each cell's total count itself, or leave depth out.")
    return Variable(read.name, values)


def _known(obs: pd.DataFrame) -> str:
    if obs.columns.empty:
        return "The data has no columns about its samples: pass values, or a phenotype file as pheno=."
    return f"The columns are {examples(map(repr, obs.columns), 20)}."


def _named(obs: pd.DataFrame, name: str, role: str) -> pd.Series:
    if name not in obs.columns:
        hint = did_you_mean(name, obs.columns)
        if all(part.strip() in obs.columns for part in name.split(",")):
            hint = " Give several as a list, or on the command line between spaces."
        raise KeyError(f"{role}={name!r} is not a column.{hint} {_known(obs)}")
    if obs[name].ndim > 1:
        raise ValueError(f"Several columns are called {name!r}. Rename all but one.")
    return obs[name]


def _columns(spec: Any, obs: pd.DataFrame, role: str) -> list[pd.Series]:
    if spec is None:
        return []
    if isinstance(spec, str):
        return [_named(obs, spec, role)]
    is_short = isinstance(spec, pd.Index | np.ndarray) and spec.ndim == 1 and 0 < len(spec) != len(obs)
    if is_short and isinstance(spec[0], str):
        spec = list(spec)
    if isinstance(spec, Mapping):
        if all(np.ndim(value) == 1 for value in spec.values()):
            return [_columns(value, obs, role)[0].rename(str(name)) for name, value in spec.items()]
        spec = pd.Series(spec)
    if isinstance(spec, list | tuple):
        are_names = all(isinstance(each, str) for each in spec)
        are_names = are_names and (
            all(each in obs.columns for each in spec) or (len(spec) != len(obs) and len(set(spec)) == len(spec))
        )
        are_columns = len(spec) != len(obs) and any(np.ndim(each) for each in spec)
        if are_names or are_columns:
            return [column for each in spec for column in _columns(each, obs, role)]
        spec = pd.DataFrame(spec) if np.ndim(spec[0]) else pd.Series(spec)
        return _from_table(by_position(pd.DataFrame(spec), obs.index, role), role)
    if isinstance(spec, xr.DataArray) and spec.ndim in (1, 2):
        spec = spec.to_pandas() if spec.dims[0] in spec.indexes else spec.to_numpy()
    if isinstance(spec, pd.Series | pd.DataFrame):
        return _from_table(align(pd.DataFrame(spec), obs.index, role), role)
    if not hasattr(spec, "__len__") or np.ndim(spec) not in (1, 2):
        raise TypeError(f"{role} must be a column's name, or one value for each sample; not {type(spec).__name__}.")
    keeps_type = isinstance(spec, pd.api.extensions.ExtensionArray | pd.Index | np.ma.MaskedArray)
    table = pd.DataFrame(spec if keeps_type else np.asarray(spec))
    return _from_table(by_position(table, obs.index, role), role)


def _from_table(table: pd.DataFrame, role: str) -> list[pd.Series]:
    def name_of(at: int, name: object) -> str:
        return name if isinstance(name, str) else role if table.shape[1] == 1 else f"{role} {at + 1}"

    return [column.rename(name_of(at, name)) for at, (name, column) in enumerate(table.items())]


def sample_mask(spec: object, obs: pd.DataFrame) -> Array:
    keep = np.ones(len(obs), bool)
    if isinstance(spec, Where):
        for name, condition in zip(spec.columns, spec.conditions, strict=True):
            keep &= holds(condition, _named(obs, name, "where"))
        if not keep.any():
            raise ValueError(
                f"No sample has {listed(spec.conditions)}. To allow several values, list them with commas."
            )
        notes.leave_out("samples", obs.index[~keep], f"not {listed(spec.conditions)}")
        spec = spec.mask
    chosen = keep.copy()
    for column in _columns(spec, obs, "mask_obs"):
        codes, levels = pd.factorize(column)
        words = [text_of(level).casefold() for level in levels]
        if not set(words) <= {"true", "false", "1", "0", ""}:
            raise TypeError(f"mask_obs must be True or False for each sample; it holds {examples(levels)}.")
        keep &= np.isin([*words, ""], ("true", "1"))[codes]
    if not keep.any():
        raise ValueError("mask_obs leaves no sample. It must be True for the samples to keep.")
    notes.leave_out("samples", obs.index[chosen & ~keep], "outside mask_obs")
    return keep
