"""Ranking features within cells, for four arrangements at once.

An arrangement deals the samples to the cells. A feature is sorted once, and its ranks in any arrangement are then a
running count along that order. Twice a value's centred rank is the number of its cell's values below it, less the
number above it. So for a run of equal values, which share their mean rank:

    d = (the cell's count before the run) + (its count after the run) − (the cell's size)

d is then standardised within each cell, and is 0 in a cell where the feature is constant.

Every array here ends in an axis of `LANES` arrangements, which the loops take side by side.
"""

from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.compiled import compiled
from daskcov.numerics.lanes import DOUBLE_WIDTH, load, spread, store

LANES = DOUBLE_WIDTH
# A mean square below this, of values that had one of 1, is rounding error.
_NEGLIGIBLE_SQUARE = 1e-16


class Sorted(NamedTuple):
    """Features in rising order. All arrays are features × samples."""

    order: Array  # the sample at each place
    run_starts: Array  # for each place, the first of its run of equal values
    run_ends: Array  # the place after that run

    @classmethod
    def of(cls, features: Array, tie: float = 0.0) -> "Sorted":
        """Sort the rows of ``features``. Neighbours that differ by no more than ``tie`` are equal."""
        order = np.argsort(features, axis=1).astype(np.int32)
        return cls(order, *_find_runs(features, order, tie))


@compiled
def _find_runs(features: Array, order: Array, tie: float) -> tuple[Array, Array]:
    p, n = order.shape
    starts = np.empty((p, n), np.int32)
    ends = np.empty((p, n), np.int32)
    for i in range(p):
        rising = features[i][order[i]]
        start = 0
        for place in range(1, n + 1):
            if place == n or rising[place] > rising[place - 1] + tie:
                for within in range(start, place):
                    starts[i, within] = start
                    ends[i, within] = place
                start = place
    return starts, ends


class Dealt(NamedTuple):
    """The cells under four arrangements, with room for the work on one feature."""

    sizes: Array  # cells, as floats; the same under every arrangement
    cells: Array  # samples × lanes: each sample's cell
    in_second: Array  # samples × lanes: the same as floats, which serves where there are two cells
    basis: Array  # covariates × samples × lanes: orthonormal, and centred within these cells
    counts: Array  # cells × lanes
    squares: Array  # cells × lanes: Σd², and then what standardises d

    @classmethod
    def room(cls, codes: Array, n_covariates: int) -> "Dealt":
        """Return arrays for these cells, which `deal` is to fill."""
        n = len(codes)
        sizes = np.bincount(codes).astype(float)
        return cls(
            sizes=sizes,
            cells=np.empty((n, LANES), np.uint32),
            in_second=np.empty((n, LANES)),
            basis=np.empty((n_covariates, n, LANES)),
            counts=np.empty((len(sizes), LANES)),
            squares=np.empty((len(sizes), LANES)),
        )


@compiled
def deal(dealt: Dealt, lane: int, order: Array, codes: Array, covariates: Array) -> None:
    """Fill one lane. Sample j goes to the observed cell of sample order[j], and keeps its own covariates."""
    n = len(order)
    for j in range(n):
        dealt.cells[j, lane] = codes[order[j]]
        dealt.in_second[j, lane] = codes[order[j]]

    sums = dealt.counts[:, lane]
    for a in range(covariates.shape[1]):
        column = dealt.basis[a, :, lane]
        sums[:] = 0
        for j in range(n):
            sums[dealt.cells[j, lane]] += covariates[j, a]
        for j in range(n):
            cell = dealt.cells[j, lane]
            column[j] = covariates[j, a] - sums[cell] / dealt.sizes[cell]
        for earlier in range(a):
            _remove_along(column, dealt.basis[earlier, :, lane])
        square = _dot(column, column)
        scale = square**-0.5 if square > _NEGLIGIBLE_SQUARE else 0.0
        for j in range(n):
            column[j] *= scale


@compiled
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for j in range(len(first)):
        total += first[j] * second[j]
    return total


@compiled
def _remove_along(column: Array, direction: Array) -> None:
    along = _dot(column, direction)
    for j in range(len(column)):
        column[j] -= along * direction[j]


@compiled
def rank_feature(z: Array, order: Array, run_ends: Array, dealt: Dealt) -> None:
    """Write one feature's standardised ranks into z, which is samples × lanes. The covariates are then taken out."""
    if len(dealt.sizes) == 2:
        _count_in_two_cells(z, order, run_ends, dealt)
    else:
        _count_in_any_cells(z, order, run_ends, dealt)
    _standardise(z, dealt)
    if len(dealt.basis):
        _remove_covariates(z, dealt)
        _standardise(z, dealt)


@compiled
def _count_in_any_cells(z: Array, order: Array, run_ends: Array, dealt: Dealt) -> None:
    """Write d into z, and Σd² into ``dealt.squares``."""
    sizes, cells, _, _, counts, squares = dealt
    counts[:] = 0
    squares[:] = 0
    start = 0
    while start < len(order):
        stop = run_ends[start]
        for place in range(start, stop):
            j = np.uint32(order[place])
            for lane in range(LANES):
                z[j, lane] = counts[cells[j, lane], lane]
        for place in range(start, stop):
            j = np.uint32(order[place])
            for lane in range(LANES):
                counts[cells[j, lane], lane] += 1
        for place in range(start, stop):
            j = np.uint32(order[place])
            for lane in range(LANES):
                cell = cells[j, lane]
                d = z[j, lane] + counts[cell, lane] - sizes[cell]
                z[j, lane] = d
                squares[cell, lane] += d * d
        start = stop


@compiled
def _count_in_two_cells(z: Array, order: Array, run_ends: Array, dealt: Dealt) -> None:
    """Do as `_count_in_any_cells`, several times as fast. What the second cell does not hold, the first does."""
    in_second = dealt.in_second
    size_of_first = dealt.sizes[0]
    size_of_second = spread(dealt.sizes[1])
    before = spread(0.0)  # the second cell's count
    squares_of_first = spread(0.0)
    squares_of_second = spread(0.0)
    start = 0
    while start < len(order):
        stop = run_ends[start]
        in_run = load(in_second, order[start] * LANES)
        for place in range(start + 1, stop):
            in_run = in_run + load(in_second, order[place] * LANES)
        after = before + in_run
        d_of_second = before + after - size_of_second
        d_of_first = spread(start + stop - size_of_first) - before - after
        for place in range(start, stop):
            at = order[place] * LANES
            store(z, at, d_of_first + load(in_second, at) * (d_of_second - d_of_first))
        squares_of_first = squares_of_first + (spread(float(stop - start)) - in_run) * d_of_first * d_of_first
        squares_of_second = squares_of_second + in_run * d_of_second * d_of_second
        before = after
        start = stop
    store(dealt.squares, 0, squares_of_first)
    store(dealt.squares, LANES, squares_of_second)


@compiled
def _standardise(z: Array, dealt: Dealt) -> None:
    """Give z a mean square of 1 in each cell, from its sums of squares. Those are replaced by the factors used."""
    sizes, cells, in_second, _, _, factors = dealt
    for cell in range(len(sizes)):
        for lane in range(LANES):
            mean_square = factors[cell, lane] / sizes[cell]
            factors[cell, lane] = 1 / np.sqrt(mean_square) if mean_square > _NEGLIGIBLE_SQUARE else 0.0
    if len(sizes) != 2:
        for j in range(len(z)):
            for lane in range(LANES):
                z[j, lane] *= factors[cells[j, lane], lane]
        return
    of_first = load(factors, 0)
    of_second = load(factors, LANES)
    for at in range(0, z.size, LANES):
        is_second = load(in_second, at)
        factor = (spread(1.0) - is_second) * of_first + is_second * of_second
        store(z, at, load(z, at) * factor)


@compiled
def _remove_covariates(z: Array, dealt: Dealt) -> None:
    """Replace z by its residuals, and write their sums of squares into ``dealt.squares``.

    A cell in which the feature is constant gets 0. Its residuals would be the covariates' own pattern, the same in
    every such feature.
    """
    sizes, cells, _, basis, sums, factors = dealt
    for a in range(len(basis)):
        direction = a * z.size
        along = spread(0.0)
        for at in range(0, z.size, LANES):
            along = along + load(z, at) * load(basis, direction + at)
        for at in range(0, z.size, LANES):
            store(z, at, load(z, at) - along * load(basis, direction + at))
    sums[:] = 0
    for j in range(len(z)):
        for lane in range(LANES):
            sums[cells[j, lane], lane] += z[j, lane] * z[j, lane]
    for cell in range(len(sizes)):
        for lane in range(LANES):
            varies = factors[cell, lane] > 0
            factors[cell, lane] = sums[cell, lane] if varies else 0.0


def standardised_ranks(features: Sorted, codes: Array, covariates: Array) -> Array:
    """Return features × samples, ranked within the observed cells. ``covariates`` is samples × columns."""
    dealt = Dealt.room(codes, covariates.shape[1])
    return _rank_as_observed(features, codes, covariates, dealt)


@compiled
def _rank_as_observed(features: Sorted, codes: Array, covariates: Array, dealt: Dealt) -> Array:
    p, n = features.order.shape
    for lane in range(LANES):
        deal(dealt, lane, np.arange(n, dtype=np.int32), codes, covariates)
    ranks = np.empty((p, n))
    z = np.empty((n, LANES))
    for i in range(p):
        rank_feature(z, features.order[i], features.run_ends[i], dealt)
        for j in range(n):
            ranks[i, j] = z[j, 0]
    return ranks
