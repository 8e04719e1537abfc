"""measure="counts" with unit=: a unit's matrix is the covariance of the underlying expression, relative to its means.

With x the matched counts and s the depths of a unit's cells (`values/steps/match.py`):

    rate_i = Σ_c x_ci / Σ_c s_c        r_ci = (x_ci − s_c rate_i)/rate_i        V[i,i′] = Σ_c r_ci r_ci′ / Σ_c s_c²

Counting noise is independent between genes, so only the entries i ≠ i′ are used. A gene that a unit lacks has r = 0
there, and covariates of the cell are regressed out of r. So that rare genes do not dominate, each gene is multiplied by
its rate over its SD, √(Σ(x − s·rate)²/Σs²), both over all cells.
"""

from dataclasses import replace
from itertools import pairwise
from types import MappingProxyType

import numpy as np

from daskcov.arrays import Array, Values, dense
from daskcov.design.units import UnitLayout
from daskcov.measures.base import Matrices, Measure
from daskcov.measures.units.cells import Cells, Uncentred, sparse_loadings
from daskcov.measures.units.unit_powers import MatricesWithPowers, UnitPowers
from daskcov.numerics.linear import remove

LEAST_CELLS = 25
# A gene follows the depth exactly if its residuals keep no more than this share of its squares.
_NEGLIGIBLE_SPREAD = 1e-12


class UnitCounts(UnitPowers):
    """The co-expression within units, from raw counts."""

    name = "counts"
    noun = "co-expression"
    of_counts = True
    of_correlations = True
    shows_counts = True
    settles = MappingProxyType({"log": False, "scale": False, "diagonal": False})
    sentence = (
        "A unit's matrix was the covariance between genes of its cells' counts, given each cell's depth and "
        "relative to the unit's own mean expression."
    )

    def matrices(self, source: Values) -> Matrices:
        return MatricesWithPowers(self, _CountedCells(source, self.unit_layout))

    def standardised(self, values: Values) -> Array:
        return _CountedCells(values, self.unit_layout).scaled_residuals()

    def with_depths(self, depths: Array) -> Measure:
        return replace(self, units=self.unit_layout.with_depths(depths))

    def fill(self, x: Array) -> Array:
        """Fill with the cell's depth times its unit's rate."""
        layout = self.unit_layout
        depths = layout.known_depths.values[:, None]
        is_known = ~np.isnan(x)
        starts = layout.bounds[:-1]
        totals = np.add.reduceat(np.nan_to_num(x), starts)
        known_depths = np.add.reduceat(depths * is_known, starts)
        rates = totals / np.where(known_depths > 0, known_depths, np.inf)
        return np.where(is_known, x, depths * np.repeat(rates, np.diff(layout.bounds), axis=0))

    def warning(self, question: str) -> str | None:
        if self.units is None:
            return None
        cells_by_unit = np.diff(self.units.bounds)
        if np.median(cells_by_unit) >= LEAST_CELLS:
            return None
        return (
            f"Most units have fewer than {LEAST_CELLS} cells. A set whose expression differs is then a false hit up "
            "to twice as often as it should be. Trust the hits that have no caution."
        )


class _CountedCells(Cells):
    """Cells whose residuals are their counts less what their depths lead one to expect."""

    def __init__(self, values: Values, layout: UnitLayout) -> None:
        super().__init__(values, layout)
        depths = layout.known_depths
        self._depths = depths
        loadings, squares = self._sum_by_unit(depths.basis)

        totals = self._constant_loadings(loadings) * self._root_cells
        rates = totals / np.where(depths.totals > 0, depths.totals, np.inf)[:, None]
        pooled_rates = totals.sum(axis=0) / depths.totals.sum()
        weights = self._weigh_genes(pooled_rates, loadings, squares)

        self._rates = rates
        self.means = rates * weights / np.where(pooled_rates > 0, pooled_rates, 1)
        self.diagonals = np.ones(rates.shape)
        depth_lengths = np.sqrt(depths.squares)[:, None]
        self.scales = weights / np.where(rates > 0, rates * depth_lengths, np.inf)
        if self._is_sparse:
            self._uncentred = self._leave_uncentred(loadings)

    def _sum_by_unit(self, basis: Array) -> tuple[Array, Array]:
        """Return each unit's basisᵀx, as units × columns × p; and its column sums of x∘x, as units × p."""
        values = self._values
        bounds = self.layout.bounds
        if self._is_sparse:
            return sparse_loadings(values.indptr, values.indices, values.data, bounds, basis, self.p)
        loadings = []
        squares = []
        for low, high in pairwise(bounds):
            x = dense(values[low:high]).astype(float)
            loadings.append(basis[low:high].T @ x)
            squares.append(np.einsum("ji,ji->i", x, x))
        return np.array(loadings), np.array(squares)

    def _weigh_genes(self, pooled_rates: Array, loadings: Array, squares: Array) -> Array:
        """Return each gene's rate over its SD, both over all cells; 0 for a gene that has no SD."""
        sum_xx = squares.sum(axis=0)
        sum_xs = (self._depths.loadings[:, :, None] * loadings).sum(axis=(0, 1))  # s lies within the basis
        sum_ss = self._depths.squares.sum()
        spread = sum_xx - 2 * pooled_rates * sum_xs + pooled_rates**2 * sum_ss  # Σ(x − s·rate)²
        varies = spread > _NEGLIGIBLE_SPREAD * sum_xx
        return pooled_rates * np.sqrt(sum_ss / np.where(varies, spread, np.inf))

    def _leave_uncentred(self, loadings: Array) -> Uncentred:
        """Return the sparse counts, with the terms that turn their products into those of the residuals."""
        # The last column of the basis is what s has beyond the others. Only s·rate is removed along it, so all of that
        # column is subtracted, and what the residuals keep of it is added back.
        expected = self._depths.loadings[:, -1:, None] * self._rates[:, None]
        kept = loadings[:, -1:] - expected
        return Uncentred(
            indptr=self._values.indptr,
            indices=self._values.indices,
            data=self._values.data,
            loadings=np.concatenate([loadings, kept], axis=1),
            signs=np.append(np.ones(loadings.shape[1]), -1),
        )

    def _residuals(self, unit: int, start: int) -> Array:
        cells = self._cells_of(unit)
        expected = np.outer(self._depths.values[cells], self._rates[unit, start:])
        counts = dense(self._values[cells, start:])
        excess = np.subtract(counts, expected, out=expected)
        return remove(excess, self._covariates_of(cells))
