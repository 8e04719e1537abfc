"""The arrangements that splitting moves. Two kinds do the same job: one updates its scores, and one computes them."""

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


class Tail(NamedTuple):
    """One side of one statistic of a set. A score is the distance from the centre, on that side."""

    test: SetTest
    name: str
    limit: Limit
    sign: float

    def scores(self, members: Array, floor: float = 0.0, *, is_rough: bool = False) -> Array:
        """A rough score is never below the true one. A maximum need be exact only above ``floor``."""
        evaluator, arrangements, found = self.test.evaluators[self.name], self.test.model.arrangements, []
        for start in range(0, len(members), arrangements.batch_rows):
            stopping.check()
            batch = arrangements.batch(members[start : start + arrangements.batch_rows])
            if is_rough:
                values, errors = evaluator.bounded(batch, self.name, floor)
            else:
                values, errors = evaluator.values(batch, [self.name], floor)[self.name], 0.0
            found.append(self.sign * (values - self.limit.centre) + errors)
        return np.concatenate(found)


class Population(ABC):
    """It starts as random arrangements."""

    scores: Array

    def __init__(self, tail: Tail, rng: np.random.Generator, size: int) -> None:
        self.tail, self.rng, self.design, self.tie = tail, rng, tail.test.model.design, tail.limit.tie
        self.members = shuffled(self.design, rng, size)

    def exact_scores(self) -> Array:
        return self.scores

    def tie_breakers(self, level: float, bar: float) -> Array:
        """Given the arrangements: those on the level itself must stay above the bar."""
        draws = self.rng.random(len(self.scores))
        return np.where(self.scores > level + self.tie, draws, 1 - draws * (1 - bar))

    @abstractmethod
    def copy(self, sources: Array, targets: Array) -> None: ...

    @abstractmethod
    def mix(self, level: float, bar: float) -> None:
        """Move every member, and keep it above (level, bar)."""


class Recomputed(Population):
    """For any statistic and design. A move is as many swaps as leave a third of the moves accepted."""

    MOVES, MOST_MOVES, ACCEPTANCE = 5, 15, 1 / 3

    def __init__(self, tail: Tail, rng: np.random.Generator, size: int, *, is_rough: bool) -> None:
        super().__init__(tail, rng, size)
        self.is_rough, self.scores = is_rough, tail.scores(self.members, is_rough=is_rough)
        self.swaps = max(len(self.design.movable) / 8, 1.0)

    def exact_scores(self) -> Array:
        return self.tail.scores(self.members, self.tail.limit.threshold - self.tie) if self.is_rough else self.scores

    def copy(self, sources: Array, targets: Array) -> None:
        self.members[targets], self.scores[targets] = self.members[sources], self.scores[sources]

    def mix(self, level: float, bar: float) -> None:
        design, accepted = self.design, 0.0
        for move in range(self.MOST_MOVES):
            if move >= self.MOVES and accepted >= 0.75 * self.MOVES * self.ACCEPTANCE:
                break
            wins_tie, proposals = self.tie_breakers(level, bar) > bar, self.members.copy()
            seed = np.uint64(self.rng.bit_generator.random_raw())
            swap_several(proposals, self.swaps, seed, design.levels, design.members, design.moves)
            scores = self.tail.scores(proposals, level - 2 * self.tie, is_rough=self.is_rough)
            taken = (scores > level + self.tie) | (wins_tie & (scores >= level - self.tie))
            self.members[taken], self.scores[taken] = proposals[taken], scores[taken]
            accepted += (share := taken.mean())
            self.swaps = min(max(self.swaps * math.exp(2 * (share - self.ACCEPTANCE)), 1.0), len(design.movable) / 2)


class Updated(Population):
    """For the kernel's statistics, where every u is a rearrangement of one. It moves by single swaps.

    A level gets enough of them that a member's squared jumps add up to `JUMPS` times the variance of the scores.
    Two copies of a member then have nearly independent scores.
    """

    JUMPS, LEAST_ACCEPTED, LEAST_STEPS = 4.0, 3.0, 6

    def __init__(self, tail: Tail, rng: np.random.Generator, size: int, terms: Terms) -> None:
        super().__init__(tail, rng, size)
        u, self.scores = self.design.directions(self.members), tail.scores(self.members)
        self._walkers = Walkers(terms, u, self.design.two_valued, tail.sign, tail.limit.centre)
        self._steps = max(len(self.design.movable) / 8, self.LEAST_STEPS)

    def copy(self, sources: Array, targets: Array) -> None:
        self._walkers.copy(sources, targets)
        self.scores[targets] = self.scores[sources]

    def mix(self, level: float, bar: float) -> None:
        stopping.check()
        design, seed = self.design, self.rng.bit_generator.random_raw()
        accepted, jumps = self._walkers.walk(
            self.scores, round(self._steps), level, self.tie, bar, seed, design.members, design.moves
        )
        # The steps of the next level follow from this one, so that no walk decides when it ends.
        lacking = max(self.JUMPS * self.scores.var() / (jumps or math.inf), self.LEAST_ACCEPTED / max(accepted, 0.1))
        most = max(len(design.movable), 100)
        self._steps = min(max(self._steps * min(max(lacking, 0.5), 2), self.LEAST_STEPS), most)


def population(tail: Tail, rng: np.random.Generator, size: int, *, is_rough: bool) -> Population:
    terms = tail.test.evaluators[tail.name].terms(tail.name) if tail.test.model.design.linear else None
    return Recomputed(tail, rng, size, is_rough=is_rough) if terms is None else Updated(tail, rng, size, terms)
