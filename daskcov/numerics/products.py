"""A batch times a matrix, in float32, where BLAS is too slow or its error bound too loose.

BLAS copies both factors into its own layout at every call. That is half of its time when one side is as narrow as
a gene set. Here the matrix is packed once, into strips of 16 columns, and the batch is read where it lies.

If every row of the batch takes only two values, a product needs no multiplication. It is a sum over a subset of
the matrix's rows, and a small table holds the sums of all 32 subsets of each 5 rows. That is 3 times as fast again.

Both ways sum in blocks, so an entry is wrong by at most `relative_error` times Σ|u_j||M_jk|.
"""

from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.compiled import CACHE_LINE, compiled, reusable, rounding
from daskcov.numerics.lanes import WIDTH, load, load_one, spread, store

SPAN = 2 * WIDTH  # the columns of a table
_BLOCK = 64  # the terms that are summed before they join the rest
# A tile of samples has so many tables, of so many samples each. They take 24 kB, and stay in the first cache.
_TABLES = 6
_BITS = 5
_TILE = _BITS * _TABLES
_TABLE_ENTRIES = SPAN * 2**_BITS
BAND = 960  # a range of samples may start at any multiple of this, since it is whole tiles

# Six rows by one strip fill twelve of the sixteen registers of AVX2. `_multiply` is written out for this number.
_ROWS_AT_ONCE = 6
# So many rows of the batch go through all strips before the next ones do.
_ROWS_PER_PASS = 96


def _parts(length: int, part: int) -> int:
    """Return how many parts it takes to cover this length."""
    return (length + part - 1) // part


class Subsets(NamedTuple):
    """Rows that are ``low`` + ``step`` × (0 or 1). ``places`` says where each row finds its sum in each table."""

    places: Array  # tiles × rows × tables
    low: float
    step: float

    @classmethod
    def of(cls, u: Array) -> "Subsets":
        """Return the subsets of rows × samples that all take the same two values, of opposite signs."""
        count, n = u.shape
        values = (float(u[0].min()), float(u[0].max()))
        # The ones stand for the value that is farther from 0. The error bound needs that.
        low, high = sorted(values, key=abs)
        places = np.zeros((_parts(n, _TILE), count, _TABLES), np.uint16)
        _encode(places, u, high)
        return cls(places, low=low, step=high - low)


Rows = Array | Subsets


def relative_error(rows: Rows, terms: int) -> float:
    """Return the bound on the error of an entry of a product, over Σ|u_j||M_jk|, for rows of so many terms."""
    if isinstance(rows, Subsets):
        # |step| ≤ 2|u_j| within the subset and |low| ≤ |u_j| everywhere, which gives the factor 3.
        return 3 * rounding(_BITS + _TABLES + terms // _TILE, np.float32)
    return rounding(min(terms, _BLOCK) + terms // _BLOCK, np.float32)


class Packed:
    """A matrix as strips × rows × 16, padded with zeros.

    Of a symmetric A, a ``triangle`` keeps the blocks of 32 × 32 on the diagonal, and twice those above it. The
    product of u with that gives the same uᵀAu for half the work.
    """

    def __init__(self, strips: Array, *, is_triangle: bool) -> None:
        self._strips = strips
        self._is_triangle = is_triangle
        self._column_sums: Array | None = None

    @classmethod
    def of(cls, matrix: Array, *, is_triangle: bool = False) -> "Packed":
        """Return a matrix, or its triangle, in strips."""
        strips = _empty_strips(*matrix.shape)
        _pack(strips, np.ascontiguousarray(matrix), is_triangle)
        return cls(strips, is_triangle=is_triangle)

    @classmethod
    def pair_products(cls, x: Array, first: Array, second: Array) -> "Packed":
        """Return the matrix with a column x[:, i]·x[:, j] for each of these pairs."""
        strips = _empty_strips(len(x), len(first))
        _pack_pairs(strips, x, first, second)
        return cls(strips, is_triangle=False)

    def multiply_rows(self, rows: Rows, name: str, *, start: int = 0) -> Array:
        """Return ``rows``, from their entry ``start`` on, times the matrix.

        The product is rows × padded columns, in the reusable array ``name``.
        """
        strips = self._strips
        columns = len(strips) * WIDTH
        stop = start + strips.shape[1]

        if not isinstance(rows, Subsets):
            if rows.dtype != np.float32 or not rows.flags.c_contiguous or rows.shape[1] < stop:
                raise ValueError("The rows must be contiguous float32, and as long as the matrix")
            out = reusable(name, (len(rows), columns), np.float32)
            _multiply(out, rows, start, strips, self._is_triangle)
            return out

        tiles, count, _ = rows.places.shape
        if start % BAND != 0 or tiles * _TILE < stop:
            raise ValueError("The rows must be as long as the matrix")
        if self._column_sums is None:
            self._column_sums = _sum_columns(strips, self._is_triangle)
        out = reusable(name, (count, columns), np.float32)
        _look_up(
            out,
            places=rows.places[start // _TILE :],
            step=rows.step,
            offsets=(rows.low * self._column_sums).astype(np.float32),
            strips=strips,
            is_triangle=self._is_triangle,
            tables=reusable("tables", (_TABLES * _TABLE_ENTRIES,), np.float32),
            totals=reusable("totals", (count * SPAN,), np.float32),
        )
        return out


def _empty_strips(rows: int, columns: int) -> Array:
    """Return room for a matrix, in whole pairs of strips. It starts on a cache line, so no load straddles two."""
    count = 2 * _parts(columns, SPAN)
    size = count * rows * WIDTH
    memory = np.empty(size + WIDTH, np.float32)
    address, _ = memory.__array_interface__["data"]
    start = (-address % CACHE_LINE) // memory.itemsize
    return memory[start : start + size].reshape(count, rows, WIDTH)


@compiled
def _height(strips: Array, strip: int, is_triangle: bool) -> int:
    """Return how many rows of a strip are used. In a triangle, they end with the block on the diagonal."""
    if is_triangle:
        return min(strips.shape[1], (strip // 2 + 1) * SPAN)
    return strips.shape[1]


@compiled
def _pack(strips: Array, matrix: Array, is_triangle: bool) -> None:
    """Fill the strips from the matrix. Indices are unsigned where a check for counting from the end would cost time."""
    columns = matrix.shape[1]
    for strip in range(len(strips)):
        first = strip * WIDTH
        diagonal_start = strip // 2 * SPAN
        for j in range(_height(strips, strip, is_triangle)):
            weight = 2.0 if is_triangle and j < diagonal_start else 1.0
            if first + WIDTH <= columns:
                for k in range(WIDTH):
                    strips[strip, j, k] = weight * matrix[j, np.uint64(first + k)]
            else:  # the strip needs padding
                for k in range(WIDTH):
                    column = first + k
                    strips[strip, j, k] = weight * matrix[j, column] if column < columns else 0


@compiled
def _pack_pairs(strips: Array, x: Array, first: Array, second: Array) -> None:
    """Fill each column of the strips with the product of one pair of the columns of x."""
    for strip in range(len(strips)):
        start = strip * WIDTH
        left = first[start : start + WIDTH]
        right = second[start : start + WIDTH]
        for j in range(len(x)):
            store(strips, (strip * len(x) + j) * WIDTH, spread(np.float32(0)))  # the padding, where pairs are lacking
            for k in range(len(left)):
                left_value = x[j, np.uint64(left[k])]
                right_value = x[j, np.uint64(right[k])]
                strips[strip, j, k] = left_value * right_value


@compiled
def _sum_columns(strips: Array, is_triangle: bool) -> Array:
    """Return the sum of each padded column, in float64."""
    sums = np.zeros(len(strips) * WIDTH)
    lanes = np.empty(WIDTH, np.float32)
    for strip in range(len(strips)):
        height = _height(strips, strip, is_triangle)
        for first in range(0, height, _BITS):  # so few terms add no more error than a table does
            part = spread(np.float32(0))
            for j in range(first, min(first + _BITS, height)):
                part = part + load(strips, (strip * strips.shape[1] + j) * WIDTH)
            store(lanes, 0, part)
            for k in range(WIDTH):
                sums[strip * WIDTH + k] += lanes[k]
    return sums


@compiled
def _multiply(out: Array, rows: Array, start: int, strips: Array, is_triangle: bool) -> None:
    """Fill ``out`` with the rows, from their entry ``start`` on, times the strips.

    Each of six rows has variables of its own, since only so do its sums stay in registers.
    """
    last = len(out) - 1
    width = out.shape[1]
    n = rows.shape[1]
    for top in range(0, len(out), _ROWS_PER_PASS):
        bottom = min(top + _ROWS_PER_PASS, len(out))
        for strip in range(len(strips)):
            height = _height(strips, strip, is_triangle)
            column = strip * WIDTH
            for first in range(0, height, _BLOCK):
                terms = min(_BLOCK, height - first)
                block_start = (strip * strips.shape[1] + first) * WIDTH
                entry = start + first
                for k0 in range(top, bottom, _ROWS_AT_ONCE):
                    # Where fewer than six rows are left, the last is done several times.
                    k1 = min(k0 + 1, last)
                    k2 = min(k0 + 2, last)
                    k3 = min(k0 + 3, last)
                    k4 = min(k0 + 4, last)
                    k5 = min(k0 + 5, last)

                    from0 = k0 * n + entry
                    from1 = k1 * n + entry
                    from2 = k2 * n + entry
                    from3 = k3 * n + entry
                    from4 = k4 * n + entry
                    from5 = k5 * n + entry

                    sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = spread(np.float32(0))
                    for j in range(terms):
                        entries = load(strips, block_start + j * WIDTH)
                        sum0 = sum0 + load_one(rows, from0 + j) * entries
                        sum1 = sum1 + load_one(rows, from1 + j) * entries
                        sum2 = sum2 + load_one(rows, from2 + j) * entries
                        sum3 = sum3 + load_one(rows, from3 + j) * entries
                        sum4 = sum4 + load_one(rows, from4 + j) * entries
                        sum5 = sum5 + load_one(rows, from5 + j) * entries

                    to0 = k0 * width + column
                    to1 = k1 * width + column
                    to2 = k2 * width + column
                    to3 = k3 * width + column
                    to4 = k4 * width + column
                    to5 = k5 * width + column

                    # All six earlier sums are read before any is stored, or a repeated row would be added twice.
                    if first > 0:
                        sum0 = sum0 + load(out, to0)
                        sum1 = sum1 + load(out, to1)
                        sum2 = sum2 + load(out, to2)
                        sum3 = sum3 + load(out, to3)
                        sum4 = sum4 + load(out, to4)
                        sum5 = sum5 + load(out, to5)
                    store(out, to0, sum0)
                    store(out, to1, sum1)
                    store(out, to2, sum2)
                    store(out, to3, sum3)
                    store(out, to4, sum4)
                    store(out, to5, sum5)


@compiled
def _encode(places: Array, u: Array, high: float) -> None:
    """Fill `Subsets.places`. Each sample of a table is one bit, which is set where u has the sign of ``high``."""
    for k in range(len(u)):
        for group in range(len(places) * _TABLES):
            values = u[k, group * _BITS : (group + 1) * _BITS]
            subset = 0
            for bit in range(len(values)):
                is_high = values[bit] * high > 0
                subset |= is_high << bit
            tile = group // _TABLES
            table = group % _TABLES
            places[tile, k, table] = table * _TABLE_ENTRIES + subset * SPAN


@compiled
def _fill_tables(tables: Array, strips: Array, strip: int, first: int, height: int) -> None:
    """Fill the tables of the tile from row ``first`` on, for this strip on the left and the next on the right.

    Each further row doubles a table: every sum so far, and every one with that row added.
    """
    for table in range(_TABLES):
        base = table * _TABLE_ENTRIES
        store(tables, base, spread(np.float32(0)))
        store(tables, base + WIDTH, spread(np.float32(0)))
        for bit in range(_BITS):
            left = right = spread(np.float32(0))
            j = first + table * _BITS + bit
            if j < height:
                at = (strip * strips.shape[1] + j) * WIDTH
                left = load(strips, at)
                right = load(strips, at + strips.shape[1] * WIDTH)
            filled = SPAN << bit
            for entry in range(base, base + filled, SPAN):
                store(tables, entry + filled, load(tables, entry) + left)
                store(tables, entry + filled + WIDTH, load(tables, entry + WIDTH) + right)


@compiled
def _look_up(
    out: Array,
    places: Array,
    step: float,
    offsets: Array,
    strips: Array,
    is_triangle: bool,
    tables: Array,
    totals: Array,
) -> None:
    """Fill ``out`` with ``offsets`` plus ``step`` times each row's sum over its subset, two strips at a time.

    ``tables`` is room for one tile's tables, and ``totals`` for each row's sums over the tiles so far.
    """
    for strip in range(0, len(strips), 2):
        height = _height(strips, strip, is_triangle)
        column = strip * WIDTH
        for first in range(0, height, _TILE):
            _fill_tables(tables, strips, strip, first, height)
            tile_places = places[first // _TILE]
            for k in range(len(out)):
                place = tile_places[k, 0]
                left = load(tables, place)
                right = load(tables, place + WIDTH)
                for table in range(1, _TABLES):
                    place = tile_places[k, table]
                    left = left + load(tables, place)
                    right = right + load(tables, place + WIDTH)
                if first > 0:
                    left = left + load(totals, k * SPAN)
                    right = right + load(totals, k * SPAN + WIDTH)
                store(totals, k * SPAN, left)
                store(totals, k * SPAN + WIDTH, right)

        for k in range(len(out)):
            for side in range(0, SPAN, WIDTH):
                scaled = spread(np.float32(step)) * load(totals, k * SPAN + side)
                sums = scaled + load(offsets, column + side)
                store(out, k * out.shape[1] + column + side, sums)
