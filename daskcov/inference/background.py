"""competitive=True: does a set's score stand out among those of random sets of its size?

Random sets are drawn from all usable features, at a ladder of sizes. Each size gives the mean and SD of its scores,
which are interpolated in log size. Sets and draws are standardised with them, and the draws are pooled. With h of K
draws as extreme as the set, p = (1 + h)/(1 + K); for a two-sided statistic, twice that in the set's own direction.
"""

from collections.abc import Sequence

import numpy as np

from daskcov.arrays import Array
from daskcov.design.arrangements import Stream, generator
from daskcov.statistics import Statistic

LEAST_FEATURES = 500
# Changing these changes users' results. Larger sizes than the pooled ones cost much, and give only a mean and an SD.
POOLED_SIZES = (5, 10, 20, 40, 80, 160)
FIRST_DRAWS, LARGE_DRAWS, GROWTH, LEVELS = 1000, 300, 4, 6
# A p-value from fewer extreme draws than this is worth further draws.
FEW_EXTREME = 5


def ladder(features: int) -> Array:
    """The sizes at which random sets can be drawn. Beyond half the background, they would be too much alike."""
    doubling = 5 * 2 ** np.arange(40)
    return np.array([1, 2, 3, 4, *doubling[doubling < features // 2], features // 2])


def members(seed: int, features: int, size: int, draw: int) -> Array:
    return np.sort(generator(seed, Stream.BACKGROUND, size, draw).choice(features, size, replace=False, shuffle=False))


class Background:
    """The scores of the draws so far. No set's p-value from them depends on which other sets there are."""

    def __init__(self, sizes: Array, rungs: Array, statistics: Sequence[Statistic]) -> None:
        """``sizes`` are those of the sets, and ``rungs`` is the ladder."""
        near = rungs[np.union1d(np.searchsorted(rungs, sizes, "right") - 1, np.searchsorted(rungs, sizes))]
        self._sizes, self._two_sided = sizes, np.array([each.two_sided for each in statistics])
        self.draws = {size: np.zeros((0, len(statistics))) for size in np.union1d(near, POOLED_SIZES).tolist()}

    def lacking(self, level: int) -> dict[int, range]:
        """The draws of each size that bring the pool up to this level."""
        pooled = FIRST_DRAWS * GROWTH**level
        return {
            size: range(len(scores), pooled if size in POOLED_SIZES else LARGE_DRAWS if size > 5 else FIRST_DRAWS)
            for size, scores in self.draws.items()
        }

    def counts(self, scores: Array) -> tuple[Array, int]:
        """h for each set and statistic, and K."""
        means = {size: each.mean(axis=0) for size, each in self.draws.items()}
        spreads = {size: np.maximum(each.std(axis=0), 1e-9) for size, each in self.draws.items()}
        pool = np.sort(np.vstack([(self.draws[size] - means[size]) / spreads[size] for size in POOLED_SIZES]), axis=0)
        extreme, places, rungs = np.empty(scores.shape, np.int64), np.log(self._sizes), np.log(list(self.draws))
        for at, (own, draws) in enumerate(zip(scores.T, pool.T, strict=True)):
            mean, spread = (np.interp(places, rungs, [each[at] for each in of.values()]) for of in (means, spreads))
            standard = (own - mean) / spread
            above, below = len(draws) - np.searchsorted(draws, standard - 1e-9), np.searchsorted(draws, standard + 1e-9)
            extreme[:, at] = np.where(self._two_sided[at] & (own < 0), below, above)
        return extreme, len(pool)

    def pvalues(self, extreme: Array, total: Array | int) -> Array:
        return np.minimum((1 + self._two_sided) * (1 + extreme) / (1 + total), 1)
