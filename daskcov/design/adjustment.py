"""The strata and the covariates of some samples. They know nothing of y, and so can serve many comparisons."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.linear import centre_columns, orthonormal, remove


@dataclass(frozen=True, kw_only=True, eq=False)
class Adjustment:
    """Each array has a row for each sample. The bases have orthonormal columns."""

    strata: Array  # codes
    factors: tuple[Array, ...]  # the codes of each categorical covariate
    numbers: Array  # the numeric covariates, as standard columns
    alike: Array  # codes of the samples that share their stratum and all their categorical covariates
    categorical_basis: Array  # of the categorical covariates, within strata
    numeric_basis: Array  # of what the numeric ones have beyond that
    covariates_basis: Array  # of all covariates, centred over all samples; the features are regressed on it

    @classmethod
    def of(
        cls,
        n: int,
        *,
        strata: Sequence[Array] = (),
        factors: Sequence[Array] = (),
        numbers: Sequence[Array] = (),
    ) -> "Adjustment":
        """Strata and categorical covariates (factors) are integer codes, and numbers are numeric covariates."""
        stratum = cross(strata, n)
        indicators = indicator_columns(factors, n)
        numeric = standard_columns(numbers, n)
        categorical_basis = orthonormal(centre_within(indicators, stratum))
        return cls(
            strata=stratum,
            factors=tuple(factors),
            numbers=numeric,
            alike=cross([stratum, *factors], n),
            categorical_basis=categorical_basis,
            numeric_basis=orthonormal(remove(centre_within(numeric, stratum), categorical_basis)),
            covariates_basis=orthonormal(centre_columns(np.hstack([indicators, numeric]))),
        )

    def without_categories(self, columns: Array) -> Array:
        """Return the residuals of these columns on the strata and the categorical covariates."""
        return remove(centre_within(columns, self.strata), self.categorical_basis)


def cross(factors: Sequence[Array], n: int) -> Array:
    """Return one code for each combination of levels, numbered by first appearance so that names do not matter."""
    codes = np.zeros(n, np.intp)
    for factor in factors:
        combinations = codes * (factor.max(initial=0) + 1) + factor
        _, first_places, positions = np.unique(combinations, return_index=True, return_inverse=True)
        order_of_appearance = np.argsort(np.argsort(first_places))
        codes = order_of_appearance[positions]
    return codes


def indicator_columns(factors: Sequence[Array], n: int) -> Array:
    """Return a column of zeros and ones for each level of each factor, but for its first level."""
    columns = [np.empty((n, 0))]
    for factor in factors:
        columns.append(factor[:, None] == np.unique(factor)[1:])
    return np.hstack(columns)


def standard_columns(numbers: Sequence[Array], n: int) -> Array:
    """Return the covariates that vary as columns, centred and with a largest value of 1."""
    columns = [np.empty((n, 0))]
    for values in numbers:
        if values.min() < values.max():
            centred = centre_columns(values / np.abs(values).max())  # dividing first, the mean cannot overflow
            columns.append(centred / np.abs(centred).max())
    return np.column_stack(columns)


def centre_within(columns: Array, groups: Array) -> Array:
    """Return the columns less their means within each group. ``groups`` has a code for each row."""
    sums = np.zeros((groups.max() + 1, columns.shape[1]))
    np.add.at(sums, groups, columns)
    means = sums / np.bincount(groups)[:, None]
    return columns - means[groups]
