"""The cells of one gene set, dense or sparse, and each unit's products of their residuals, a band of rows at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import pairwise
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


class Entries(NamedTuple):
    """Some entries of every unit's matrix."""

    first: Array  # the first feature of each pair
    second: Array
    values: Array  # units × pairs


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
        cells, p = values.shape
        self.layout = layout
        self.p = p
        if sparse.issparse(values):
            self._values = sparse.csr_array(values)
            self._is_sparse = values.nnz <= SPARSE_DENSITY * cells * p
        else:
            self._values = values
            self._is_sparse = False
        self._uncentred: Uncentred | None = None  # a subclass sets it, if the products are to come from sparse cells

    @abstractmethod
    def _residuals(self, unit: int, start: int) -> Array:
        """Return R[:, start:] of one unit."""

    def _cells_of(self, unit: int) -> slice:
        """Return the rows of a unit's cells."""
        return slice(self.layout.bounds[unit], self.layout.bounds[unit + 1])

    def _covariates_of(self, cells: slice) -> Array:
        """Return the basis of a unit's cells without its first column, which is the constant."""
        return self.layout.basis[cells, 1:]

    @staticmethod
    def _constant_loadings(loadings: Array) -> Array:
        """Return the loadings on the constant, as units × p. They are each unit's Σx over `_root_cells`."""
        return loadings[:, 0]

    @property
    def _root_cells(self) -> Array:
        """The root of each unit's number of cells, as a column."""
        return np.sqrt(np.diff(self.layout.bounds))[:, None]

    def scaled_residuals(self) -> Array:
        """Return dense cells × features, whose products within a unit add up to its matrix."""
        residuals = np.empty((self.layout.bounds[-1], self.p))
        for unit, scales in enumerate(self.scales):
            np.multiply(self._residuals(unit, 0), scales, out=residuals[self._cells_of(unit)])
        return residuals

    def entries(self) -> Iterator[Entries]:
        """Yield all entries above the diagonal, a band of rows at a time."""
        step = max(BAND_ENTRIES // self.scales.size, 1)
        for start in range(0, self.p - 1, step):
            band = self._multiply_band(start, min(start + step, self.p))
            _, rows, columns = band.shape
            first, second = np.triu_indices(rows, 1, columns)
            yield Entries(
                first=first + start,
                second=second + start,
                values=_scale_above_diagonal(band, self.scales, start, len(first)),
            )

    def _multiply_band(self, start: int, stop: int) -> Array:
        """Return W[start:stop, start:] of every unit, as units × rows × columns. Only its upper triangle holds."""
        units = len(self.scales)
        rows = stop - start
        band = np.zeros((units, rows, self.p - start))
        if self._uncentred is not None:
            _fill_sparse_band(band, start, self.layout.bounds, self._uncentred)
            return band
        for unit in range(units):
            R = self._residuals(unit, start)
            band[unit] = R[:, :rows].T @ R
        return band


def products_by_unit(first: Array, second: Array, bounds: Array) -> Array:
    """Return units × the first's features × the second's, from two arrays of cells × features."""
    products = np.empty((len(bounds) - 1, first.shape[1], second.shape[1]))
    for out, (start, stop) in zip(products, pairwise(bounds), strict=True):
        np.matmul(first[start:stop].T, second[start:stop], out=out)
    return products


@compiled
def sparse_loadings(
    indptr: Array, indices: Array, data: Array, bounds: Array, basis: Array, p: int
) -> tuple[Array, Array]:
    """Return each unit's basisᵀx, as units × columns × p; and its column sums of x∘x, as units × p. x is in CSR."""
    units = len(bounds) - 1
    rank = basis.shape[1]
    loadings = np.zeros((units, rank, p))
    squares = np.zeros((units, p))
    for unit in range(units):
        L = loadings[unit]
        unit_squares = squares[unit]
        for cell in range(bounds[unit], bounds[unit + 1]):
            for at in range(indptr[cell], indptr[cell + 1]):
                feature = indices[at]
                value = data[at]
                unit_squares[feature] += np.float64(value) * value
                for a in range(rank):
                    L[a, feature] += basis[cell, a] * value
    return loadings, squares


@compiled
def _fill_sparse_band(band: Array, start: int, bounds: Array, cells: Uncentred) -> None:
    """Add W[start:, start:] of every unit to the rows that ``band`` has. The indices of each cell must be sorted."""
    indptr, indices, data, loadings, signs = cells
    for unit in range(len(band)):
        W = band[unit]

        # Add xᵀx. Unsigned indices spare the check for negative ones.
        for cell in range(bounds[unit], bounds[unit + 1]):
            end = indptr[cell + 1]
            for at in range(indptr[cell], end):
                i = indices[at] - start
                if 0 <= i < len(W):
                    value = np.float64(data[at])
                    for other in range(at, end):
                        column = np.uintp(indices[other] - start)
                        W[np.uintp(i), column] += value * data[other]

        # Subtract what the loadings explain.
        for a in range(len(signs)):
            L = loadings[unit, a]
            for i in range(len(W)):
                row = W[i, i:]
                later_loadings = L[start + i :]
                weight = signs[a] * L[start + i]
                for j in range(len(row)):
                    row[j] -= weight * later_loadings[j]


@compiled
def _scale_above_diagonal(band: Array, scales: Array, start: int, pairs: int) -> Array:
    """Return the band's entries above the diagonal, row after row and times their two scales, as units × pairs."""
    entries = np.empty((len(band), pairs))
    for unit in range(len(band)):
        filled = 0
        for i in range(band.shape[1]):
            row = band[unit, i, i + 1 :]
            scale = scales[unit, start + i]
            later_scales = scales[unit, start + i + 1 :]
            out = entries[unit, filled:]
            for j in range(len(row)):
                out[j] = row[j] * scale * later_scales[j]
            filled += len(row)
    return entries
