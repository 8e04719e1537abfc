"""One y with the variables of its cohort, each as clean numbers over the data's samples.

They are cleaned among the samples that have this y, since the others must not decide their levels or their kind.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.arrays import Array
from daskcov.options import Options
from daskcov.study.cohort import ROLES, Cohort
from daskcov.study.columns import column_named, columns_of, known_columns
from daskcov.study.labels import Variable, as_factor, as_variable
from daskcov.study.response import Response, one_group, response_of


@dataclass(frozen=True, kw_only=True)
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


def find_y(cohort: Cohort, y: object, options: Options) -> list[pd.Series]:
    """Return the columns that ``y`` names or passes. None stands for the only variable of pheno."""
    obs = cohort.obs
    if y is None:
        if cohort.n_from_pheno != 1:
            raise ValueError(f"y is needed: the variable that the covariance may change with. {known_columns(obs)}")
        y = obs.iloc[:, 0].rename(str(obs.columns[0]))
    columns = columns_of(y, obs, "y")
    in_use = {column.name for column in (*columns, *cohort.columns["covariates"])}
    for name in set(options.categorical) - in_use:
        column_named(obs, name, "categorical")
        notes.warn(f"categorical={name!r} has no effect, since it is neither y nor among the covariates.")
    if not columns:
        raise ValueError(f"y is empty. {known_columns(obs)}")
    return columns


def find_variables(cohort: Cohort, y: pd.Series | None, options: Options) -> Variables:
    """Return the variables of the samples that have this y. The samples that lack any are left out, and reported."""
    samples = cohort.obs.index
    has_text = any(column.dtype.kind == "O" for column in (y, *cohort.columns["covariates"]) if column is not None)
    if y is None:
        response = one_group(cohort.is_chosen)
    else:
        response = response_of(y.where(cohort.is_chosen) if y.dtype.kind == "O" else y, cohort.is_chosen, options)
    is_kept = cohort.is_chosen & ~np.isnan(response.values)

    found: dict[str, list[Variable]] = {role: [] for role in ROLES}
    for role, columns in cohort.columns.items():
        for column in columns:
            # A level of by that loses all its samples is still reported.
            among = cohort.is_chosen if role == "by" else is_kept
            variable = _clean(column, among, role, options)
            is_missing = np.isnan(variable.values)
            notes.leave_out("samples", samples[is_kept & is_missing], f"no {variable.name}", warning=True)
            is_kept = is_kept & ~is_missing
            found[role].append(variable)
            if role == "covariates":
                kind = "a factor" if variable.levels else "a number (if its values are labels, pass categorical=)"
                notes.note(f"The covariate {variable.name!r} enters as {kind}.")

    depth = None
    if cohort.depth:
        depth = _find_depth(cohort.depth, is_kept, options)
        is_kept = is_kept & (depth.values > 0)
    rows = np.flatnonzero(is_kept)
    return Variables(obs=cohort.obs, rows=rows, y=response, depth=depth, has_text=has_text, **found)


def _over_all_samples(variable: Variable, among: Array) -> Variable:
    values = np.full(len(among), np.nan)
    values[among] = variable.values
    return Variable(variable.name, values, variable.levels)


def _clean(column: pd.Series, among: Array, role: str, options: Options) -> Variable:
    """Only a covariate can be a number. The samples that are not ``among`` those get NaN."""
    variable = as_variable(column[among], options) if role == "covariates" else as_factor(column[among])
    return _over_all_samples(variable, among)


def clean_by(cohort: Cohort) -> list[Variable]:
    """Return the variables of ``by``, which are the same whatever y is."""
    return [_over_all_samples(as_factor(each[cohort.is_chosen]), cohort.is_chosen) for each in cohort.columns["by"]]


def _find_depth(columns: list[pd.Series], is_kept: Array, options: Options) -> Variable:
    depth = as_variable(columns[0][is_kept], options) if len(columns) == 1 else None
    if depth is None or depth.levels or (depth.values < 0).any():
        raise ValueError("depth must be one column of each cell's total count, with no labels and no negative values.")
    depth = _over_all_samples(depth, is_kept)
    is_known = depth.values > 0
    notes.leave_out("samples", columns[0].index[is_kept & ~is_known], f"no {depth.name}", warning=True)
    if _looks_logged(depth.values[is_known]):
        raise ValueError(f"depth={depth.name!r} looks logged. Pass each cell's total count itself, or leave depth out.")
    return depth


def _looks_logged(depths: Array) -> bool:
    """Size factors will do as depths, and have a mean near 1."""
    if not (depths % 1).any():
        return False
    return bool(2 < depths.mean() < 25 and depths.std() < 0.25 * depths.mean())
