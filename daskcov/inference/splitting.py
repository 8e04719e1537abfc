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
from daskcov.inference.populations import Population, Tail, make_population
from daskcov.inference.set_test import Reference, SetTest
from daskcov.inference.tally import Tally
from daskcov.statistics import Statistic

# With fewer extreme values than this, splitting estimates the tail.
FEW_EXTREME = 10
POPULATION = 200
# With few founders left, their shares understate the variance. benchmarks/tails.py measures what this factor gives.
ERROR_MARGIN = 1.2
# Most of the time goes to p-values so far below the floor that only the floor is reported. So where many samples make
# a climb dear, a few scouts go first. If none has reached the observed value this far below the floor,
# that is the answer. It is 5 standard errors of their logarithm, at the default floor.
SCOUTS = 24
SCOUTS_MARGIN = 1e-3
SCOUTED_SAMPLES = 400
# The second tail of a two-sided statistic is followed until it is this small a share of the first.
MINOR_TAIL = 1 / 16

# The scouts' margin is for a floor with this log10. Below it, the margin grows as their standard error does.
_USUAL_LOG10_FLOOR = -12
# An estimate is dropped if it gives the counted extreme values a smaller chance than this.
_LEAST_CHANCE = 1e-3
# The square of a smaller p-value could underflow.
_LEAST_SQUARED_PVALUE = 1e-150
# This bounds the variance that the founders' shares give, where one founder has nearly all descendants.
_LEAST_DIVERSITY = 0.1


class _Probability(NamedTuple):
    p: float
    variance: float  # of log p


class Splitting(Estimating):
    """Estimates the p-values that are too small for the permutations to resolve."""

    name = "splitting"
    method = "permutation"
    task = "split-tails"
    title = "Far tails"
    evaluations = 20_000

    @property
    def applies(self) -> bool:
        is_below_permutations = self.floor * (1 + self.n_permutations) < 1
        return is_below_permutations and not self.can_list

    @property
    def floor(self) -> float:
        return self.min_pvalue if self.min_pvalue else 1.0

    def due(self, tally: Tally) -> Array:
        # With very few permutations, few extreme values say nothing of a far tail.
        few = min(FEW_EXTREME, math.ceil(tally.total / 100))
        return tally.running() & (tally.extreme < few)

    def trusted(self, tally: Tally) -> Array:
        """No estimate is trusted where plain permutations found far more extreme values than it could give."""
        chance_of_so_many = bdtrc(tally.extreme - 1, tally.total, tally.tail)
        return super().trusted(tally) & (chance_of_so_many >= _LEAST_CHANCE)

    def estimate(self, test: SetTest, reference: Reference, statistic: Statistic) -> Estimate:
        name = statistic.name
        limit = test.limits(reference)[name]
        one_arrangement = 1 / self.design.arrangements
        floor = max(self.floor, one_arrangement) / 2

        if statistic.two_sided:
            sign = math.copysign(1.0, reference.observed[name] - reference.centre[name])
            p, variance = self._estimate_both_tails(Tail(test, name, limit, sign), statistic, floor)
        else:
            upper_tail = Tail(test, name, limit, sign=1.0)
            p, variance = _estimate_tail(upper_tail, _make_generator(test, statistic, side=0), floor)

        if p <= self.floor and one_arrangement < self.floor:
            return Estimate(self.floor, is_bound=True)
        pvalue = min(max(p, self.design.smallest_pvalue), 1.0)
        return Estimate(pvalue, log10_error=math.sqrt(variance) / math.log(10))

    def _estimate_both_tails(self, near_tail: Tail, statistic: Statistic, floor: float) -> _Probability:
        """Return the probability of the tail in which the observed value lies, plus that of the other one.

        Swaps cannot cross from one tail to the other, so one population could lose the larger tail on the way.
        """
        test = near_tail.test
        near = _estimate_tail(near_tail, _make_generator(test, statistic, side=0), floor)
        if self.design.symmetric:
            return _Probability(2 * near.p, near.variance)

        far_tail = near_tail._replace(sign=-near_tail.sign)
        far_floor = max(floor, near.p * MINOR_TAIL)
        far = _estimate_tail(far_tail, _make_generator(test, statistic, side=1), far_floor)
        p = near.p + far.p
        if p <= _LEAST_SQUARED_PVALUE:
            return _Probability(p, near.variance)
        variance_of_near = near.p * near.p * near.variance
        variance_of_far = far.p * far.p * far.variance
        return _Probability(p, (variance_of_near + variance_of_far) / p**2)

    @classmethod
    def sentence(cls, options: Mapping[str, object]) -> str:
        least = f"{options['min_pvalue']:g}"
        return f"Smaller p-values, down to {least}, were estimated by multilevel splitting (Cérou and Guyader, 2007)."


def _make_generator(test: SetTest, statistic: Statistic, *, side: int) -> np.random.Generator:
    """Return the random numbers of one statistic's tail. Side 0 is that of the observed value."""
    stream = statistic.stream
    if stream is None:
        stream = int.from_bytes(statistic.name.encode())
    return generator(test.model.arrangements.seed, Stream.SPLITTING, stream, side)


def _estimate_tail(tail: Tail, rng: np.random.Generator, floor: float) -> _Probability:
    """Return the probability of reaching the observed value. Below ``floor`` it may be 0."""
    if _scouts_rule_out(tail, rng, floor):
        return _Probability(p=0.0, variance=0.0)

    # Rough scores are upper bounds, so their levels cut off no arrangement that is truly extreme.
    population = make_population(tail, rng, POPULATION, is_rough=True)
    probability, truly_extreme = _climb(population, floor)
    roughly_extreme = (population.scores >= tail.limit.threshold).sum()
    if truly_extreme < roughly_extreme / 2:  # rounding has led them astray
        population = make_population(tail, rng, POPULATION, is_rough=False)
        probability, _ = _climb(population, floor)
    return probability


def _scouts_rule_out(tail: Tail, rng: np.random.Generator, floor: float) -> bool:
    """Send scouts where that pays, and return whether they show the probability to be far below the floor."""
    measure = tail.test.model.measure
    design = measure.design
    margins = max(math.sqrt(math.log10(floor) / _USUAL_LOG10_FLOOR), 1)
    scouts_floor = floor * SCOUTS_MARGIN**margins

    is_dear = design.n >= SCOUTED_SAMPLES
    has_enough_arrangements = design.arrangements * scouts_floor > 1
    if not (is_dear and has_enough_arrangements and tail.name in measure.from_kernel):
        return False

    scouts = make_population(tail, rng, SCOUTS, is_rough=True)
    _climb(scouts, scouts_floor)
    return not (scouts.scores >= tail.limit.threshold).any()


def _climb(population: Population, floor: float) -> tuple[_Probability, int]:
    """Halve the population until most of it is extreme, or until the floor.

    Returns the tail's probability, and the number of members that are extreme in the end.
    """
    size = len(population.scores)
    threshold = population.tail.limit.threshold
    founders = np.arange(size)  # the first member from which each one descends
    tie_breakers = population.rng.random(size)
    p = 1.0
    ideal_variance = 0.0  # if the swaps mixed perfectly, each halving would add 1/size to the variance of log p

    while np.count_nonzero(population.scores >= threshold) <= size // 2 and p > floor:
        cut = _cut_at_median(population.scores, tie_breakers, population.tie)
        population.copy(sources=cut.upper, targets=cut.lower)
        founders[cut.lower] = founders[cut.upper]
        population.mix(cut.level, cut.bar)
        tie_breakers = population.draw_tie_breakers(cut.level, cut.bar)
        p /= 2
        ideal_variance += 1 / size

    extreme_founders = founders[population.exact_scores() >= threshold]
    extreme = len(extreme_founders)
    if extreme == 0:
        return _Probability(0.0, ideal_variance), 0
    ideal_variance += (1 - extreme / size) / extreme
    variance = ERROR_MARGIN**2 * max(ideal_variance, _variance_from_founders(extreme_founders, size))
    return _Probability(p * extreme / size, variance), extreme


class _Cut(NamedTuple):
    level: float  # the median score
    bar: float  # the tie-breaker of the best member of the lower half
    lower: Array  # the positions of the members of each half
    upper: Array


def _cut_at_median(scores: Array, tie_breakers: Array, tie: float) -> _Cut:
    """Return the two halves of a population. Members that tie with the median are ranked by their tie-breakers."""
    half = len(scores) // 2
    level = np.partition(scores, half - 1)[half - 1]
    sides = np.zeros(len(scores), int)
    sides[scores > level + tie] = 1
    sides[scores < level - tie] = -1
    order = np.lexsort((tie_breakers, sides))
    lower = order[:half]
    return _Cut(level=level, bar=tie_breakers[lower[-1]], lower=lower, upper=order[half:])


def _variance_from_founders(founders: Array, size: int) -> float:
    """Return the variance of log p, from the founder of each extreme member (Chan and Lai, 2013).

    Where the swaps mix badly, a few of the ``size`` first members leave most of the descendants.
    """
    shares = np.bincount(founders) / len(founders)
    diversity = 1 - float(shares @ shares) + 1 / size
    return -math.log(max(diversity, _LEAST_DIVERSITY))
