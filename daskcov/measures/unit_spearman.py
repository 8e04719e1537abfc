"""measure="spearman" with unit=: a unit's matrix holds the correlations of the ranks among its own cells.

Covariates of the cell are regressed out of the ranks. For L and M, with ψ a pair's entry about its mean r over the
units, t = Σ_d u_d ψ_d / max(the SD of ψ, 1 − r²).
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from daskcov.arrays import Array, Values
from daskcov.measures.base import Matrices
from daskcov.measures.budget import limits
from daskcov.measures.kernels.evaluator import Evaluator
from daskcov.measures.ranks.powers import PairPowers, PowersOfUnits
from daskcov.measures.ranks.strong_pairs import PairBand
from daskcov.measures.unit_correlation import StandardisedCells, UnitCorrelation
from daskcov.measures.unit_covariance import CentredCells
from daskcov.measures.units.cells import Entries
from daskcov.measures.units.unit_matrices import UnitMatrices
from daskcov.numerics.compiled import compiled

_NEGLIGIBLE_SPREAD = 1e-10  # as for a pair whose correlation is 1 in every unit


class UnitSpearman(UnitCorrelation):
    """The correlation of ranks within units."""

    name = "spearman"
    noun = "rank correlation"
    of_ranks = True
    serves = ("S", "Q", "L", "M")
    defaults = ("S", "Q")
    scored = serves
    sentence = "A unit's matrix held the rank correlations (Spearman's) among its own cells."

    @property
    def most_features(self) -> int | None:
        return limits.most_features_in_pairs(self.design.n, of_units=True) if self.needs.pair_search else None

    def matrices(self, source: Values) -> Matrices:
        cells = StandardisedCells(self.as_tested(source), self.unit_layout)
        # Means and variances are described as the user's values have them.
        unranked = CentredCells(source, self.unit_layout)
        cells.means = unranked.means
        cells.variances = unranked.variances
        return _RankMatrices(self, cells)

    def as_tested(self, values: Values) -> Values:
        """Return the ranks within each unit, less that of 0 there, so that sparse cells stay sparse."""
        ranks = sparse.csc_array(values, dtype=float, copy=True)
        ranks.eliminate_zeros()
        ranks.sort_indices()
        _rank_within_units(ranks.indptr, ranks.indices, ranks.data, self.unit_layout.bounds)
        return ranks

    def describe_values(self) -> str:
        return "rank in its unit"


@compiled
def _rank_within_units(indptr: Array, indices: Array, data: Array, bounds: Array) -> None:
    """Replace the stored values of a CSC array, none of which is 0."""
    for column in range(len(indptr) - 1):
        start = indptr[column]
        for unit in range(len(bounds) - 1):
            stop = start
            while stop < indptr[column + 1] and indices[stop] < bounds[unit + 1]:
                stop += 1
            n_zeros = bounds[unit + 1] - bounds[unit] - (stop - start)
            _rank_about_zero(data[start:stop], n_zeros)
            start = stop


@compiled
def _rank_about_zero(values: Array, n_zeros: int) -> None:
    """Replace the values by their mean ranks among themselves and so many zeros, less the mean rank of the zeros."""
    order = np.argsort(values)
    rising = values[order]
    rank_of_zero = (rising < 0).sum() + (n_zeros - 1) / 2
    start = 0
    while start < len(rising):
        stop = start + 1
        while stop < len(rising) and rising[stop] == rising[start]:
            stop += 1
        rank = (start + stop - 1) / 2
        if rising[start] > 0:
            rank += n_zeros
        for place in range(start, stop):
            values[order[place]] = rank - rank_of_zero
        start = stop


def _columns_of_t(correlations: Array) -> Array:
    """Return units × pairs, whose product with u is each pair's t."""
    r = correlations.mean(axis=0)
    spread = np.maximum(correlations.std(axis=0), 1 - r * r)
    return (correlations - r) / np.where(spread > _NEGLIGIBLE_SPREAD, spread, np.inf)


class _RankMatrices(UnitMatrices):
    """The units' matrices of rank correlations."""

    def entries_for_search(self, entries: Entries) -> Array:
        return _columns_of_t(entries.values)

    @cached_property
    def _powers(self) -> PowersOfUnits:
        return PowersOfUnits(self.pair_sums.standardised)

    def evaluator(self, statistic: str) -> Evaluator:
        return self._powers if statistic in PairPowers.statistics else self.kernel

    def pair_t(self, u: Array) -> Array:
        t = np.zeros((self.cells.p, self.cells.p))
        for first, second, correlations in self.cells.entries():
            t[first, second] = u @ _columns_of_t(correlations)
        return t + t.T

    def pair_bands(self) -> Iterator[PairBand] | None:
        if not self.measure.needs.pair_search:
            return None
        return map(self._band_of, self.cells.entries())

    def _band_of(self, entries: Entries) -> PairBand:
        t = self.measure.design.U.T @ _columns_of_t(entries.values)
        return PairBand(entries.first, entries.second, (t * t).sum(axis=0))
