"""unit=: a unit's matrix is the covariance of its cells about their own mean, Σ_d = W/ν.

R holds the residuals of a unit's cells, W is RᵀR, and ν is their degrees of freedom. A[d,d] is an unbiased estimate of
tr Σ_d², whose weights are in `design/units.py`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from daskcov.arrays import Array, Values, dense
from daskcov.design.units import UnitLayout
from daskcov.measures.base import Matrices
from daskcov.measures.units.cells import Cells, Uncentred, sparse_loadings
from daskcov.measures.units.unit_matrices import UnitMatrices, UnitMeasure
from daskcov.numerics.compiled import compiled
from daskcov.numerics.linear import centre_columns, remove

_LEAST_EXPONENT = -1000  # one over 2 to a much lower power would overflow
# Sparse cells are centred after their products only if each feature keeps this share of its squares.
_LEAST_CENTRED_SHARE = 0.01
_DENSE_ENTRIES = 2**20  # that are made dense at once, to find the features' SDs


class UnitCovariance(UnitMeasure):
    """The covariance within units."""

    name = "covariance"
    sentence = "A unit's matrix was the covariance of its cells about their own mean."

    def matrices(self, source: Values) -> Matrices:
        return _Covariances(self, CentredCells(source, self.unit_layout, scale=self.scale))


class _Covariances(UnitMatrices):
    """The units' covariance matrices, whose own noise can be estimated from their cells."""

    cells: "CentredCells"

    def without_own_noise(self, A: Array) -> Array:
        """Put the unbiased estimates of tr Σ_d² on the diagonal of A, in place, and return it."""
        cells = self.cells
        squared_traces = cells.diagonals.sum(axis=1) ** 2
        if not self.measure.diagonal:
            squared_traces -= (cells.diagonals**2).sum(axis=1)
        freedom_squared = cells.layout.freedom**2
        terms = np.column_stack(
            [
                np.diag(A) * freedom_squared,  # the sum of W∘W
                squared_traces * freedom_squared,  # (tr W)²
                cells.sum_fourths(diagonal=self.measure.diagonal),
            ]
        )
        np.fill_diagonal(A, (terms * cells.layout.weights).sum(axis=1))
        return A


class _DenseSums(NamedTuple):
    """What one pass over the dense units gives."""

    means: Array  # units × p
    squares: Array  # units × p: Σ_j R_ji²
    fourths: Array  # units: Σ_j ‖R_j‖⁴
    own_fourths: Array  # units: Σ_ji R_ji⁴


class CentredCells(Cells):
    """Cells that are centred within their units. ``scale`` gives each feature an SD of 1 over all cells."""

    def __init__(self, values: Values, layout: UnitLayout, *, scale: bool = False) -> None:
        super().__init__(values, layout)
        # Each feature is multiplied by its factor before anything else is done.
        if scale:
            self.exponent = 0
            self._factors = _inverse_deviations(values)
        else:
            self.exponent = _exponent_of_largest(self._values.data if sparse.issparse(values) else values)
            self._factors = np.full(self.p, 2.0 ** -max(self.exponent, _LEAST_EXPONENT))

        self.means, squares = self._find_means_and_squares()
        freedom = layout.freedom[:, None]
        self.diagonals = squares / freedom
        self.variances = self.diagonals
        self.scales = np.repeat(freedom**-0.5, self.p, axis=1)

    def _find_means_and_squares(self) -> tuple[Array, Array]:
        """Return the means and the residuals' sums of squares, as units × p. Sparse cells stay sparse if they can."""
        if self._is_sparse:
            values = self._values
            layout = self.layout
            data = values.data * self._factors[values.indices]
            loadings, uncentred = sparse_loadings(
                values.indptr, values.indices, data, layout.bounds, layout.basis, self.p
            )
            centred = uncentred - (loadings**2).sum(axis=1)
            if self._keeps_digits(centred, uncentred):
                signs = np.ones(loadings.shape[1])
                self._uncentred = Uncentred(values.indptr, values.indices, data, loadings, signs)
                means = self._constant_loadings(loadings) / self._root_cells
                return means, np.maximum(centred, 0)
        return self._dense_sums.means, self._dense_sums.squares

    def _keeps_digits(self, centred: Array, uncentred: Array) -> bool:
        """Return whether these sums of squares, units × p, survive centring after the product."""
        return bool((centred.sum(axis=0) >= _LEAST_CENTRED_SHARE * uncentred.sum(axis=0)).all())

    def sum_fourths(self, *, diagonal: bool) -> Array:
        """Return each unit's Σ_j ‖R_j‖⁴; without the diagonal, less Σ_ji R_ji⁴."""
        if self._uncentred is not None:
            return _sum_sparse_fourths(self._uncentred, self.layout.bounds, self.layout.basis, diagonal)
        if diagonal:
            return self._dense_sums.fourths
        return self._dense_sums.fourths - self._dense_sums.own_fourths

    def _centre_unit(self, unit: int, start: int) -> tuple[Array, Array]:
        """Return a unit's means and its residuals, for the features from ``start`` on."""
        cells = self._cells_of(unit)
        x = dense(self._values[cells, start:]) * self._factors[start:]
        means = x.mean(axis=0)
        centre_columns(x)
        return means, remove(x, self._covariates_of(cells))

    def _residuals(self, unit: int, start: int) -> Array:
        _, R = self._centre_unit(unit, start)
        return R

    @cached_property
    def _dense_sums(self) -> _DenseSums:
        units = len(self.layout.freedom)
        sums = _DenseSums(
            means=np.empty((units, self.p)),
            squares=np.empty((units, self.p)),
            fourths=np.empty(units),
            own_fourths=np.empty(units),
        )
        for unit in range(units):
            means, R = self._centre_unit(unit, 0)
            squares = np.square(R, out=R)
            sums.means[unit] = means
            sums.squares[unit] = squares.sum(axis=0)
            sums.fourths[unit] = (squares.sum(axis=1) ** 2).sum()
            sums.own_fourths[unit] = np.einsum("ji,ji->", squares, squares)
        return sums


def _exponent_of_largest(values: Array) -> int:
    """Return the power of two that brings the largest absolute value near 1."""
    highest = float(values.max(initial=0))
    lowest = float(values.min(initial=0))
    _, exponent = np.frexp(max(highest, -lowest))
    return int(exponent)


def _inverse_deviations(values: Values) -> Array:
    """Return one over each feature's standard deviation over all cells, taking a few features at a time."""
    cells, p = values.shape
    inverses = np.empty(p)
    step = max(_DENSE_ENTRIES // cells, 1)
    for start in range(0, p, step):
        band = slice(start, start + step)
        x = dense(values[:, band]).astype(np.float64)
        peaks = np.abs(x).max(axis=0)  # divided by these, no square overflows
        inverses[band] = 1 / (x / peaks).std(axis=0, ddof=1) / peaks
    return inverses


@compiled
def _sum_sparse_fourths(cells: Uncentred, bounds: Array, basis: Array, diagonal: bool) -> Array:
    """Return what `CentredCells.sum_fourths` does, without making the cells dense.

    With z a cell's row of the basis and L its unit's loadings, its residual is x − zL. The squared length of that is
    zLLᵀzᵀ + Σ_i x_i(x_i − 2(zL)_i), and only the stored values add to the sum.
    """
    units, rank, p = cells.loadings.shape
    fourths = np.zeros(units)
    overlap = np.empty((rank, rank))  # LLᵀ
    residual = np.empty(p)
    for unit in range(units):
        L = cells.loadings[unit]
        for a in range(rank):
            for b in range(rank):
                overlap[a, b] = (L[a] * L[b]).sum()
        for cell in range(bounds[unit], bounds[unit + 1]):
            low = cells.indptr[cell]
            high = cells.indptr[cell + 1]
            length = 0.0
            for a in range(rank):
                for b in range(rank):
                    length += basis[cell, a] * overlap[a, b] * basis[cell, b]
            for at in range(low, high):
                fitted = 0.0
                for a in range(rank):
                    fitted += basis[cell, a] * L[a, cells.indices[at]]
                length += cells.data[at] * (cells.data[at] - 2 * fitted)
            fourths[unit] += length * length
            if not diagonal:
                features = cells.indices[low:high]
                values = cells.data[low:high]
                fourths[unit] -= _sum_own_fourths(residual, basis[cell], L, features, values)
    return fourths


@compiled
def _sum_own_fourths(residual: Array, z: Array, L: Array, features: Array, values: Array) -> float:
    """Return Σ_i (x − zL)_i⁴ of the cell x that stores these values. ``residual`` is room for p numbers."""
    residual[:] = 0.0
    for a in range(len(z)):
        for i in range(len(residual)):
            residual[i] -= z[a] * L[a, i]
    for at in range(len(values)):
        residual[features[at]] += values[at]
    total = 0.0
    for i in range(len(residual)):
        total += (residual[i] * residual[i]) ** 2
    return total
