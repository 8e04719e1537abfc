"""The cells of one gene set, dense or sparse, and each unit's products of their residuals, a band of rows at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from daskcov.arrays import Array, Values
from daskcov.design.units import UnitLayout
from daskcov.numerics.compiled import compiled

BAND_ENTRIES = 2**22
# Fuller than this, BLAS on dense cells is quicker than a loop over the stored values.
SPARSE_DENSITY = 0.15


class Uncentred(NamedTuple):
    """Sparse cells x, in CSR. A unit's W is xᵀx − Σ_a signs_a L_a L_aᵀ, with L its loadings."""

    indptr: Array
    indices: Array
    data: Array
    loadings: Array  # units × terms × features
    signs: Array


class Cells(ABC):
    """With R a unit's residuals and W = RᵀR, its matrix is W[i,i′] scales[i] scales[i′].

    No more than one unit is ever dense.
    """

    exponent = 0  # the values were divided by 2 to this power
    # Each of these is units × features.
    means: Array
    scales: Array
    diagonals: Array  # of the matrices
    variances: Array | None = None  # of the values, where they say anything

    def __init__(self, values: Values, layout: UnitLayout) -> None:
        self.layout, self.p = layout, values.shape[1]
        self._values = sparse.csr_array(values) if sparse.issparse(values) else values
        self._is_sparse = sparse.issparse(values) and values.nnz <= SPARSE_DENSITY * values.shape[0] * self.p
        self._uncentred: Uncentred | None = None

    @abstractmethod
    def _residuals(self, unit: int, start: int) -> Array:
        """R[:, start:]."""

    def entries(self) -> Iterator[tuple[Array, Array, Array]]:
        """Those above the diagonal: the pairs' two features, and the entries as units × pairs."""
        step = max(BAND_ENTRIES // self.scales.size, 1)
        for start in range(0, self.p - 1, step):
            band = self._band(start, min(start + step, self.p))
            first, second = np.triu_indices(band.shape[1], 1, band.shape[2])
            yield first + start, second + start, _above_diagonal(band, self.scales, start, len(first))

    def _band(self, start: int, stop: int) -> Array:
        """W[start:stop, start:] of every unit. Only its upper triangle has meaning."""
        out = np.zeros((len(self.scales), stop - start, self.p - start))
        if self._uncentred:
            _sparse_band(out, start, self.layout.bounds, *self._uncentred)
            return out
        for unit in range(len(out)):
            R = self._residuals(unit, start)
            out[unit] = R[:, : stop - start].T @ R
        return out


@compiled
def sparse_loadings(
    indptr: Array, indices: Array, data: Array, bounds: Array, basis: Array, p: int
) -> tuple[Array, Array]:
    """Each unit's basisᵀx, and its column sums of x∘x."""
    loadings, squares = np.zeros((len(bounds) - 1, basis.shape[1], p)), np.zeros((len(bounds) - 1, p))
    for unit in range(len(squares)):
        L, own = loadings[unit], squares[unit]
        for cell in range(bounds[unit], bounds[unit + 1]):
            for at in range(indptr[cell], indptr[cell + 1]):
                own[indices[at]] += np.float64(data[at]) * data[at]
                for a in range(basis.shape[1]):
                    L[a, indices[at]] += basis[cell, a] * data[at]
    return loadings, squares


@compiled
def _sparse_band(
    out: Array, start: int, bounds: Array, indptr: Array, indices: Array, data: Array, loadings: Array, signs: Array
) -> None:
    """The indices of each cell must be sorted."""
    for unit in range(len(out)):
        W = out[unit]
        for cell in range(bounds[unit], bounds[unit + 1]):
            end = indptr[cell + 1]
            for at in range(indptr[cell], end):
                i = indices[at] - start
                if 0 <= i < len(W):
                    value = np.float64(data[at])
                    for other in range(at, end):
                        W[np.uintp(i), np.uintp(indices[other] - start)] += value * data[other]
        for a in range(len(signs)):
            L = loadings[unit, a]
            for i in range(len(W)):
                row, rest, weight = W[i, i:], L[start + i :], signs[a] * L[start + i]
                for j in range(len(row)):
                    row[j] -= weight * rest[j]


@compiled
def _above_diagonal(band: Array, scales: Array, start: int, pairs: int) -> Array:
    out = np.empty((len(band), pairs))
    for unit in range(len(band)):
        at = 0
        for i in range(band.shape[1]):
            row, rest, weight = band[unit, i, i + 1 :], scales[unit, start + i + 1 :], scales[unit, start + i]
            into = out[unit, at:]
            for j in range(len(row)):
                into[j] = row[j] * weight * rest[j]
            at += len(row)
    return out
