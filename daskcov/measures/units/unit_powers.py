"""L and M of units.

With ψ a pair's entry about its mean r over the units, t = Σ_d u_d ψ_d / max(the SD of ψ, 1 − r²).
"""

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from daskcov.arrays import Array
from daskcov.measures.budget import limits
from daskcov.measures.kernels.evaluator import Evaluator
from daskcov.measures.ranks.powers import PairPowers, PowersOfUnits
from daskcov.measures.ranks.strong_pairs import PairBand
from daskcov.measures.units.cells import Entries
from daskcov.measures.units.unit_matrices import UnitMatrices, UnitMeasure

_NEGLIGIBLE_SPREAD = 1e-10  # as for a pair whose correlation is 1 in every unit


class UnitPowers(UnitMeasure):
    """A measure of units whose entries are on the scale of correlations. It has L and M on request."""

    takes_powers = True
    serves: ClassVar[tuple[str, ...]] = ("S", "Q", "L", "M")
    defaults = ("S", "Q")
    scored = serves

    @property
    def most_features(self) -> int | None:
        return limits.most_features_in_pairs(self.design.n, of_units=True) if self.needs.pair_search else None


def columns_of_t(correlations: Array) -> Array:
    """Return units × pairs, whose product with u is each pair's t."""
    r = correlations.mean(axis=0)
    spread = np.maximum(correlations.std(axis=0), 1 - r * r)
    return (correlations - r) / np.where(spread > _NEGLIGIBLE_SPREAD, spread, np.inf)


class MatricesWithPowers(UnitMatrices):
    """The units' matrices with the t of their pairs."""

    def entries_for_search(self, entries: Entries) -> Array:
        return columns_of_t(entries.values)

    @cached_property
    def _powers(self) -> PowersOfUnits:
        return PowersOfUnits(self.pair_sums.standardised)

    def evaluator(self, statistic: str) -> Evaluator:
        return self._powers if statistic in PairPowers.statistics else self.kernel

    def pair_t(self, u: Array) -> Array:
        t = np.zeros((self.cells.p, self.cells.p))
        for first, second, correlations in self.cells.entries():
            t[first, second] = u @ columns_of_t(correlations)
        return t + t.T

    def pair_bands(self) -> Iterator[PairBand] | None:
        if not self.measure.needs.pair_search:
            return None
        return map(self._band_of, self.cells.entries())

    def _band_of(self, entries: Entries) -> PairBand:
        t = self.measure.design.U.T @ columns_of_t(entries.values)
        return PairBand(entries.first, entries.second, (t * t).sum(axis=0))
