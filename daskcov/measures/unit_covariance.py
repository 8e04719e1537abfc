"""unit=: a unit's matrix is the covariance of its cells about their own mean, Σ_d = W/ν.

A[d,d] is an unbiased estimate of tr Σ_d², whose weights are in `design/units.py`.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from daskcov.arrays import Array, Values, dense
from daskcov.design.units import UnitLayout
from daskcov.measures.base import Matrices
from daskcov.measures.units.cells import Cells, Uncentred, sparse_loadings
from daskcov.measures.units.unit_matrices import UnitMatrices, UnitMeasure
from daskcov.numerics.compiled import compiled
from daskcov.numerics.linear import centre_columns, remove


class UnitCovariance(UnitMeasure):
    name = "covariance"
    sentence = "A unit's matrix was the covariance of its cells about their own mean."

    def matrices(self, source: Values) -> Matrices:
        assert self.units is not None
        return _Covariances(self, CentredCells(source, self.units, scale=self.scale))


class _Covariances(UnitMatrices):
    cells: "CentredCells"

    def without_own_noise(self, A: Array) -> Array:
        cells, nu = self.cells, self.cells.layout.freedom
        own = cells.diagonals**2 * (not self.measure.diagonal)
        squares = np.column_stack([np.diag(A), cells.diagonals.sum(axis=1) ** 2 - own.sum(axis=1)]) * nu[:, None] ** 2
        terms = np.column_stack([squares, cells.fourths(diagonal=self.measure.diagonal)])
        np.fill_diagonal(A, (terms * cells.layout.weights).sum(axis=1))
        return A


class CentredCells(Cells):
    def __init__(self, values: Values, layout: UnitLayout, *, scale: bool = False) -> None:
        super().__init__(values, layout)
        stored = self._values.data if sparse.issparse(values) else values
        self.exponent = int(np.frexp(max(float(stored.max(initial=0)), -float(stored.min(initial=0))))[1])
        self._factors = np.full(self.p, 2.0 ** -max(self.exponent, -1000))
        if scale:
            self._factors, self.exponent = _inverse_deviations(values), 0
        self.means, squares = (self._is_sparse and self._sparse_sums()) or self._dense_sums[:2]
        self.variances = self.diagonals = squares / layout.freedom[:, None]
        self.scales = np.repeat(layout.freedom[:, None] ** -0.5, self.p, axis=1)

    def fourths(self, *, diagonal: bool) -> Array:
        """Each unit's Σ_j ‖R_j‖⁴; without the diagonal, less Σ_ji R_ji⁴."""
        if self._uncentred:
            return _sparse_fourths(*self._uncentred[:4], self.layout.bounds, self.layout.basis, diagonal)
        return self._dense_sums[2] - (not diagonal) * self._dense_sums[3]

    def _unit(self, unit: int, start: int) -> tuple[Array, Array]:
        """Its means and its residuals."""
        low, high = self.layout.bounds[unit : unit + 2]
        x = dense(self._values[low:high, start:]) * self._factors[start:]
        return x.mean(axis=0), remove(centre_columns(x), self.layout.basis[low:high, 1:])

    def _residuals(self, unit: int, start: int) -> Array:
        return self._unit(unit, start)[1]

    @cached_property
    def _dense_sums(self) -> list[Array]:
        rows = []
        for unit in range(len(self.layout.freedom)):
            means, R = self._unit(unit, 0)
            R *= R
            rows.append((means, R.sum(axis=0), (R.sum(axis=1) ** 2).sum(), np.einsum("ji,ji->", R, R)))
        return [np.array(column) for column in zip(*rows, strict=True)]

    def _keeps_digits(self, centred: Array, uncentred: Array) -> bool:
        """Whether sums of squares survive centring after the product."""
        return bool((centred.sum(axis=0) >= 0.01 * uncentred.sum(axis=0)).all())

    def _sparse_sums(self) -> list[Array] | None:
        values, layout = self._values, self.layout
        stored = values.indptr, values.indices, values.data * self._factors[values.indices]
        loadings, uncentred = sparse_loadings(*stored, layout.bounds, layout.basis, self.p)
        if not self._keeps_digits(centred := uncentred - (loadings**2).sum(axis=1), uncentred):
            return None
        self._uncentred = Uncentred(*stored, loadings, np.ones(loadings.shape[1]))
        return [loadings[:, 0] / np.sqrt(np.diff(layout.bounds))[:, None], np.maximum(centred, 0)]


def _inverse_deviations(values: Values) -> Array:
    """One over each feature's standard deviation over all cells, a few features at a time."""
    n, p = values.shape
    out = np.empty(p)
    step = max(2**20 // n, 1)
    for start in range(0, p, step):
        x = dense(values[:, start : start + step]).astype(np.float64)
        peak = np.abs(x).max(axis=0)
        out[start : start + step] = 1 / (x / peak).std(axis=0, ddof=1) / peak
    return out


@compiled
def _sparse_fourths(
    indptr: Array, indices: Array, data: Array, loadings: Array, bounds: Array, basis: Array, diagonal: bool
) -> Array:
    """With Z a unit's basis and L = Zᵀx its loadings, a cell's residual is x_j − Z_j L."""
    units, rank, p = loadings.shape
    out, overlap, row = np.zeros(units), np.empty((rank, rank)), np.empty(p)
    for unit in range(units):
        L = loadings[unit]
        for a in range(rank):
            for b in range(rank):
                overlap[a, b] = (L[a] * L[b]).sum()
        for cell in range(bounds[unit], bounds[unit + 1]):
            length = 0.0
            for a in range(rank):
                for b in range(rank):
                    length += basis[cell, a] * overlap[a, b] * basis[cell, b]
            for at in range(indptr[cell], indptr[cell + 1]):
                fitted = 0.0
                for a in range(rank):
                    fitted += basis[cell, a] * L[a, indices[at]]
                length += data[at] * (data[at] - 2 * fitted)
            out[unit] += length * length
            if not diagonal:
                out[unit] -= _entry_fourths(row, basis[cell], L, indices, data, indptr[cell], indptr[cell + 1])
    return out


@compiled
def _entry_fourths(row: Array, z: Array, L: Array, indices: Array, data: Array, low: int, high: int) -> float:
    row[:] = 0.0
    for a in range(len(z)):
        for i in range(len(row)):
            row[i] -= z[a] * L[a, i]
    for at in range(low, high):
        row[indices[at]] += data[at]
    total = 0.0
    for i in range(len(row)):
        total += (row[i] * row[i]) ** 2
    return total
