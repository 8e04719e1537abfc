"""Arrangements by position: the k-th depends only on the seed and on k.

An arrangement is a row with one entry for each sample: the position of the sample whose y it takes.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.design.design import Design
from daskcov.numerics import stopping
from daskcov.numerics.batch import Batch
from daskcov.numerics.compiled import compiled

# A range of permutations of up to this many entries is kept for the next gene set.
KEPT_ENTRIES = 5_000_000

# A batch has about so many entries, within these numbers of rows.
_BATCH_ENTRIES = 2**20
_MOST_BATCH_ROWS = 2048
_LEAST_BATCH_ROWS = 8
# BLAS needs so many rows to run at speed, so a batch has them wherever memory allows.
_QUICK_BATCH_ROWS = 256
# A short batch has at least so many rows, and so many entries.
_SHORT_BATCH_ROWS = 128
_SHORT_BATCH_ENTRIES = 2**14

_DRAWING_SECONDS = 8e-9  # for each entry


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
    COUNTS = 8
    MODULES = 9
    VARIANTS = 10


class _KeptRange(NamedTuple):
    """The range of a stream that was last asked for."""

    span: tuple[int, int]  # its start and stop
    batches: dict[tuple[int, int], Batch]  # by their own start and stop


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
        row_entries = self.design.n * self.design.width**2
        usual_rows = min(_BATCH_ENTRIES // row_entries, _MOST_BATCH_ROWS)
        quick_rows = min(self.largest_batch // row_entries, _QUICK_BATCH_ROWS)
        return max(usual_rows, quick_rows, _LEAST_BATCH_ROWS)

    @property
    def drawing_seconds(self) -> float:
        """About the time to make one arrangement."""
        return self.design.y.size * _DRAWING_SECONDS

    @cached_property
    def observed(self) -> Batch:
        """The batch of one arrangement, in which each sample keeps its own y."""
        return self.batch(np.arange(self.design.n)[None])

    def batch(self, orders: Array) -> Batch:
        """Return the batch of u for these arrangements × samples."""
        return Batch(self.design.directions(orders), self.design.two_valued, self.design.width, orders)

    def keeps(self, count: int) -> bool:
        """Return whether a range of so many arrangements is kept for the next gene set."""
        return count * self.design.y.size <= KEPT_ENTRIES

    @cached_property
    def _kept(self) -> dict[Stream, _KeptRange]:
        return {}

    def batches(
        self, start: int, stop: int, *, growing: bool = False, stream: Stream = Stream.PERMUTATIONS
    ) -> Iterator[Batch]:
        """Yield a range of the sequence, batch by batch. Growing batches waste little when a set stops early."""
        kept = self._kept.get(stream)
        if kept is None or kept.span != (start, stop):
            kept = _KeptRange(span=(start, stop), batches={})
            self._kept[stream] = kept

        count = stop - start
        is_kept = self.keeps(count)
        fewest_batches = math.ceil(count / self.batch_rows)
        full_size = math.ceil(count / fewest_batches)  # so that the batches are of like size
        short_size = max(_SHORT_BATCH_ROWS, _SHORT_BATCH_ENTRIES // self.design.n)
        while start < stop:
            stopping.check()
            size = full_size
            # The very first batch is always short, since a set's score has evaluated it already.
            if growing or start == 0:
                size = min(max(start // 2, short_size), full_size)
            end = min(stop, start + size)

            batch = kept.batches.get((start, end))
            if batch is None:
                batch = self._make_batch(start, end, stream)
                if is_kept:
                    kept.batches[start, end] = batch
            yield batch
            start = end

    def _make_batch(self, start: int, stop: int, stream: Stream) -> Batch:
        """Return this stretch of the sequence as one batch, with a label that tells it from all others."""
        if self.is_listed:
            orders = listed(self.design, start, stop)
        else:
            orders = permuted(self.design, self.seed, start, stop, stream)
        batch = self.batch(orders)
        batch.label = (self.design, self.seed, self.is_listed, stream, start, stop)
        batch.is_brief = self.is_brief
        return batch


def generator(seed: int, *stream: int, skip: int = 0) -> np.random.Generator:
    """Return the random numbers of one stream of a seed, after its first ``skip`` draws."""
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=stream))
    bits.advance(int(skip))
    return np.random.Generator(bits)


def shuffled(design: Design, rng: np.random.Generator, count: int) -> Array:
    """Return random arrangements within the blocks, as ``count`` × samples.

    Each takes exactly n draws, so a stream can be entered anywhere.
    """
    out = np.empty((count, design.n), np.int32)
    draws = np.empty(design.n)
    _shuffle(out, rng, draws, design.members, design.bounds)
    return out


def permuted(design: Design, seed: int, start: int, stop: int, stream: Stream = Stream.PERMUTATIONS) -> Array:
    """Return a range of a stream's random arrangements, as arrangements × samples."""
    rng = generator(seed, stream, skip=int(start) * design.n)
    return shuffled(design, rng, stop - start)


def listed(design: Design, start: int, stop: int) -> Array:
    """Return a range of the list of all distinct arrangements, as arrangements × samples."""
    # Sorted by block and then by level, the samples form one run for each level of each block.
    order = np.lexsort((design.levels, design.blocks))
    level_changes = np.diff(design.levels[order]) != 0
    block_changes = np.diff(design.blocks[order]) != 0
    later_starts = np.flatnonzero(level_changes | block_changes) + 1
    run_starts = np.concatenate([[0], later_starts])

    out = np.empty((stop - start, design.n), np.int32)
    _unrank(
        out,
        start,
        members=design.members,
        bounds=design.bounds,
        level_bounds=np.searchsorted(run_starts, design.bounds),
        examples=order[run_starts],
        counts=np.diff(run_starts, append=design.n),
    )
    return out


@compiled
def _shuffle(out: Array, rng: np.random.Generator, draws: Array, members: Array, bounds: Array) -> None:
    """Fill each row of ``out`` by Fisher and Yates's shuffle, inside out. ``draws`` is room for a row's draws."""
    blocks = len(bounds) - 1
    for row in out:
        if blocks == 1:  # the same as below, with fewer misses of the cache
            for j in range(len(row)):
                other = np.uint32(rng.random() * (j + 1))
                row[j] = row[other]
                row[other] = j
            continue

        for j in range(len(row)):
            draws[j] = rng.random()
        for block in range(blocks):
            start = bounds[block]
            for j in range(start, bounds[block + 1]):
                here = members[j]
                choices = j - start + 1
                there = members[start + int(draws[here] * choices)]
                row[here] = row[there]
                row[there] = here


@compiled
def _count_by_block(level_bounds: Array, counts: Array) -> Array:
    """Return each block's number of distinct arrangements, which is a multinomial coefficient."""
    totals = np.ones(len(level_bounds) - 1, np.int64)
    for block in range(len(totals)):
        seen = 0
        for level in range(level_bounds[block], level_bounds[block + 1]):
            for repeat in range(counts[level]):
                seen += 1
                totals[block] = totals[block] * seen // (repeat + 1)
    return totals


@compiled
def _unrank(
    out: Array, start: int, members: Array, bounds: Array, level_bounds: Array, examples: Array, counts: Array
) -> None:
    """Fill ``out`` with the arrangements from rank ``start`` on. Each block's comes from one digit of the rank.

    For each level of each block, ``examples`` has one sample with that level, and ``counts`` how many there are.
    ``level_bounds`` says where each block starts in those two.
    """
    totals = _count_by_block(level_bounds, counts)
    left = counts.copy()  # how often each level is still to be dealt
    for k in range(len(out)):
        digits = start + k
        for level in range(len(counts)):
            left[level] = counts[level]
        for block in range(len(totals)):
            total = totals[block]
            digits, rank = divmod(digits, total)
            end = bounds[block + 1]
            for j in range(bounds[block], end):
                for level in range(level_bounds[block], level_bounds[block + 1]):
                    # So many of the remaining arrangements deal this level next.
                    share = total * left[level] // (end - j)
                    if rank < share:
                        out[k, members[j]] = examples[level]
                        left[level] -= 1
                        total = share
                        break
                    rank -= share
