"""Far tails by multilevel splitting.

A population of arrangements is halved again and again at its median, refilled by copying, and moved by swaps
that keep it above the level. Each carries a random number that breaks ties, so a plateau of equal values is
crossed like any other stretch.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import bdtrc

from daskcov.arrays import Array
from daskcov.design.arrangements import Stream, generator, shuffled
from daskcov.inference.base import Estimate, Estimating
from daskcov.inference.set_test import Reference, SetTest
from daskcov.inference.tally import Tally
from daskcov.measures.evaluator import Limit
from daskcov.numerics import stopping
from daskcov.numerics.compiled import compiled, mixed
from daskcov.statistics import Statistic

# With fewer extreme values than this, splitting estimates the tail.
FEW_EXTREME = 10
POPULATION = 200
MOVES = 5
MOST_MOVES = 15
ACCEPTANCE = 1 / 3
# The second tail of a two-sided statistic is followed until it is this small a share of the first.
MINOR_TAIL = 1 / 16


class Splitting(Estimating):
    name, method, task, title = "splitting", "permutation", "split-tails", "Far tails"
    evaluations = 30_000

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

        def climb(sign: float, side: int, floor: float) -> tuple[float, float]:
            rng = generator(test.model.arrangements.seed, Stream.SPLITTING, stream, side)
            return _Population(test, statistic.name, limit, sign, rng).climb(floor)

        floor = max(self.floor, least) / 2
        if not statistic.two_sided:
            p, variance = climb(1.0, 0, floor)
        else:
            # Swaps cannot cross from one tail to the other, so one population could lose the larger tail on the way.
            sign = math.copysign(1.0, reference.observed[statistic.name] - reference.centre[statistic.name])
            near, variance = climb(sign, 0, floor)
            p = 2 * near
            if not design.symmetric:
                far, far_variance = climb(-sign, 1, max(floor, near * MINOR_TAIL))
                p = near + far
                variance = (near * near * variance + far * far * far_variance) / p**2 if p > 1e-150 else variance
        if p <= self.floor and least < self.floor:
            return Estimate(self.floor, is_bound=True)
        return Estimate(min(max(p, design.smallest_pvalue), 1.0), math.sqrt(variance) / math.log(10))

    @classmethod
    def sentence(cls, options: Mapping[str, object]) -> str:
        return f"Smaller p-values were estimated by multilevel splitting, down to {options['min_pvalue']:g}."


class _Population:
    def __init__(self, test: SetTest, name: str, limit: Limit, sign: float, rng: np.random.Generator) -> None:
        self.evaluator, self.arrangements = test.evaluators[name], test.model.arrangements
        self.name, self.sign, self.rng = name, sign, rng
        self.target, self.centre, self.tie = limit.threshold, limit.centre, limit.tie
        self.members = shuffled(test.model.design, rng, POPULATION)
        self.scores = self._score(self.members, 0.0)
        self.swaps = max(len(test.model.design.movable) / 8, 1.0)

    def _score(self, members: Array, floor: float) -> Array:
        scores, step = np.empty(len(members)), self.arrangements.batch_rows
        for start in range(0, len(members), step):
            batch = self.arrangements.batch(members[start : start + step])
            scores[start : start + step] = self.evaluator.values(batch, [self.name], floor)[self.name]
        return self.sign * (scores - self.centre)

    def climb(self, floor: float) -> tuple[float, float]:
        """The probability of reaching the target, and the variance of its logarithm."""
        p, variance, half = 1.0, 0.0, POPULATION // 2
        tie_breakers = self.rng.random(POPULATION)
        while (reached := int((self.scores >= self.target).sum())) <= half and p > floor:
            level = np.partition(self.scores, half - 1)[half - 1]
            side = (self.scores > level + self.tie) * 1 - (self.scores < level - self.tie)
            order = np.lexsort((tie_breakers, side))
            bar = tie_breakers[order[half - 1]]
            kept = np.tile(order[half:], 2)
            self.members, self.scores = self.members[kept], self.scores[kept]
            p, variance = p / 2, variance + 1 / POPULATION
            tie_breakers = self._move(level, bar)
        if reached == 0:
            return 0.0, variance
        share = reached / POPULATION
        return p * share, variance + (1 - share) / reached

    def _move(self, level: float, bar: float) -> Array:
        """Mix the population above (level, bar), and return its new tie-breakers."""
        design, accepted = self.arrangements.design, 0.0
        for move in range(MOST_MOVES):
            if move >= MOVES and accepted >= 0.75 * MOVES * ACCEPTANCE:
                break
            stopping.check()
            tie_breakers = self._redraw(level, bar)
            proposals = self.members.copy()
            seed = self.rng.bit_generator.random_raw()
            _swap(proposals, self.swaps, np.uint64(seed), design.levels, design.members, design.moves)
            scores = self._score(proposals, level - 2 * self.tie)
            share = _accept(self.members, self.scores, proposals, scores, tie_breakers > bar, level, self.tie)
            accepted += share
            self.swaps = min(max(self.swaps * math.exp(2 * (share - ACCEPTANCE)), 1.0), len(design.movable))
        return self._redraw(level, bar)

    def _redraw(self, level: float, bar: float) -> Array:
        """Tie-breakers, given the arrangements: those on the level itself must stay above the bar."""
        draws = self.rng.random(POPULATION)
        return np.where(self.scores > level + self.tie, draws, 1 - draws * (1 - bar))


@compiled
def _swap(rows: Array, swaps: float, state: np.uint64, levels: Array, members: Array, moves: Array) -> None:
    """Swap unequal values within blocks. Every arrangement has as many such pairs, so the move is symmetric.

    The number of swaps varies, or a paired design could never change its parity. A call to NumPy's generator
    would cost more than a swap, so the draws are SplitMix64's, two from each number.
    """
    step, half, low = np.uint64(0x9E3779B97F4A7C15), np.uint64(32), np.uint64(0xFFFFFFFF)
    for k in range(len(rows)):
        state += step
        left = 1 + int((mixed(state) >> half) / 2.0**32 * (2 * swaps - 1))
        while left:
            state += step
            bits = mixed(state)
            move = ((bits >> half) * np.uint64(len(moves))) >> half
            here = moves[move, 0]
            there = np.uint64(members[moves[move, 1] + (((bits & low) * moves[move, 2]) >> half)])
            first, second = rows[k, here], rows[k, there]
            rows[k, here], rows[k, there] = second, first
            left -= levels[np.uint64(first)] != levels[np.uint64(second)]


@compiled
def _accept(
    members: Array, scores: Array, proposals: Array, proposed: Array, wins_tie: Array, level: float, tie: float
) -> float:
    accepted = 0
    for k in range(len(scores)):
        if proposed[k] > level + tie or (wins_tie[k] and proposed[k] >= level - tie):
            accepted += 1
            scores[k] = proposed[k]
            for j in range(members.shape[1]):
                members[k, j] = proposals[k, j]
    return accepted / len(scores)
