"""A variant's values as the y that is tested, and as the u that the first pass scores.

Values are samples × variants, with NaN where a sample lacks one. A *call* is a value rounded to a whole number.
"""

from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.design.adjustment import Adjustment, indicator_columns
from daskcov.numerics.linear import centre_columns, orthonormal

# With fewer samples that have two copies, they join those that have one. Changing this changes users' results.
LEAST_WITH_TWO_COPIES = 10

AS_GIVEN = "as given"
AS_CARRIERS = "carriers"
_NEGLIGIBLE_SHARE = 1e-6  # of a variant's sum of squares, that the covariates leave


class Coded(NamedTuple):
    values: Array  # samples × variants. They rise wherever the given ones do.
    is_recoded: Array  # whether each has become carriers against the rest
    n_carriers: Array  # the samples off its commonest call


def code_variants(given: Array) -> Coded:
    """A trend over three values would rest on the few samples that have two copies, if they are few."""
    calls = np.rint(given)
    lowest = np.fmin.reduce(calls, axis=0)
    highest = np.fmax.reduce(calls, axis=0)
    n_known = np.count_nonzero(~np.isnan(calls), axis=0)
    n_lowest = np.count_nonzero(calls == lowest, axis=0)
    n_highest = np.count_nonzero(calls == highest, axis=0)
    n_between = np.maximum(n_known - n_lowest - n_highest, 0)

    has_rare_end = (highest - lowest == 2) & (np.minimum(n_lowest, n_highest) < LEAST_WITH_TWO_COPIES)
    has_fractions = (np.abs(given - calls) > 0).any(axis=0)
    is_recoded = has_rare_end | ((highest - lowest == 1) & has_fractions)
    last_of_lower = np.where(has_rare_end & (n_lowest < n_highest), lowest + 1, lowest)
    values = given.copy(order="F")
    values[:, is_recoded] = np.clip(calls[:, is_recoded] - last_of_lower[is_recoded], 0, 1)

    n_commonest = np.maximum(n_lowest, n_highest)
    n_commonest = np.where(has_rare_end, np.maximum(n_commonest, n_known - n_commonest), n_commonest)
    return Coded(values, is_recoded, n_known - np.maximum(n_commonest, n_between))


def in_one_spelling(values: Array) -> Array:
    """Return them from 0 to 1, and the same whichever allele is counted. Variants that then agree are one test."""
    lowest = np.fmin.reduce(values, axis=0)
    span = np.fmax.reduce(values, axis=0) - lowest
    with np.errstate(invalid="ignore"):
        scaled = (values.astype(float) - lowest) / span
    first_off_middle = (np.abs(scaled - 0.5) > 0.25).argmax(axis=0)
    starts_high = scaled[first_off_middle, np.arange(scaled.shape[1])] > 0.5
    return np.round(np.where(starts_high, 1 - scaled, scaled), 5)


def fitted_basis(adjustment: Adjustment) -> Array:
    """Return orthonormal columns for the strata and the covariates, without the constant."""
    of_strata = centre_columns(indicator_columns([adjustment.strata], len(adjustment.strata)))
    return np.hstack([orthonormal(of_strata), adjustment.categorical_basis, adjustment.numeric_basis])


def directions(values: Array, basis: Array) -> Array:
    """Return each variant's u, as variants × samples. Missing values take the mean.

    u is 0 for a variant that the basis explains.
    """
    u = np.array(values.T, order="C")
    is_missing = np.isnan(u)
    u[is_missing] = 0
    u -= u.sum(axis=1, keepdims=True) / np.count_nonzero(~is_missing, axis=1, keepdims=True)
    u[is_missing] = 0
    total = np.einsum("vj,vj->v", u, u)
    if basis.size:
        basis = basis.astype(u.dtype)
        u -= (u @ basis) @ basis.T
    left = np.einsum("vj,vj->v", u, u)
    u /= np.sqrt(np.where(left > _NEGLIGIBLE_SHARE * total, left, np.inf))[:, None]
    return u
