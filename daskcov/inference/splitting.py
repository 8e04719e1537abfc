"""Far tails by multilevel splitting.

A population of arrangements is halved again and again at its median, refilled by copying, and moved by swaps
that keep it above the level. Each carries a random number that breaks ties, so a plateau of equal values is
crossed like any other stretch.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from daskcov.arrays import Array
from daskcov.design.arrangements import Stream, generator
from daskcov.inference.base import Estimate, Estimating
from daskcov.inference.populations import Population, Tail, population
from daskcov.inference.set_test import Reference, SetTest
from daskcov.inference.tally import Tally
from daskcov.measures.kernels.kernel import Kernel
from daskcov.statistics import Statistic

# With fewer extreme values than this, splitting estimates the tail.
FEW_EXTREME = 10
POPULATION = 200
# With few founders left, their shares understate the variance. benchmarks/tails.py measures what this factor gives.
ERROR_MARGIN = 1.2
# Most of the time goes to p-values so far below the floor that only the floor is reported. So where many samples make
# a climb dear, a few scouts go first. If none has reached the observed value this far below the floor,
# that is the answer. It is 5 standard errors of their logarithm, at the default floor.
SCOUTS, SCOUTS_MARGIN, SCOUTED_SAMPLES = 24, 1e-3, 400
# The second tail of a two-sided statistic is followed until it is this small a share of the first.
MINOR_TAIL = 1 / 16


class Splitting(Estimating):
    name, method, task, title = "splitting", "permutation", "split-tails", "Far tails"
    evaluations = 20_000

    @property
    def applies(self) -> bool:
        return not self.can_list and self.floor * (1 + self.n_permutations) < 1

    @property
    def floor(self) -> float:
        return self.min_pvalue or 1.0

    def due(self, tally: Tally) -> Array:
        # With very few permutations, few extreme values say nothing of a far tail.
        return tally.running() & (tally.extreme < min(FEW_EXTREME, math.ceil(tally.total / 100)))

    def trusted(self, tally: Tally) -> Array:
        """Not where plain permutations found far more extreme values than a tail so small could give."""
        return super().trusted(tally) & (bdtrc(tally.extreme - 1, tally.total, tally.tail) >= 1e-3)

    def estimate(self, test: SetTest, reference: Reference, statistic: Statistic) -> Estimate:
        design, limit, least = self.design, test.limits(reference)[statistic.name], 1 / self.design.arrangements
        stream = int.from_bytes(statistic.name.encode()) if statistic.stream is None else statistic.stream

        def side(sign: float, number: int, floor: float) -> tuple[float, float]:
            rng = generator(test.model.arrangements.seed, Stream.SPLITTING, stream, number)
            return _probability(Tail(test, statistic.name, limit, sign), rng, floor)

        floor = max(self.floor, least) / 2
        if not statistic.two_sided:
            p, variance = side(1.0, 0, floor)
        else:
            # Swaps cannot cross from one tail to the other, so one population could lose the larger tail on the way.
            sign = math.copysign(1.0, reference.observed[statistic.name] - reference.centre[statistic.name])
            near, variance = side(sign, 0, floor)
            p = 2 * near
            if not design.symmetric:
                far, far_variance = side(-sign, 1, max(floor, near * MINOR_TAIL))
                p = near + far
                variance = (near * near * variance + far * far * far_variance) / p**2 if p > 1e-150 else variance
        if p <= self.floor and least < self.floor:
            return Estimate(self.floor, is_bound=True)
        return Estimate(min(max(p, design.smallest_pvalue), 1.0), math.sqrt(variance) / math.log(10))

    @classmethod
    def sentence(cls, options: Mapping[str, object]) -> str:
        least = f"{options['min_pvalue']:g}"
        return f"Smaller p-values, down to {least}, were estimated by multilevel splitting (Cérou and Guyader, 2007)."


def _probability(tail: Tail, rng: np.random.Generator, floor: float) -> tuple[float, float]:
    """That of reaching the observed value, and the variance of its logarithm. Below ``floor`` it may be 0."""
    design, deeper = tail.test.model.design, floor * SCOUTS_MARGIN ** max(math.sqrt(math.log10(floor) / -12), 1)
    if design.n >= SCOUTED_SAMPLES and design.arrangements * deeper > 1 and tail.name in Kernel.statistics:
        scouts = population(tail, rng, SCOUTS, is_rough=True)
        _climb(scouts, deeper)
        if not (scouts.scores >= tail.limit.threshold).any():
            return 0.0, 0.0
    # Rough scores are upper bounds, so their levels cut off no arrangement that is truly extreme.
    found = _climb(members := population(tail, rng, POPULATION, is_rough=True), floor)
    if found.reached < (members.scores >= tail.limit.threshold).sum() / 2:  # rounding has led them astray
        found = _climb(population(tail, rng, POPULATION, is_rough=False), floor)
    return found.p, found.variance


class _Climbed(NamedTuple):
    p: float
    variance: float
    reached: int  # the members that are extreme in the end


def _climb(members: Population, floor: float) -> _Climbed:
    """Halve the population until most of it is extreme, or until the floor.

    If the swaps mixed perfectly, each halving would add 1/size to the variance of log p. Where they do not, a few first
    members leave most of the descendants, and their shares give the variance (Chan and Lai, 2013).
    """
    size, scores, tie, target = len(members.scores), members.scores, members.tie, members.tail.limit.threshold
    p, variance, half, founders = 1.0, 0.0, size // 2, np.arange(size)
    tie_breakers = members.rng.random(size)
    while np.count_nonzero(scores >= target) <= half and p > floor:
        level = np.partition(scores, half - 1)[half - 1]
        order = np.lexsort((tie_breakers, (scores > level + tie) * 1 - (scores < level - tie)))
        bar = tie_breakers[order[half - 1]]
        members.copy(order[half:], order[:half])
        founders[order[:half]] = founders[order[half:]]
        members.mix(level, bar)
        p, variance, tie_breakers = p / 2, variance + 1 / size, members.tie_breakers(level, bar)
    founders = founders[members.exact_scores() >= target]
    if not (reached := len(founders)):
        return _Climbed(0.0, variance, 0)
    shares = np.bincount(founders) / reached
    ideal, seen = variance + (1 - reached / size) / reached, -math.log(max(1 - float(shares @ shares) + 1 / size, 0.1))
    return _Climbed(p * reached / size, ERROR_MARGIN**2 * max(ideal, seen), reached)
