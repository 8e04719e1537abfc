"""Each unit's W, from dense or sparse cells, a band of rows at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from daskcov.arrays import Array, Values, dense
from daskcov.design.units import UnitLayout
from daskcov.numerics.compiled import compiled
from daskcov.numerics.linear import centre_columns, remove

BAND_ENTRIES = 2**22
# Fuller than this, BLAS on dense cells is quicker than a loop over the stored values.
SPARSE_DENSITY = 0.15


@dataclass(frozen=True)
class UnitSums:
    means: Array  # units × features
    variances: Array  # the diagonal of each W
    row_fourths: Array  # Σ_j ‖R_j‖⁴
    entry_fourths: Array  # Σ_ji R_ji⁴


class Cells:
    """The cells of one gene set. No more than one unit is ever dense."""

    def __init__(self, values: Values, layout: UnitLayout, *, scale: bool, diagonal: bool) -> None:
        self.layout, self.p = layout, values.shape[1]
        self._values = sparse.csr_array(values) if sparse.issparse(values) else values
        stored = self._values.data if sparse.issparse(values) else values
        self.exponent = int(np.frexp(max(float(stored.max(initial=0)), -float(stored.min(initial=0))))[1])
        self._factors = np.full(self.p, 2.0 ** -max(self.exponent, -1000))
        self._loadings: Array | None = None
        if scale:
            self._factors, self.exponent = _inverse_deviations(values), 0
        self.sums = self._sparse_sums(diagonal) or self._dense_sums()

    def covariances(self) -> Iterator[tuple[Array, Array, Array]]:
        """Each unit's covariances above the diagonal: the pairs' two features, and the entries as units × pairs."""
        p, freedom = self.p, self.layout.freedom
        step = max(BAND_ENTRIES // (len(freedom) * p), 1)
        for start in range(0, p - 1, step):
            band = self._band(start, min(start + step, p))
            first, second = np.triu_indices(band.shape[1], 1, band.shape[2])
            entries = band.reshape(len(band), -1).take(first * band.shape[2] + second, axis=1)
            entries /= freedom[:, None]
            yield first + start, second + start, entries

    def _band(self, start: int, stop: int) -> Array:
        """W[start:stop, start:] of every unit. Only its upper triangle has meaning."""
        out = np.zeros((len(self.layout.freedom), stop - start, self.p - start))
        if self._loadings is not None:
            _sparse_band(out, start, *self._stored, self.layout.bounds, self._loadings)
            return out
        for unit, (low, high) in enumerate(pairwise(self.layout.bounds)):
            R = self._residuals(low, high, start)[0]
            out[unit] = R[:, : stop - start].T @ R
        return out

    def _residuals(self, low: int, high: int, start: int = 0) -> tuple[Array, Array]:
        x = dense(self._values[low:high, start:]) * self._factors[start:]
        mean = x.mean(axis=0)
        return remove(centre_columns(x), self.layout.basis[low:high, 1:]), mean

    def _dense_sums(self) -> UnitSums:
        rows = []
        for low, high in pairwise(self.layout.bounds):
            R, mean = self._residuals(low, high)
            R *= R
            rows.append((mean, R.sum(axis=0), (R.sum(axis=1) ** 2).sum(), np.einsum("ji,ji->", R, R)))
        return UnitSums(*(np.array(column) for column in zip(*rows, strict=True)))

    def _sparse_sums(self, diagonal: bool) -> UnitSums | None:
        """None where the dense way is quicker, or where centring after the product would lose digits."""
        values, layout = self._values, self.layout
        if not sparse.issparse(values) or values.nnz > SPARSE_DENSITY * values.shape[0] * self.p:
            return None
        self._stored = values.indptr, values.indices, values.data * self._factors[values.indices]
        loadings, squares, fourths = _sparse_sums(*self._stored, layout.bounds, layout.basis, self.p, not diagonal)
        variances = squares - (loadings**2).sum(axis=1)
        if (variances.sum(axis=0) < 0.01 * squares.sum(axis=0)).any():
            return None
        self._loadings = loadings
        means = loadings[:, 0] / np.sqrt(np.diff(layout.bounds))[:, None]
        return UnitSums(means, np.maximum(variances, 0), fourths[0], fourths[1])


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
def _sparse_sums(
    indptr: Array, indices: Array, data: Array, bounds: Array, basis: Array, p: int, by_entry: bool
) -> tuple[Array, Array, Array]:
    """With Z a unit's basis and L = Zᵀx its loadings, a cell's residual is x_j − Z_j L."""
    units, rank = len(bounds) - 1, basis.shape[1]
    loadings, squares, fourths = np.zeros((units, rank, p)), np.zeros((units, p)), np.zeros((2, units))
    overlap, row = np.empty((rank, rank)), np.empty(p)
    for unit in range(units):
        L = loadings[unit]
        for cell in range(bounds[unit], bounds[unit + 1]):
            for at in range(indptr[cell], indptr[cell + 1]):
                squares[unit, indices[at]] += data[at] * data[at]
                for a in range(rank):
                    L[a, indices[at]] += basis[cell, a] * data[at]
        for a in range(rank):
            for b in range(rank):
                overlap[a, b] = 0.0
                for i in range(p):
                    overlap[a, b] += L[a, i] * L[b, i]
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
            fourths[0, unit] += length * length
            if by_entry:
                fourths[1, unit] += _entry_fourths(row, basis[cell], L, indices, data, indptr[cell], indptr[cell + 1])
    return loadings, squares, fourths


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


@compiled
def _sparse_band(
    out: Array, start: int, indptr: Array, indices: Array, data: Array, bounds: Array, loadings: Array
) -> None:
    """The indices of each cell must be sorted."""
    for unit in range(len(out)):
        W = out[unit]
        for cell in range(bounds[unit], bounds[unit + 1]):
            end = indptr[cell + 1]
            for at in range(indptr[cell], end):
                i = indices[at] - start
                if 0 <= i < len(W):
                    value = data[at]
                    for other in range(at, end):
                        W[np.uintp(i), np.uintp(indices[other] - start)] += value * data[other]
        for L in loadings[unit]:
            for i in range(len(W)):
                row, rest, weight = W[i, i:], L[start + i :], L[start + i]
                for j in range(len(row)):
                    row[j] -= weight * rest[j]
