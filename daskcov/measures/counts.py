"""measure="counts": a unit's matrix is the covariance of the underlying expression, relative to its means.

With x the counts and s the depths of a unit's cells:

    rate_i = Σ_c x_ci / Σ_c s_c        r_ci = (x_ci − s_c rate_i)/rate_i        V[i,i′] = Σ_c r_ci r_ci′ / Σ_c s_c²

Counting noise is independent between genes, so only the entries i ≠ i′ are used. A gene that a unit lacks has r = 0
there, and covariates of the cell are regressed out of r. So that rare genes do not dominate, each gene is multiplied by
its rate over its SD, √(Σ(x − s·rate)²/Σs²), both over all cells.
"""

from itertools import pairwise
from types import MappingProxyType

import numpy as np

from daskcov.arrays import Array, Values, dense
from daskcov.design.units import UnitLayout
from daskcov.measures.base import Matrices
from daskcov.measures.units.cells import Cells, Uncentred, sparse_loadings
from daskcov.measures.units.unit_matrices import UnitMatrices, UnitMeasure
from daskcov.numerics.linear import remove

LEAST_CELLS = 25


class Counts(UnitMeasure):
    name, of_counts, serves = "counts", True, ("S", "Q")
    settles = MappingProxyType({"log": False, "scale": False, "diagonal": False})
    noun = "co-expression"
    sentence = (
        "A unit's matrix was the covariance between genes of its cells' raw counts, given each cell's depth and "
        "relative to the unit's own mean expression."
    )

    def matrices(self, source: Values) -> Matrices:
        assert self.units is not None
        return UnitMatrices(self, _CountedCells(source, self.units))

    def warning(self) -> str | None:
        if self.units is None or np.median(np.diff(self.units.bounds)) >= LEAST_CELLS:
            return None
        return (
            f"Most units have fewer than {LEAST_CELLS} cells. A set whose expression differs is then a false hit up "
            "to twice as often as it should be. Trust the hits that have no caution."
        )


class _CountedCells(Cells):
    def __init__(self, values: Values, layout: UnitLayout) -> None:
        super().__init__(values, layout)
        assert layout.depths is not None
        self._depths = depths = layout.depths
        loadings, squares = self._sums(depths.basis)
        totals, along = loadings[:, 0] * np.sqrt(np.diff(layout.bounds))[:, None], depths.loadings[:, :, None]
        self._rates = rates = totals / np.where(depths.totals > 0, depths.totals, np.inf)[:, None]
        rate, square = totals.sum(axis=0) / depths.totals.sum(), depths.squares.sum()
        spread = squares.sum(axis=0) - 2 * rate * (along * loadings).sum(axis=(0, 1)) + rate**2 * square
        weights = rate * np.sqrt(square / np.where(spread > 1e-12 * squares.sum(axis=0), spread, np.inf))
        self.means, self.diagonals = rates * weights / np.where(rate > 0, rate, 1), np.ones(rates.shape)
        self.scales = weights / np.where(rates > 0, rates * np.sqrt(depths.squares)[:, None], np.inf)
        if self._is_sparse:
            # The last column of the basis is what s has beyond the others. Only s·rate is removed along it.
            left = loadings[:, -1:] - along[:, -1:] * rates[:, None]
            signs = np.append(np.ones(loadings.shape[1]), -1)
            self._uncentred = Uncentred(*self._stored, np.concatenate([loadings, left], axis=1), signs)

    def _sums(self, basis: Array) -> tuple[Array, Array]:
        values, bounds = self._values, self.layout.bounds
        if self._is_sparse:
            self._stored: tuple[Array, Array, Array] = values.indptr, values.indices, values.data
            return sparse_loadings(*self._stored, bounds, basis, self.p)
        units = ((dense(values[low:high]).astype(float), basis[low:high]) for low, high in pairwise(bounds))
        loadings, squares = zip(*((own.T @ x, np.einsum("ji,ji->i", x, x)) for x, own in units), strict=True)
        return np.array(loadings), np.array(squares)

    def _residuals(self, unit: int, start: int) -> Array:
        low, high = self.layout.bounds[unit : unit + 2]
        expected = np.outer(self._depths.values[low:high], self._rates[unit, start:])
        return remove(
            np.subtract(dense(self._values[low:high, start:]), expected, out=expected), self.layout.basis[low:high, 1:]
        )
