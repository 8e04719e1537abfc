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
from daskcov.numerics.compiled import compiled, reusable, rounding
from daskcov.numerics.lanes import WIDTH, load, load_one, spread, store

SPAN = 2 * WIDTH  # the columns of a table
_BLOCK = 64  # the terms that are summed before they join the rest
_BITS, _TABLES = 5, 6  # so that the tables of one tile take 24 kB, and stay in the first cache
_TILE = _BITS * _TABLES
BAND = 960  # a range of samples may start at any multiple of this, since it is whole tiles


class Subsets(NamedTuple):
    """Rows that are ``low`` + ``step`` × (0 or 1). ``places`` says where each row finds its sum in each table."""

    places: Array  # tiles × rows × tables
    low: float
    step: float

    @classmethod
    def of(cls, u: Array) -> "Subsets":
        """The ones stand for the value that is farther from 0. The error bound needs that."""
        low, high = sorted((float(u[0].min()), float(u[0].max())), key=abs)
        places = np.zeros((-(-u.shape[1] // _TILE), len(u), _TABLES), np.uint16)
        _encode(places, u, high)
        return cls(places, low, high - low)


Rows = Array | Subsets


def relative_error(rows: Rows, terms: int) -> float:
    """Of subsets, |step| ≤ 2|u_j| within the subset and |low| ≤ |u_j| everywhere, which gives the factor 3."""
    if isinstance(rows, Subsets):
        return 3 * rounding(_BITS + _TABLES + terms // _TILE, np.float32)
    return rounding(min(terms, _BLOCK) + terms // _BLOCK, np.float32)


class Packed:
    """A matrix as strips × rows × 16, padded with zeros.

    Of a symmetric A, a ``triangle`` keeps the blocks of 32 × 32 on the diagonal, and twice those above it. The
    product of u with that gives the same uᵀAu for half the work.
    """

    def __init__(self, strips: Array, *, is_triangle: bool) -> None:
        self._strips, self._is_triangle = strips, is_triangle
        self._sums: Array | None = None

    @classmethod
    def of(cls, matrix: Array, *, is_triangle: bool = False) -> "Packed":
        strips = _empty_strips(*matrix.shape)
        _pack(strips, np.ascontiguousarray(matrix), is_triangle)
        return cls(strips, is_triangle=is_triangle)

    @classmethod
    def pair_products(cls, x: Array, first: Array, second: Array) -> "Packed":
        """The columns x[:, i]·x[:, j] of these pairs."""
        _pack_pairs(strips := _empty_strips(len(x), len(first)), x, first, second)
        return cls(strips, is_triangle=False)

    def after(self, rows: Rows, name: str, *, start: int = 0) -> Array:
        """``rows``, from their entry ``start`` on, times the matrix: padded, in the reusable array ``name``."""
        strips, count = self._strips, rows.places.shape[1] if isinstance(rows, Subsets) else len(rows)
        out = reusable(name, (count, len(strips) * WIDTH), np.float32)
        if not isinstance(rows, Subsets):
            if rows.dtype != np.float32 or not rows.flags.c_contiguous or rows.shape[1] < start + strips.shape[1]:
                raise ValueError("The rows must be contiguous float32, and as long as the matrix")
            _multiply(out, rows, start, strips, self._is_triangle)
            return out
        if start % BAND or len(rows.places) * _TILE < start + strips.shape[1]:
            raise ValueError("The rows must be as long as the matrix")
        if self._sums is None:
            self._sums = _column_sums(strips, self._is_triangle)
        tables, totals = reusable("tables", (_TABLES * SPAN << _BITS,), "f4"), reusable("totals", (count * SPAN,), "f4")
        offsets = (rows.low * self._sums).astype(np.float32)
        _look_up(out, rows.places[start // _TILE :], rows.step, offsets, strips, self._is_triangle, tables, totals)
        return out


def _empty_strips(rows: int, columns: int) -> Array:
    """They start on a line of the cache, so that no load straddles two."""
    size = (count := -(-columns // SPAN) * 2) * rows * WIDTH
    memory = np.empty(size + WIDTH, np.float32)
    start = -memory.__array_interface__["data"][0] % 64 // 4
    return memory[start : start + size].reshape(count, rows, WIDTH)


@compiled
def _height(strips: Array, strip: int, is_triangle: bool) -> int:
    return min(strips.shape[1], (strip // 2 + 1) * SPAN) if is_triangle else strips.shape[1]


@compiled
def _pack(strips: Array, matrix: Array, is_triangle: bool) -> None:
    for strip in range(len(strips)):
        first = strip * WIDTH
        for j in range(_height(strips, strip, is_triangle)):
            weight = 2.0 if is_triangle and j < strip // 2 * SPAN else 1.0
            if first + WIDTH <= matrix.shape[1]:
                for k in range(WIDTH):
                    strips[strip, j, k] = weight * matrix[j, np.uint64(first + k)]
            else:
                for k in range(WIDTH):
                    strips[strip, j, k] = weight * matrix[j, first + k] if first + k < matrix.shape[1] else 0


@compiled
def _pack_pairs(strips: Array, x: Array, first: Array, second: Array) -> None:
    for strip in range(len(strips)):
        left, right = first[strip * WIDTH : (strip + 1) * WIDTH], second[strip * WIDTH : (strip + 1) * WIDTH]
        for j in range(len(x)):
            store(strips, (strip * len(x) + j) * WIDTH, spread(0))
            for k in range(len(left)):
                strips[strip, j, k] = x[j, np.uint64(left[k])] * x[j, np.uint64(right[k])]


@compiled
def _column_sums(strips: Array, is_triangle: bool) -> Array:
    sums, few = np.zeros(len(strips) * WIDTH), np.empty(WIDTH, np.float32)
    for strip in range(len(strips)):
        height = _height(strips, strip, is_triangle)
        for first in range(0, height, _BITS):  # so few terms add no more error than a table does
            part = spread(0)
            for j in range(first, min(first + _BITS, height)):
                part = part + load(strips, (strip * strips.shape[1] + j) * WIDTH)
            store(few, 0, part)
            for k in range(WIDTH):
                sums[strip * WIDTH + k] += few[k]
    return sums


@compiled
def _multiply(out: Array, rows: Array, start: int, strips: Array, is_triangle: bool) -> None:
    """Six rows by one strip fill twelve of the sixteen registers of AVX2. The last row may be done several times."""
    last, width, n = len(out) - 1, out.shape[1], rows.shape[1]
    for top in range(0, len(out), 96):
        for strip in range(len(strips)):
            height, column = _height(strips, strip, is_triangle), strip * WIDTH
            stop = min(top + 96, len(out))
            for first in range(0, height, _BLOCK):
                count, at = min(_BLOCK, height - first), (strip * strips.shape[1] + first) * WIDTH
                begin = start + first
                for k in range(top, stop, 6):
                    k1, k2, k3, k4, k5 = (
                        min(k + 1, last),
                        min(k + 2, last),
                        min(k + 3, last),
                        min(k + 4, last),
                        min(k + 5, last),
                    )
                    r0, r1, r2 = k * n + begin, k1 * n + begin, k2 * n + begin
                    r3, r4, r5 = k3 * n + begin, k4 * n + begin, k5 * n + begin
                    s0 = s1 = s2 = s3 = s4 = s5 = spread(0)
                    for j in range(count):
                        entries = load(strips, at + j * WIDTH)
                        s0, s1 = s0 + load_one(rows, r0 + j) * entries, s1 + load_one(rows, r1 + j) * entries
                        s2, s3 = s2 + load_one(rows, r2 + j) * entries, s3 + load_one(rows, r3 + j) * entries
                        s4, s5 = s4 + load_one(rows, r4 + j) * entries, s5 + load_one(rows, r5 + j) * entries
                    o0, o1, o2 = k * width + column, k1 * width + column, k2 * width + column
                    o3, o4, o5 = k3 * width + column, k4 * width + column, k5 * width + column
                    if first:
                        s0, s1, s2 = s0 + load(out, o0), s1 + load(out, o1), s2 + load(out, o2)
                        s3, s4, s5 = s3 + load(out, o3), s4 + load(out, o4), s5 + load(out, o5)
                    store(out, o0, s0), store(out, o1, s1), store(out, o2, s2)
                    store(out, o3, s3), store(out, o4, s4), store(out, o5, s5)


@compiled
def _encode(places: Array, u: Array, high: float) -> None:
    for k in range(len(u)):
        for group in range(len(places) * _TABLES):
            values, subset = u[k, group * _BITS : (group + 1) * _BITS], 0
            for bit in range(len(values)):
                subset |= (values[bit] * high > 0) << bit
            places[group // _TABLES, k, group % _TABLES] = ((group % _TABLES << _BITS) + subset) * SPAN


@compiled
def _fill_tables(tables: Array, strips: Array, strip: int, first: int, height: int) -> None:
    """Each further row doubles a table: every sum so far, and every one with that row added."""
    for table in range(_TABLES):
        base = (table << _BITS) * SPAN
        store(tables, base, spread(0)), store(tables, base + WIDTH, spread(0))
        for bit in range(_BITS):
            left = right = spread(0)
            j = first + table * _BITS + bit
            if j < height:
                at = (strip * strips.shape[1] + j) * WIDTH
                left, right = load(strips, at), load(strips, at + strips.shape[1] * WIDTH)
            half = SPAN << bit
            for entry in range(base, base + half, SPAN):
                store(tables, entry + half, load(tables, entry) + left)
                store(tables, entry + half + WIDTH, load(tables, entry + WIDTH) + right)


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
    for strip in range(0, len(strips), 2):
        height, column = _height(strips, strip, is_triangle), strip * WIDTH
        for first in range(0, height, _TILE):
            _fill_tables(tables, strips, strip, first, height)
            own = places[first // _TILE]
            for k in range(len(out)):
                left, right = load(tables, own[k, 0]), load(tables, own[k, 0] + WIDTH)
                for table in range(1, _TABLES):
                    left, right = left + load(tables, own[k, table]), right + load(tables, own[k, table] + WIDTH)
                if first:
                    left, right = left + load(totals, k * SPAN), right + load(totals, k * SPAN + WIDTH)
                store(totals, k * SPAN, left), store(totals, k * SPAN + WIDTH, right)
        for k in range(len(out)):
            for side in range(0, SPAN, WIDTH):
                scaled = spread(step) * load(totals, k * SPAN + side)
                store(out, k * out.shape[1] + column + side, scaled + load(offsets, column + side))
