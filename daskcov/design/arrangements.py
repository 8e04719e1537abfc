"""Arrangements by position: the k-th depends only on the seed and on k."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from daskcov.arrays import Array
from daskcov.design.design import Design
from daskcov.numerics import stopping
from daskcov.numerics.batch import Batch
from daskcov.numerics.compiled import compiled

# A range of permutations of up to this many entries is kept for the next gene set.
KEPT_ENTRIES = 5_000_000


class Stream(IntEnum):
    """The independent random streams of one seed. Changing a number here changes users' results."""

    PERMUTATIONS = 0
    CENTRE = 1
    SPLITTING = 2
    CELLS = 3
    SCORES = 4
    BACKGROUND = 5
    GENOME = 6
    FAMILY = 7


@dataclass(frozen=True, eq=False)
class Arrangements:
    """The sequence that all sets share: random permutations, or the list of all distinct arrangements."""

    design: Design
    seed: int = 0
    is_listed: bool = False
    largest_batch: int = 2**24  # in entries
    is_brief: bool = False  # see `Batch`

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """The kept batches stay behind when this moves between workers."""
        return Arrangements, (self.design, self.seed, self.is_listed, self.largest_batch, self.is_brief)

    @property
    def batch_rows(self) -> int:
        """The most arrangements in one batch: enough for BLAS to run at speed, and bounded in memory."""
        n = self.design.n * self.design.width**2
        return max(min(2**20 // n, 2048), min(self.largest_batch // n, 256), 8)

    @property
    def drawing_seconds(self) -> float:
        """About the time to make one arrangement."""
        return self.design.y.size * 8e-9

    @cached_property
    def observed(self) -> Batch:
        return self.batch(np.arange(self.design.n)[None])

    def batch(self, orders: Array) -> Batch:
        return Batch(self.design.directions(orders), self.design.two_valued, self.design.width)

    def keeps(self, count: int) -> bool:
        return count * self.design.y.size <= KEPT_ENTRIES

    @cached_property
    def _kept(self) -> dict[Stream, tuple[tuple[int, int], dict[tuple[int, int], Batch]]]:
        return {}

    def batches(
        self, start: int, stop: int, *, growing: bool = False, stream: Stream = Stream.PERMUTATIONS
    ) -> Iterator[Batch]:
        """A range of the sequence. Growing batches waste little when a set stops early."""
        span, made = self._kept.get(stream, (None, {}))
        if span != (start, stop):
            made = {}
            self._kept[stream] = (start, stop), made
        design, keep = self.design, self.keeps(stop - start)
        most = math.ceil((stop - start) / math.ceil((stop - start) / self.batch_rows))  # batches of like size
        while start < stop:
            stopping.check()
            # The very first batch is always short, since a set's score has evaluated it already.
            size = min(max(start // 2, 128, 2**14 // design.n), most) if growing or not start else most
            end = min(stop, start + size)
            if (batch := made.get((start, end))) is None:
                batch = self.batch(
                    listed(design, start, end) if self.is_listed else permuted(design, self.seed, start, end, stream)
                )
                batch.label = design, self.seed, self.is_listed, stream, start, end
                batch.is_brief = self.is_brief
                if keep:
                    made[start, end] = batch
            yield batch
            start = end


def generator(seed: int, *stream: int, skip: int = 0) -> np.random.Generator:
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=stream))
    bits.advance(int(skip))
    return np.random.Generator(bits)


def shuffled(design: Design, rng: np.random.Generator, count: int) -> Array:
    """Random arrangements within blocks. Each takes exactly n draws, so a stream can be entered anywhere."""
    out = np.empty((count, design.n), np.int32)
    draws = np.empty(design.n)
    _shuffle(out, rng, draws, design.members, design.bounds)
    return out


def permuted(design: Design, seed: int, start: int, stop: int, stream: Stream = Stream.PERMUTATIONS) -> Array:
    return shuffled(design, generator(seed, stream, skip=int(start) * design.n), stop - start)


def listed(design: Design, start: int, stop: int) -> Array:
    """Part of the list of all distinct arrangements."""
    order = np.lexsort((design.levels, design.blocks))
    changes = (np.diff(design.levels[order]) != 0) | (np.diff(design.blocks[order]) != 0)
    firsts = np.concatenate([[0], np.flatnonzero(changes) + 1])
    out = np.empty((stop - start, design.n), np.int32)
    counts = np.diff(firsts, append=design.n)
    level_bounds = np.searchsorted(firsts, design.bounds)
    _unrank(out, start, design.members, design.bounds, level_bounds, order[firsts], counts)
    return out


@compiled
def _shuffle(out: Array, rng: np.random.Generator, draws: Array, members: Array, bounds: Array) -> None:
    for row in out:
        if len(bounds) == 2:  # the same as below, with fewer misses of the cache
            for j in range(len(row)):
                other = np.uint32(rng.random() * (j + 1))
                row[j] = row[other]
                row[other] = j
            continue
        for j in range(len(row)):
            draws[j] = rng.random()
        for block in range(len(bounds) - 1):
            start = bounds[block]
            for j in range(start, bounds[block + 1]):
                here = members[j]
                there = members[start + int(draws[here] * (j - start + 1))]
                row[here] = row[there]
                row[there] = here


@compiled
def _unrank(
    out: Array, start: int, members: Array, bounds: Array, level_bounds: Array, examples: Array, counts: Array
) -> None:
    """Write each block's arrangement from one digit of the rank; a level is given by one example of it."""
    totals = np.ones(len(bounds) - 1, np.int64)
    for block in range(len(totals)):
        seen = 0
        for level in range(level_bounds[block], level_bounds[block + 1]):
            for repeat in range(counts[level]):
                seen += 1
                totals[block] = totals[block] * seen // (repeat + 1)
    left = counts.copy()
    for k in range(len(out)):
        rest = start + k
        for level in range(len(counts)):
            left[level] = counts[level]
        for block in range(len(totals)):
            total = totals[block]
            rest, rank = divmod(rest, total)
            for j in range(bounds[block], bounds[block + 1]):
                for level in range(level_bounds[block], level_bounds[block + 1]):
                    share = total * left[level] // (bounds[block + 1] - j)
                    if rank < share:
                        out[k, members[j]] = examples[level]
                        left[level] -= 1
                        total = share
                        break
                    rank -= share
