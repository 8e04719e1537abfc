"""Modules: k-means on the sphere, blind to sign, a band of features at a time.

A band holds its features as rows of unit length, so a product of two is their correlation. The genome's strongest
factors are taken out first: they touch thousands of genes, and a module of 30 would never be found beside them.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from daskcov.arrays import Array, Values
from daskcov.measures.base import Measure
from daskcov.measures.kernels.features import Sums, Term
from daskcov.numerics.linear import gram

# Changing these changes users' results.
ROUNDS = 20
MOST_ROWS = 3000  # samples or cells
_MOST_FACTORS = 8
_SAMPLES_A_FACTOR = 10
_FEATURES_A_FACTOR = 100
_LEAST_MEMBERS = 8
_NEGLIGIBLE_LENGTH = 1e-8  # of a row that had a length of 1


def _unit_rows(rows: Array) -> Array:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths > _NEGLIGIBLE_LENGTH, lengths, np.inf)


def make_band(values: Values, measure: Measure, rows: Array) -> Array:
    """Return features × these rows, with the means and variances that y and the covariates give taken out."""
    return _unit_rows(measure.standardised(values)[rows].T)


def sum_gram(band: Array) -> Sums:
    return Sums({"gram": Term(0, gram(band.T))})


def count_factors(n: int, p: int) -> int:
    return min(_MOST_FACTORS, n // _SAMPLES_A_FACTOR, p // _FEATURES_A_FACTOR)


def find_factors(sums: Sums, count: int) -> Array:
    """Return the strongest factors, as samples × factors."""
    n = len(sums["gram"])
    if not count:
        return np.empty((n, 0))
    _, factors = eigh(sums["gram"], subset_by_index=(n - count, n - 1))
    return np.asarray(factors)


def without_factors(band: Array, factors: Array) -> Array:
    return _unit_rows(band - (band @ factors) @ factors.T)


class Nearest(NamedTuple):
    """Each array is over some features."""

    centres: Array
    correlations: Array


def find_nearest(band: Array, centres: Array) -> Nearest:
    """Return each feature's nearest centre, whatever the sign."""
    correlations = band @ centres.T
    nearest = np.abs(correlations).astype(np.float32).argmax(axis=1)  # rounded, so that ties fall alike everywhere
    return Nearest(nearest, correlations[np.arange(len(band)), nearest])


def sum_members(band: Array, centres: Array) -> Sums:
    """Return this band's part of the next centres. A member counts with r·|r|."""
    nearest, r = find_nearest(band, centres)
    places = nearest, np.arange(len(band))
    weights = sparse.csr_array((r * np.abs(r), places), shape=(len(centres), len(band)))
    return Sums({"centres": Term(0, weights @ band)})


def next_centres(sums: Sums) -> Array:
    return _unit_rows(sums["centres"])


def choose_members(nearest: Nearest, module_size: int) -> list[Array]:
    """Return each module's features, with the most central first. The tightest modules come first."""
    closeness = np.abs(nearest.correlations).round(9)
    order = np.lexsort((-closeness, nearest.centres))
    by_centre = np.split(order, np.flatnonzero(np.diff(nearest.centres[order])) + 1)
    least = min(_LEAST_MEMBERS, module_size)
    modules = [members[: 2 * module_size] for members in by_centre if len(members) >= least]
    return sorted(modules, key=lambda members: -closeness[members].mean())
