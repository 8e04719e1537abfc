"""Arrangements by position: the k-th depends only on the seed and on k."""

from enum import IntEnum

import numpy as np

from daskcov.stats.compiled import compiled
from daskcov.stats.design import Design
from daskcov.stats.names import Array


class Stream(IntEnum):
    """The independent random streams of one seed. Changing a number here changes users' results."""

    PERMUTATIONS = 0
    CENTRE = 1
    SPLITTING = 2
    CELLS = 3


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
    _unrank(
        out,
        start,
        design.members,
        design.bounds,
        np.searchsorted(firsts, design.bounds),
        order[firsts],
        counts,
    )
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
