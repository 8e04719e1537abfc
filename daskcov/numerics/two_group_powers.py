"""The sums of `pair_powers.py` for two plain groups, several times as fast.

The centred ranks d of `ranking.py` are whole numbers. Those of the second group are multiplied by 2¹³ here. One sum of
products over all samples then holds the sums of both groups side by side, with no rounding at all:

    packed = Σ_first d d′ + 2²⁶ Σ_second d d′

So a pair takes one multiplication for each sample, and the standardising waits until its sums are unpacked.
"""

from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.compiled import compiled, reusable
from daskcov.numerics.lanes import Untyped, larger, load, root, rounded, spread, store
from daskcov.numerics.pair_powers import Powers, add_pair
from daskcov.numerics.ranking import LANES, Sorted

_SECOND = 2.0**13
LARGEST_GROUP = 465  # for which Σd², at most (n³ − n)/3, stays below 2²⁵
_OWN = 4  # so many features meet two others at a time


class TwoGroups(NamedTuple):
    """What stays the same under every arrangement."""

    in_second: Array  # 1.0 for each sample of the second group, and else 0.0
    sizes: Array  # of the two groups, as floats
    u: Array  # of a sample in each


class _Room(NamedTuple):
    """Arrays for four arrangements. The last axis of each is the lanes."""

    in_second: Array  # samples
    counts: Array  # places + 1: how many of the second group come before each place
    d: Array  # features × samples, packed
    factors: Array  # features × 2: what standardises d in each group
    totals: Array  # samples: the sum of the standardised features
    packed: Array  # `_OWN` × features: the sums of products


def sum_powers(features: Sorted, groups: TwoGroups, orders: Array, *, of_pairs: bool) -> Powers:
    """Return the sums for these arrangements. Without ``of_pairs`` only the slopes are summed."""
    p, n = features.order.shape
    count = len(orders)
    # The last block of features may reach beyond the set. What it finds there is never used.
    held = p + _OWN if of_pairs else 1
    room = _Room(
        in_second=np.empty((n, LANES)),
        counts=np.zeros((n + 1, LANES)),
        d=reusable("ranks", (held, n, LANES), float),
        factors=np.empty((p, 2, LANES)),
        totals=np.empty((n, LANES)),
        packed=np.empty((_OWN, held, LANES)),
    )
    room.d[p:] = 0
    found = Powers(np.empty((count, 1)), np.zeros(count), np.zeros(count))
    _sum_powers(found, room, features, groups, np.ascontiguousarray(orders, np.int32))
    return found


@compiled
def _sum_powers(found: Powers, room: _Room, features: Sorted, groups: TwoGroups, orders: Array) -> None:
    count, n = orders.shape
    sums = np.zeros((3, LANES))  # the slopes, Σt⁶ and the largest t²
    for first in range(0, count, LANES):
        for lane in range(LANES):
            order = orders[min(first + lane, count - 1)]  # spare lanes repeat the last arrangement
            for j in range(n):
                room.in_second[j, lane] = groups.in_second[np.uint32(order[j])]

        store(sums, 0, _rank_and_sum_slopes(room, features, groups))
        if len(room.d) > 1:
            sixths, largest = _sum_over_pairs(room, groups)
            store(sums, LANES, sixths)
            store(sums, 2 * LANES, largest)

        for lane in range(min(LANES, count - first)):
            found.slopes[first + lane, 0] = sums[0, lane]
            found.sixths[first + lane] = sums[1, lane]
            found.largest[first + lane] = sums[2, lane]


@compiled
def _unpack(packed: Untyped) -> tuple[Untyped, Untyped]:
    """Return the sums of the first group and of the second."""
    second = rounded(packed * spread(1 / _SECOND**2))
    return packed - second * spread(_SECOND**2), second


@compiled
def _rank_and_sum_slopes(room: _Room, features: Sorted, groups: TwoGroups) -> Untyped:
    """Fill d and the factors, and return Σb over the pairs i ≠ i′: that of all products, less that of the squares."""
    in_second, _, d, factors, totals, _ = room
    totals[:] = 0
    of_squares = spread(0.0)
    for i in range(len(factors)):
        start = min(i, len(d) - 1) * totals.size
        squares = _unpack(_rank_feature(room, start, features, i, groups.sizes))
        for group in range(2):
            factor = _standardising(squares[group], groups.sizes[group])
            store(factors, (2 * i + group) * LANES, factor)
            of_squares = of_squares + spread(groups.u[group]) * squares[group] * factor * factor

        of_first = load(factors, 2 * i * LANES)
        of_second = load(factors, (2 * i + 1) * LANES) * spread(1 / _SECOND)
        for at in range(0, totals.size, LANES):
            is_second = load(in_second, at)
            factor = (spread(1.0) - is_second) * of_first + is_second * of_second
            store(totals, at, load(totals, at) + factor * load(d, start + at))

    u_of_first, u_of_second = groups.u
    of_products = spread(0.0)
    for at in range(0, totals.size, LANES):
        u = spread(u_of_first) + load(in_second, at) * spread(u_of_second - u_of_first)
        total = load(totals, at)
        of_products = of_products + u * total * total
    return of_products - of_squares


@compiled
def _standardising(squares: Untyped, size: float) -> Untyped:
    """Return what gives a group's d a mean square of 1. If all d are 0, any factor will do."""
    return root(spread(size) / larger(squares, spread(1.0)))


@compiled
def _rank_feature(room: _Room, start: int, features: Sorted, i: int, sizes: Array) -> Untyped:
    """Write feature i's packed d into ``room.d`` from the position ``start`` on, and return its packed Σd²."""
    in_second, counts, d, _, _, _ = room
    order = features.order[i]
    run_starts = features.run_starts[i]
    run_ends = features.run_ends[i]
    count = spread(0.0)
    for place in range(len(order)):
        count = count + load(in_second, order[place] * LANES)
        store(counts, (place + 1) * LANES, count)

    size_of_first = sizes[0]
    size_of_second = spread(sizes[1])
    squares = spread(0.0)
    for place in range(len(order)):
        before_and_after = load(counts, run_starts[place] * LANES) + load(counts, run_ends[place] * LANES)
        if_first = spread(run_starts[place] + run_ends[place] - size_of_first) - before_and_after
        if_second = (before_and_after - size_of_second) * spread(_SECOND)
        at = order[place] * LANES
        own = if_first + load(in_second, at) * (if_second - if_first)
        store(d, start + at, own)
        squares = squares + own * own
    return squares


@compiled
def _sum_over_pairs(room: _Room, groups: TwoGroups) -> tuple[Untyped, Untyped]:
    """Return Σt⁶ and the largest t²."""
    _, _, d, factors, _, packed = room
    p = len(factors)
    u_of_first = spread(groups.u[0])
    u_of_second = spread(groups.u[1])
    one_over_n = spread(1 / groups.sizes.sum())
    sixths = spread(0.0)
    largest = spread(0.0)
    for block in range(0, p - 1, _OWN):
        _multiply_block(packed, d, block, p)
        for i in range(block, min(block + _OWN, p)):
            own_of_first = load(factors, 2 * i * LANES)
            own_of_second = load(factors, (2 * i + 1) * LANES)
            row = (i - block) * len(d)
            for k in range(i + 1, p):
                first, second = _unpack(load(packed, (row + k) * LANES))
                first = first * own_of_first * load(factors, 2 * k * LANES)
                second = second * own_of_second * load(factors, (2 * k + 1) * LANES)
                b = u_of_first * first + u_of_second * second
                sixths, largest = add_pair(sixths, largest, b * b, (first + second) * one_over_n)
    return sixths, largest


@compiled
def _multiply_block(packed: Array, d: Array, block: int, p: int) -> None:
    """Write the sums of products of four features, from ``block`` on, with each later one. Eight stay in registers."""
    size = d[0].size
    row = packed[0].size
    own = block * size
    for k in range(block + 1, p, 2):
        # The digits say which of the four features meets which of k and k + 1.
        sum_00 = sum_10 = sum_20 = sum_30 = spread(0.0)
        sum_01 = sum_11 = sum_21 = sum_31 = spread(0.0)
        for at in range(0, size, LANES):
            other_0 = load(d, k * size + at)
            other_1 = load(d, (k + 1) * size + at)
            own_0 = load(d, own + at)
            own_1 = load(d, own + size + at)
            own_2 = load(d, own + 2 * size + at)
            own_3 = load(d, own + 3 * size + at)
            sum_00 = sum_00 + own_0 * other_0
            sum_01 = sum_01 + own_0 * other_1
            sum_10 = sum_10 + own_1 * other_0
            sum_11 = sum_11 + own_1 * other_1
            sum_20 = sum_20 + own_2 * other_0
            sum_21 = sum_21 + own_2 * other_1
            sum_30 = sum_30 + own_3 * other_0
            sum_31 = sum_31 + own_3 * other_1
        at = k * LANES
        store(packed, at, sum_00)
        store(packed, at + row, sum_10)
        store(packed, at + 2 * row, sum_20)
        store(packed, at + 3 * row, sum_30)
        at += LANES
        store(packed, at, sum_01)
        store(packed, at + row, sum_11)
        store(packed, at + 2 * row, sum_21)
        store(packed, at + 3 * row, sum_31)
