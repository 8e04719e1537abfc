"""competitive=True: does a set's score stand out among those of random sets of its size?

Random sets are drawn from all usable features, at a ladder of sizes. Each size gives the mean and SD of its scores,
which are interpolated in log size. Sets and draws are standardised with them, and the draws are pooled. With h of K
draws as extreme as the set, p = (1 + h)/(1 + K); for a two-sided statistic, twice that in the set's own direction.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from daskcov.arrays import Array
from daskcov.design.arrangements import Stream, generator
from daskcov.numerics.draws import Draws
from daskcov.statistics import Statistic

LEAST_FEATURES = 500

# Changing these changes users' results. Larger sizes than the pooled ones cost much, and give only a mean and an SD.
POOLED_SIZES = (5, 10, 20, 40, 80, 160)
POOLED_SIZES_OF_PAIRS = (5, 10, 20, 40)  # where a draw costs the square of its size
FIRST_DRAWS = 1000  # of each pooled size at the first level, and of each smaller size
LARGE_DRAWS = 300  # of each other size
GROWTH = 4  # of the pool, from one level to the next
LEVELS = 6

# A p-value from fewer extreme draws than this is worth further draws.
FEW_EXTREME = 5

# The ladder has every size up to this one, and then doubles, more often than any data needs.
_FIRST_DOUBLED_SIZE = 5
_DOUBLINGS = 40
# Standardised scores this close are equal, and no SD is taken to be smaller.
_TIE = 1e-9


def ladder(features: int) -> Array:
    """Return the sizes at which random sets can be drawn. Beyond half the background, they would be too much alike."""
    largest = features // 2
    small = range(1, _FIRST_DOUBLED_SIZE)
    doubling = _FIRST_DOUBLED_SIZE * 2 ** np.arange(_DOUBLINGS)
    return np.array([*small, *doubling[doubling < largest], largest])


def members(seed: int, features: int, size: int, draw: int) -> Array:
    """Return the sorted positions of the features of one random set. Each draw has a random stream of its own."""
    return Draws(generator(seed, Stream.BACKGROUND, size, draw)).subset(features, size)


def _wanted_draws(size: int, level: int, pooled: Sequence[int]) -> int:
    """Return how many random sets of this size the pool has at this level."""
    if size in pooled:
        return FIRST_DRAWS * GROWTH**level
    if size > _FIRST_DOUBLED_SIZE:
        return LARGE_DRAWS
    return FIRST_DRAWS


class Background:
    """The scores of the draws so far. No set's p-value from them depends on which other sets there are."""

    def __init__(
        self, sizes: Array, rungs: Array, statistics: Sequence[Statistic], pooled: Sequence[int] = POOLED_SIZES
    ) -> None:
        """``sizes`` are those of the sets, and ``rungs`` is the ladder."""
        self._sizes = sizes
        self._pooled = pooled
        self._two_sided = np.array([statistic.two_sided for statistic in statistics])

        rung_below = np.searchsorted(rungs, sizes, side="right") - 1
        rung_above = np.searchsorted(rungs, sizes)
        near_sizes = rungs[np.union1d(rung_below, rung_above)]
        drawn_sizes = np.union1d(near_sizes, pooled).tolist()
        # For each size, the scores as draws × statistics.
        self.draws = {size: np.zeros((0, len(statistics))) for size in drawn_sizes}

    def lacking(self, level: int) -> dict[int, range]:
        """Return the draws of each size that bring the pool up to this level."""
        wanted = {size: _wanted_draws(size, level, self._pooled) for size in self.draws}
        return {size: range(len(scores), wanted[size]) for size, scores in self.draws.items()}

    def counts(self, scores: Array) -> tuple[Array, int]:
        """Return h and K. Both h and the sets' ``scores`` are sets × statistics."""
        means = {size: drawn.mean(axis=0) for size, drawn in self.draws.items()}
        spreads = {size: np.maximum(drawn.std(axis=0), _TIE) for size, drawn in self.draws.items()}
        standardised = [(self.draws[size] - means[size]) / spreads[size] for size in self._pooled]
        pool = np.sort(np.vstack(standardised), axis=0)

        extreme = np.empty(scores.shape, np.int64)
        for column, two_sided in enumerate(self._two_sided):
            own = scores[:, column]
            standard = (own - self._interpolate(means, column)) / self._interpolate(spreads, column)
            above = len(pool) - np.searchsorted(pool[:, column], standard - _TIE)
            below = np.searchsorted(pool[:, column], standard + _TIE)
            extreme[:, column] = np.where(two_sided & (own < 0), below, above)
        return extreme, len(pool)

    def _interpolate(self, by_size: Mapping[int, Array], column: int) -> Array:
        """Return one statistic's value at each set's size, from its values at the drawn sizes."""
        drawn_sizes = list(by_size)
        values = [row[column] for row in by_size.values()]
        return np.interp(np.log(self._sizes), np.log(drawn_sizes), values)

    def pvalues(self, extreme: Array, total: Array | int) -> Array:
        """Return the p-values from h and K, as sets × statistics."""
        sides = np.where(self._two_sided, 2, 1)
        return np.minimum(sides * (1 + extreme) / (1 + total), 1)
