"""The loops that turn a tile of pairs' sums into |t|, and count those. `pair_powers.py` has the formula of t."""

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.compiled import compiled
from daskcov.numerics.pair_powers import LEAST_SPREAD
from daskcov.numerics.ranking import Sorted

NO_PAIR = -1.0  # in place of |t|
_EDGE = 1e-7  # of a bin. Ranks give values that are on an edge, and rounding must not decide their side.
_CHUNK = 1024


@compiled
def rank_by_cell(out: Array, features: Sorted, cells: Array, places: Array, sizes: Array) -> None:
    """Write twice each value's centred rank within its cell, a whole number, at its sample's place in ``out``."""
    counts = np.empty(len(sizes), np.int32)
    for i in range(len(out)):
        order = features.order[i]
        run_ends = features.run_ends[i]
        row = out[i]
        for each in range(len(sizes)):
            counts[each] = 0
        start = 0
        while start < len(order):
            stop = run_ends[start]
            if stop == start + 1:
                j = np.uint32(order[start])
                cell = np.uint32(cells[j])
                row[np.uint32(places[j])] = 2 * counts[cell] + 1 - sizes[cell]
                counts[cell] += 1
            else:
                _rank_run(row, order[start:stop], cells, places, sizes, counts)
            start = stop


@compiled
def _rank_run(row: Array, run: Array, cells: Array, places: Array, sizes: Array, counts: Array) -> None:
    """Equal values get their cell's count before the run, plus that after it, less the cell's size."""
    for j in run:
        row[places[j]] = counts[cells[j]] - sizes[cells[j]]
    for j in run:
        counts[cells[j]] += 1
    for j in run:
        row[places[j]] += counts[cells[j]]


@compiled
def _spread(r: float) -> float:
    return max(1 - r * r, LEAST_SPREAD)


@compiled
def t_of_two_groups(out: Array, sums: Array, own: Array, others: Array, u: Array, n: int) -> None:
    """Fill rows × columns with |t|, from each group's sums of products, which are 2 × rows × columns.

    ``own`` and ``others`` standardise the rows' and the columns' features in each group.
    """
    rows, columns = out.shape
    for i in range(rows):
        of_first = own[0, i]
        of_second = own[1, i]
        for k in range(columns):
            first = sums[0, i, k] * of_first * others[0, k]
            second = sums[1, i, k] * of_second * others[1, k]
            r = (first + second) * (1 / n)
            b = u[0] * first + u[1] * second
            out[i, k] = abs(b) / _spread(r)


@compiled
def t_of_any_design(out: Array, sums: Array, n: int) -> None:
    """Fill rows × columns with |t|. ``sums`` has those of the plain products, and then b for each contrast."""
    rows, columns = out.shape
    for i in range(rows):
        for k in range(columns):
            out[i, k] = sums[1, i, k] ** 2
        for contrast in range(2, len(sums)):
            for k in range(columns):
                out[i, k] += sums[contrast, i, k] ** 2
        for k in range(columns):
            r = sums[0, i, k] * (1 / n)
            out[i, k] = np.sqrt(out[i, k]) / _spread(r)


@compiled
def find_bins(bins: Array, values: Array, width: float, last: int) -> None:
    """Fill ``bins``. Bin 0 takes what is no pair, and the last one all that is beyond it."""
    for at in range(len(values)):
        place = values[at] * (1 / width) + (1 + _EDGE)
        bins[at] = np.int32(min(max(place, 0.0), float(last)))


@compiled
def add_to_histogram(histogram: Array, values: Array, width: float) -> None:
    """Count the values. Their bins are found a chunk at a time, in a loop of its own that can be vectorised."""
    bins = np.empty(_CHUNK, np.int32)
    for start in range(0, len(values), _CHUNK):
        chunk = values[start : start + _CHUNK]
        find_bins(bins, chunk, width, len(histogram) - 1)
        for at in range(len(chunk)):
            histogram[np.uint32(bins[at])] += 1
