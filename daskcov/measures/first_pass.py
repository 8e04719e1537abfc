"""Scores of many variants for one set, from a kernel that knows nothing of y. They choose, and never judge.

Among samples, with z a feature's standardised values and r a pair's correlation:

    ψ_j = z_ji z_ji′ − r (z_ji² + z_ji′²)/2        b = Σ_j u_j ψ_j        t = b / max(the SD of ψ, 1 − r²)

The means are refitted on each u, or the best scores would be those of variants that only shift the means. With
v = u∘u − (Σu³/2) u, c = Zᵀu and e = Zᵀv, that takes c_i e_i′ + e_i c_i′ − r (c_i e_i + c_i′ e_i′) from b.

This linear form rejects far too often for variants with few carriers, which is why it gives no p-value.
"""

from abc import ABC, abstractmethod

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.measures.base import Measure
from daskcov.measures.describing.sizes import u_centre
from daskcov.measures.units.cells import BAND_ENTRIES, products_by_unit
from daskcov.numerics import stopping
from daskcov.numerics.compiled import compiled
from daskcov.numerics.linear import gram

_PAIRS_A_BAND = 512
_LEAST_SPREAD = 0.05  # as in L


class Scorer(ABC):
    """Each variant gets two scores: S², and L² or Q. Both grow about as −log p does."""

    @abstractmethod
    def scores(self, u: Array) -> Array:
        """Return 2 × variants, for u of variants × samples, in the precision of u."""


def make_scorer(measure: Measure, values: Values) -> Scorer:
    """``measure`` is of a design without y, and has the statistics that will judge the picks."""
    standardised = measure.standardised(values)
    if measure.of_units:
        return _OfUnits(standardised, measure.unit_layout.bounds)
    return _OfSamples(standardised, takes_sixths=measure.needs.pair_search)


class _OfSamples(Scorer):
    def __init__(self, Z: Array, *, takes_sixths: bool) -> None:
        spreads = np.sqrt((Z * Z).mean(axis=0))
        self._features = np.ascontiguousarray((Z / np.where(spreads > 0, spreads, np.inf)).T)
        self._takes_sixths = takes_sixths

    def scores(self, u: Array) -> Array:
        features = self._features.astype(u.dtype)
        squares = u * u
        half_skews = np.einsum("vj,vj->v", squares, u) / 2
        c = features @ u.T
        e = features @ squares.T - half_skews * c
        first, second = np.triu_indices(len(features), 1)
        sums = np.zeros((3, len(u)), u.dtype)
        for start in range(0, len(first), _PAIRS_A_BAND):
            stopping.check()
            band = slice(start, start + _PAIRS_A_BAND)
            psi, r, weights = _influences(features, first[band], second[band])
            _add_pairs(sums, psi @ u.T, c, e, first[band], second[band], r, weights)
        slopes, second_powers, sixth_powers = sums
        return np.stack([slopes * slopes, np.cbrt(sixth_powers) if self._takes_sixths else second_powers])


@compiled
def _influences(features: Array, first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Return ψ as pairs × samples, each pair's r, and what turns its b into t."""
    n = features.shape[1]
    psi = np.empty((len(first), n), features.dtype)
    correlations = np.empty(len(first), features.dtype)
    weights = np.empty(len(first), features.dtype)
    for pair in range(len(first)):
        x = features[first[pair]]
        y = features[second[pair]]
        row = psi[pair]
        total = features.dtype.type(0)
        for j in range(n):
            total += x[j] * y[j]
        r = total / n
        half_r = features.dtype.type(r / 2)
        squares = features.dtype.type(0)
        for j in range(n):
            row[j] = x[j] * y[j] - half_r * (x[j] * x[j] + y[j] * y[j])
            squares += row[j] * row[j]
        correlations[pair] = r
        weights[pair] = 1 / max(np.sqrt(squares / n), 1 - r * r, _LEAST_SPREAD)
    return psi, correlations, weights


@compiled
def _add_pairs(
    sums: Array, products: Array, c: Array, e: Array, first: Array, second: Array, correlations: Array, weights: Array
) -> None:
    """Add Σb, Σt² and Σt⁶ to the rows of ``sums``. ``products`` is pairs × variants, and c and e are by feature."""
    slopes = sums[0]
    second_powers = sums[1]
    sixth_powers = sums[2]
    for pair in range(len(products)):
        row = products[pair]
        c_first = c[first[pair]]
        c_second = c[second[pair]]
        e_first = e[first[pair]]
        e_second = e[second[pair]]
        r = correlations[pair]
        weight = weights[pair]
        for v in range(len(row)):
            crossed = c_first[v] * e_second[v] + e_first[v] * c_second[v]
            own = c_first[v] * e_first[v] + c_second[v] * e_second[v]
            b = row[v] - crossed + r * own
            square = b * weight * b * weight
            slopes[v] += b
            second_powers[v] += square
            sixth_powers[v] += square * square * square


class _OfUnits(Scorer):
    """Each unit's matrix is fixed, so S = u·w and Q = uᵀAu are those of the test, but for its matching and filters."""

    def __init__(self, cells: Array, bounds: Array) -> None:
        n = len(bounds) - 1
        p = cells.shape[1]
        A = np.zeros((n, n))
        w = np.zeros(n)
        step = max(BAND_ENTRIES // (n * p), 1)
        for start in range(0, p - 1, step):
            stopping.check()
            band = products_by_unit(cells[:, start : start + step], cells[:, start:], bounds)
            first, second = np.triu_indices(band.shape[1], 1, band.shape[2])
            entries = band[:, first, second]
            entries -= entries.mean(axis=0)
            A += gram(entries)
            w += entries.sum(axis=1)
        self._A = u_centre(A)
        self._w = w

    def scores(self, u: Array) -> Array:
        slopes = u @ self._w.astype(u.dtype)
        return np.stack([slopes * slopes, np.einsum("vj,vj->v", u @ self._A.astype(u.dtype), u)])
