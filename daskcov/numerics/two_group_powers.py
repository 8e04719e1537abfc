"""The sums of `pair_powers.py` for two plain groups, several times as fast, and for eight arrangements at a time.

The centred ranks d of `ranking.py` are whole numbers of 16 bits. One instruction multiplies those of two samples under
eight arrangements. So each group's Σd d′ is summed in integers, with no rounding at all, and the standardising waits
until the sums are known. They are moved into float64 after each *stretch* of samples, before 32 bits could overflow.
"""

from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.compiled import compiled, reusable
from daskcov.numerics.lanes import (
    DOUBLE_WIDTH,
    larger,
    load,
    load_as_doubles,
    multiply_paired,
    paired,
    root,
    spread,
    store,
)
from daskcov.numerics.lanes import WHOLE_WIDTH as LANES
from daskcov.numerics.pair_powers import Powers, add_pair
from daskcov.numerics.ranking import Sorted

LARGEST_GROUP = 2**15 - 1  # every d is smaller than its group's size
_LONGEST_STRETCH = 128  # in couples of samples, so that `own` stays in the fastest cache
_SLOPES, _SIXTHS, _LARGEST = range(3)  # the rows of `found`


class TwoGroups(NamedTuple):
    """What stays the same under every arrangement."""

    codes: Array  # each sample's group, 0 or 1
    sizes: Array  # of the two groups, as floats
    u: Array  # of a sample in each


class _Room(NamedTuple):
    """Arrays for work on two features at a time, the *own* ones. The last axis of each is the lanes.

    A *couple* is two samples that share a lane. An odd number of samples, or of features, gets one more, of zeros.
    """

    in_second: Array  # samples: −1, which has all bits set, in the second group, and else 0
    counts: Array  # places + 1: how many of the second group come before each place
    ranks: Array  # 2 × samples: d of the own features
    d: Array  # features × couples
    own: Array  # a stretch of couples × 2 × groups: d of the own features in one group, and 0 in the other
    stretch_sums: Array  # 2 × 2 × groups: Σd d′ of two other features with the own ones
    sums: Array  # features × 2 × groups: the same, of all other features and all stretches
    factors: Array  # features × groups: what standardises d
    totals: Array  # samples: the sum of the standardised features
    found: Array  # 3


def sum_powers(features: Sorted, groups: TwoGroups, orders: Array, *, of_pairs: bool) -> Powers:
    """Return the sums for these arrangements. Without ``of_pairs`` only the slopes are summed."""
    p, n = features.order.shape
    couples = (n + 1) // 2
    held = p + p % 2 if of_pairs else 2
    stretch = min((2**31 - 1) // (2 * int(groups.sizes.max()) ** 2), _LONGEST_STRETCH)
    room = _Room(
        in_second=reusable("in second", (2 * couples, LANES), np.int32),
        counts=reusable("counts of second", (n + 1, LANES), np.int32),
        ranks=reusable("own ranks", (2, 2 * couples, LANES), np.int32),
        d=reusable("ranks", (held, couples, LANES), np.int32),
        own=reusable("own ranks by group", (stretch, 2, 2, LANES), np.int32),
        stretch_sums=reusable("sums of a stretch", (2, 2, 2, LANES), np.int32),
        sums=reusable("sums of ranks", (held, 2, 2, LANES), float),
        factors=reusable("factors of ranks", (held, 2, LANES), float),
        totals=reusable("totals of ranks", (n, LANES), float),
        found=np.empty((3, LANES)),
    )
    room.counts[0] = 0
    room.in_second[n:] = 0
    room.ranks[:, n:] = 0
    count = len(orders)
    found = Powers(np.empty((count, 1)), np.empty(count), np.empty(count))
    _sum_powers(found, room, features, groups, np.ascontiguousarray(orders, np.int32), of_pairs)
    return found


@compiled
def _sum_powers(found: Powers, room: _Room, features: Sorted, groups: TwoGroups, orders: Array, of_pairs: bool) -> None:
    count, n = orders.shape
    for first in range(0, count, LANES):
        for lane in range(LANES):
            order = orders[min(first + lane, count - 1)]  # spare lanes repeat the last arrangement
            for j in range(n):
                room.in_second[j, lane] = -groups.codes[np.uint32(order[j])]

        _sum_for_lanes(room, features, groups, of_pairs)

        for lane in range(min(LANES, count - first)):
            found.slopes[first + lane, 0] = room.found[_SLOPES, lane]
            found.sixths[first + lane] = room.found[_SIXTHS, lane]
            found.largest[first + lane] = room.found[_LARGEST, lane]


@compiled
def _sum_for_lanes(room: _Room, features: Sorted, groups: TwoGroups, of_pairs: bool) -> None:
    """Fill ``room.found``. The features are taken from the last on, so each meets those that are ranked already."""
    p = len(features.order)
    room.found.fill(0)
    if not of_pairs:
        room.totals.fill(0)
    for i in range(p + p % 2 - 2, -1, -2):
        slot = i if of_pairs else 0  # in d
        for own in range(2):
            _rank_feature(room, own, features, i + own, groups.sizes)
            _pack(room, own, slot + own)
        _multiply_with_later(room, slot)
        _find_factors(room, slot, groups.sizes)
        if of_pairs:
            _add_pairs(room, slot, groups)
        else:
            _add_to_totals(room, groups)
    if not of_pairs:
        _add_squares_of_totals(room, groups)


@compiled
def _rank_feature(room: _Room, own: int, features: Sorted, i: int, sizes: Array) -> None:
    """Write feature i's d into ``room.ranks[own]``."""
    in_second = room.in_second
    counts = room.counts
    ranks = room.ranks[own]
    if i == len(features.order):
        ranks.fill(0)
        return
    order = features.order[i]
    run_starts = features.run_starts[i]
    run_ends = features.run_ends[i]
    count = spread(np.int32(0))
    for place in range(len(order)):
        count = count - load(in_second, order[place] * LANES)
        store(counts, (place + 1) * LANES, count)

    size_of_first = np.int32(sizes[0])
    size_of_second = spread(np.int32(sizes[1]))
    for place in range(len(order)):
        start = run_starts[place]
        end = run_ends[place]
        before_and_after = load(counts, start * LANES) + load(counts, end * LANES)
        if_first = spread(np.int32(start + end - size_of_first)) - before_and_after
        if_second = before_and_after - size_of_second
        at = order[place] * LANES
        store(ranks, at, if_first + (load(in_second, at) & (if_second - if_first)))


@compiled
def _pack(room: _Room, own: int, slot: int) -> None:
    """Copy an own feature's ranks into ``room.d[slot]``, in couples."""
    ranks = room.ranks[own]
    d = room.d[slot]
    for at in range(0, d.size, LANES):
        store(d, at, paired(load(ranks, 2 * at), load(ranks, 2 * at + LANES)))


@compiled
def _multiply_with_later(room: _Room, slot: int) -> None:
    """Fill ``room.sums``, for the own features themselves and all later ones."""
    held, couples, _ = room.d.shape
    stretch_sums = room.stretch_sums
    sums = room.sums
    for start in range(0, couples, len(room.own)):
        length = min(len(room.own), couples - start)
        _split_by_group(room, slot, start, length)
        for k in range(slot, held, 2):
            _multiply_stretch(stretch_sums, room.own, room.d, (k * couples + start) * LANES, length)
            first = k * 4 * LANES
            for at in range(0, 8 * LANES, DOUBLE_WIDTH):
                so_far = load(sums, first + at) if start else spread(0.0)
                store(sums, first + at, so_far + load_as_doubles(stretch_sums, at))


@compiled
def _split_by_group(room: _Room, slot: int, start: int, length: int) -> None:
    """Fill ``room.own``, for the couples from ``start`` on."""
    in_second = room.in_second
    d = room.d
    couples = d.shape[1]
    for step in range(length):
        couple = start + step
        is_second = paired(load(in_second, 2 * couple * LANES), load(in_second, (2 * couple + 1) * LANES))
        for own in range(2):
            both = load(d, ((slot + own) * couples + couple) * LANES)
            of_second = both & is_second
            at = (4 * step + 2 * own) * LANES
            store(room.own, at, both - of_second)
            store(room.own, at + LANES, of_second)


@compiled
def _multiply_stretch(sums: Array, own: Array, d: Array, start: int, length: int) -> None:
    """Multiply the four rows of ``own`` by two features, of which the first is at ``start`` in d.

    That gives eight sums which stay in registers, from six loads. The digits say which feature meets which row.
    """
    to_next_feature = d.shape[1] * LANES
    sum_00 = sum_01 = sum_02 = sum_03 = spread(np.int32(0))
    sum_10 = sum_11 = sum_12 = sum_13 = spread(np.int32(0))
    for at in range(0, length * LANES, LANES):
        other_0 = load(d, start + at)
        other_1 = load(d, start + at + to_next_feature)
        row_0 = load(own, 4 * at)
        row_1 = load(own, 4 * at + LANES)
        row_2 = load(own, 4 * at + 2 * LANES)
        row_3 = load(own, 4 * at + 3 * LANES)
        sum_00 = sum_00 + multiply_paired(other_0, row_0)
        sum_10 = sum_10 + multiply_paired(other_1, row_0)
        sum_01 = sum_01 + multiply_paired(other_0, row_1)
        sum_11 = sum_11 + multiply_paired(other_1, row_1)
        sum_02 = sum_02 + multiply_paired(other_0, row_2)
        sum_12 = sum_12 + multiply_paired(other_1, row_2)
        sum_03 = sum_03 + multiply_paired(other_0, row_3)
        sum_13 = sum_13 + multiply_paired(other_1, row_3)
    store(sums, 0, sum_00)
    store(sums, LANES, sum_01)
    store(sums, 2 * LANES, sum_02)
    store(sums, 3 * LANES, sum_03)
    store(sums, 4 * LANES, sum_10)
    store(sums, 5 * LANES, sum_11)
    store(sums, 6 * LANES, sum_12)
    store(sums, 7 * LANES, sum_13)


@compiled
def _at_sum(other: int, own: int, group: int) -> int:
    """Return where `_Room.sums` has these lanes."""
    return (4 * other + 2 * own + group) * LANES


@compiled
def _find_factors(room: _Room, slot: int, sizes: Array) -> None:
    """Write what gives the own features a mean square of 1 in each group. If all d are 0, any factor will do."""
    for own in range(2):
        for group in range(2):
            for lane in range(0, LANES, DOUBLE_WIDTH):
                squares = load(room.sums, _at_sum(slot + own, own, group) + lane)
                factor = root(spread(sizes[group]) / larger(squares, spread(1.0)))
                store(room.factors, (2 * (slot + own) + group) * LANES + lane, factor)


@compiled
def _add_pairs(room: _Room, slot: int, groups: TwoGroups) -> None:
    """Add the own features' pairs with all later ones to ``room.found``."""
    sums = room.sums
    factors = room.factors
    found = room.found
    u_of_first = spread(groups.u[0])
    u_of_second = spread(groups.u[1])
    one_over_n = spread(1 / len(groups.codes))
    for lane in range(0, LANES, DOUBLE_WIDTH):
        slopes = load(found, _SLOPES * LANES + lane)
        sixths = load(found, _SIXTHS * LANES + lane)
        largest = load(found, _LARGEST * LANES + lane)
        for own in range(2):
            i = slot + own
            own_of_first = load(factors, 2 * i * LANES + lane)
            own_of_second = load(factors, (2 * i + 1) * LANES + lane)
            for k in range(i + 1, len(factors)):
                first = load(sums, _at_sum(k, own, 0) + lane) * own_of_first
                first = first * load(factors, 2 * k * LANES + lane)
                second = load(sums, _at_sum(k, own, 1) + lane) * own_of_second
                second = second * load(factors, (2 * k + 1) * LANES + lane)
                b = u_of_first * first + u_of_second * second
                slopes = slopes + (b + b)
                sixths, largest = add_pair(sixths, largest, b * b, (first + second) * one_over_n)
        store(found, _SLOPES * LANES + lane, slopes)
        store(found, _SIXTHS * LANES + lane, sixths)
        store(found, _LARGEST * LANES + lane, largest)


@compiled
def _add_to_totals(room: _Room, groups: TwoGroups) -> None:
    """Without pairs, the slopes are those of all products less those of the squares. Add the own features to both."""
    in_second = room.in_second
    totals = room.totals
    for own in range(2):
        ranks = room.ranks[own]
        for lane in range(0, LANES, DOUBLE_WIDTH):
            of_first = load(room.factors, 2 * own * LANES + lane)
            of_second = load(room.factors, (2 * own + 1) * LANES + lane)
            for at in range(lane, totals.size, LANES):
                is_second = spread(0.0) - load_as_doubles(in_second, at)
                factor = (spread(1.0) - is_second) * of_first + is_second * of_second
                store(totals, at, load(totals, at) + factor * load_as_doubles(ranks, at))

        for group in range(2):
            for lane in range(LANES):
                squares = room.sums[own, own, group, lane] * room.factors[own, group, lane] ** 2
                room.found[_SLOPES, lane] -= groups.u[group] * squares


@compiled
def _add_squares_of_totals(room: _Room, groups: TwoGroups) -> None:
    u_of_first = spread(groups.u[0])
    u_gap = spread(groups.u[1] - groups.u[0])
    for lane in range(0, LANES, DOUBLE_WIDTH):
        slopes = load(room.found, _SLOPES * LANES + lane)
        for at in range(lane, room.totals.size, LANES):
            u = u_of_first - load_as_doubles(room.in_second, at) * u_gap
            total = load(room.totals, at)
            slopes = slopes + u * total * total
        store(room.found, _SLOPES * LANES + lane, slopes)
