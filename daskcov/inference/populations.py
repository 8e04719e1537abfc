"""The arrangements that splitting moves. Two kinds do the same job: one updates its scores, and one computes them.

Every member stays above the level, which is a score. One whose score ties with the level must have a tie-breaker, a
random number from 0 to 1, that is above the bar.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.design.arrangements import shuffled
from daskcov.inference.set_test import SetTest
from daskcov.measures.kernels.evaluator import Limit
from daskcov.numerics import stopping
from daskcov.numerics.swaps import Terms, Walkers, swap_several

# Both kinds start with one swap for so many movable samples, and adapt from there.
_SAMPLES_PER_SWAP = 8


class Tail(NamedTuple):
    """One side of one statistic of a set. A score is the distance from the centre, on that side."""

    test: SetTest
    name: str
    limit: Limit
    sign: float

    def scores(self, members: Array, floor: float = 0.0, *, is_rough: bool = False) -> Array:
        """Return the score of each row of ``members``, which is arrangements × samples.

        A rough score is never below the true one. A maximum need be exact only above ``floor``.
        """
        evaluator = self.test.evaluators[self.name]
        arrangements = self.test.model.arrangements
        batch_rows = arrangements.batch_rows
        by_batch = []
        for start in range(0, len(members), batch_rows):
            stopping.check()
            batch = arrangements.batch(members[start : start + batch_rows])
            if is_rough:
                values, errors = evaluator.bounded(batch, self.name, floor)
            else:
                values = evaluator.values(batch, [self.name], floor)[self.name]
                errors = 0.0
            by_batch.append(self.sign * (values - self.limit.centre) + errors)
        return np.concatenate(by_batch)


class Population(ABC):
    """Arrangements with their scores. They start as random ones."""

    scores: Array  # one for each member; always changed in place

    def __init__(self, tail: Tail, rng: np.random.Generator, size: int) -> None:
        self.tail = tail
        self.rng = rng
        self.design = tail.test.model.design
        self.tie = tail.limit.tie
        self.members = shuffled(self.design, rng, size)

    def exact_scores(self) -> Array:
        """Return scores that tell exactly which members are extreme."""
        return self.scores

    def draw_tie_breakers(self, level: float, bar: float) -> Array:
        """Return a new tie-breaker for each member. Those of the members on the level itself stay above the bar."""
        draws = self.rng.random(len(self.scores))
        above_bar = 1 - draws * (1 - bar)
        return np.where(self.scores > level + self.tie, draws, above_bar)

    @abstractmethod
    def copy(self, sources: Array, targets: Array) -> None:
        """Replace the members at the positions ``targets`` by copies of those at ``sources``."""

    @abstractmethod
    def mix(self, level: float, bar: float) -> None:
        """Move every member, and keep it above (level, bar)."""


class Recomputed(Population):
    """Serves any statistic and design. A move is as many swaps as leave a third of the moves accepted."""

    ACCEPTANCE = 1 / 3
    # A level gets `MOVES` moves, and more while those accepted are under three quarters of what these should give.
    MOVES = 5
    MOST_MOVES = 15
    ENOUGH_ACCEPTED = 0.75 * MOVES * ACCEPTANCE

    def __init__(self, tail: Tail, rng: np.random.Generator, size: int, *, is_rough: bool) -> None:
        super().__init__(tail, rng, size)
        self.is_rough = is_rough
        self.scores = tail.scores(self.members, is_rough=is_rough)
        self.swaps = max(len(self.design.movable) / _SAMPLES_PER_SWAP, 1.0)

    def exact_scores(self) -> Array:
        if self.is_rough:
            return self.tail.scores(self.members, floor=self.tail.limit.threshold - self.tie)
        return self.scores

    def copy(self, sources: Array, targets: Array) -> None:
        self.members[targets] = self.members[sources]
        self.scores[targets] = self.scores[sources]

    def mix(self, level: float, bar: float) -> None:
        most_swaps = len(self.design.movable) / 2
        accepted = 0.0
        for move in range(self.MOST_MOVES):
            if move >= self.MOVES and accepted >= self.ENOUGH_ACCEPTED:
                break
            share = self._move(level, bar)
            accepted += share
            swaps = self.swaps * math.exp(2 * (share - self.ACCEPTANCE))
            self.swaps = min(max(swaps, 1.0), most_swaps)

    def _move(self, level: float, bar: float) -> float:
        """Propose one move to each member, and return the share of them that are accepted."""
        design = self.design
        wins_tie = self.draw_tie_breakers(level, bar) > bar
        seed = np.uint64(self.rng.bit_generator.random_raw())
        proposals = self.members.copy()
        swap_several(proposals, self.swaps, seed, design.levels, design.members, design.moves)

        scores = self.tail.scores(proposals, floor=level - 2 * self.tie, is_rough=self.is_rough)
        is_above = scores > level + self.tie
        reaches_level = scores >= level - self.tie
        is_accepted = is_above | (reaches_level & wins_tie)
        self.members[is_accepted] = proposals[is_accepted]
        self.scores[is_accepted] = scores[is_accepted]
        return is_accepted.mean()


class Updated(Population):
    """Serves the kernel's statistics, where every u is a rearrangement of one. It moves by single swaps.

    A level gets enough of them that a member's squared jumps add up to `JUMPS` times the variance of the scores.
    Two copies of a member then have nearly independent scores.
    """

    JUMPS = 4.0
    LEAST_ACCEPTED = 3.0  # swaps, of the mean member at one level
    LEAST_STEPS = 6
    MOST_STEPS = 100  # or one for each movable sample, if that is more

    def __init__(self, tail: Tail, rng: np.random.Generator, size: int, terms: Terms) -> None:
        super().__init__(tail, rng, size)
        u = self.design.directions(self.members)
        self.scores = tail.scores(self.members)
        self._walkers = Walkers(terms, u, two_valued=self.design.two_valued, sign=tail.sign, centre=tail.limit.centre)
        self._steps = max(len(self.design.movable) / _SAMPLES_PER_SWAP, self.LEAST_STEPS)

    def copy(self, sources: Array, targets: Array) -> None:
        self._walkers.copy(sources, targets)
        self.scores[targets] = self.scores[sources]

    def mix(self, level: float, bar: float) -> None:
        stopping.check()
        accepted, jumps = self._walkers.walk(
            self.scores,
            steps=round(self._steps),
            level=level,
            tie=self.tie,
            bar=bar,
            seed=self.rng.bit_generator.random_raw(),
            members=self.design.members,
            moves=self.design.moves,
        )
        # The steps of the next level follow from this one, so that no walk decides when it ends.
        self._steps = self._choose_steps(accepted, jumps)

    def _choose_steps(self, accepted: float, jumps: float) -> float:
        """Return the steps that would have given enough jumps and accepted swaps. They at most halve or double."""
        growth_for_jumps = self.JUMPS * self.scores.var() / jumps if jumps else 0.0
        growth_for_accepted = self.LEAST_ACCEPTED / max(accepted, 0.1)
        growth = max(growth_for_jumps, growth_for_accepted)
        steps = self._steps * min(max(growth, 0.5), 2)
        most_steps = max(len(self.design.movable), self.MOST_STEPS)
        return min(max(steps, self.LEAST_STEPS), most_steps)


def make_population(tail: Tail, rng: np.random.Generator, size: int, *, is_rough: bool) -> Population:
    """Return so many random arrangements, as the kind that updates its scores wherever that can be done."""
    if tail.test.model.design.linear:
        terms = tail.test.evaluators[tail.name].terms(tail.name)
        if terms is not None:
            return Updated(tail, rng, size, terms)
    return Recomputed(tail, rng, size, is_rough=is_rough)
