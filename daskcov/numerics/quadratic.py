"""uᵀAu for a batch, in sample space or in feature space, with a bound on its rounding error.

x is samples × features, and A is (xxᵀ)∘(xxᵀ). So uᵀAu is also the sum of the squared entries of B = xᵀdiag(u)x.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.batch import Batch
from daskcov.numerics.compiled import ERRORS, VALUES, compiled, multiply_by_triangle, reusable, rounding
from daskcov.numerics.lanes import WIDTH, load, spread, store
from daskcov.numerics.linear import gram
from daskcov.numerics.pairs import HELD_BYTES, PairProducts
from daskcov.numerics.products import BAND, Packed, relative_error

# With fewer rows than these, the way that is quickest for a batch does not repay what it takes to set up.
_LEAST_TRIANGLE_ROWS = 12
_LEAST_PAIR_ROWS = 16
# A band of pairs has about so many entries, both in its products and in their sums.
_BAND_ENTRIES = 2**20
_LEAST_BAND_PAIRS = 64
# An error bound is itself summed in float32, so it is widened by this factor.
_BOUND_MARGIN = 1.01


class QuadraticForm(ABC):
    """A way to compute uᵀAu."""

    @abstractmethod
    def exact(self, u: Array) -> Array:
        """Return the value for each row of u, in float64."""

    def rough(self, batch: Batch) -> Array:
        """Return the values, in float32 where that is quicker, and bounds on their errors, as 2 × rows."""
        return np.stack([self.exact(batch.u), np.zeros(len(batch.u))])

    def matrix(self) -> Array | None:
        """Return A, if it can be built. It must not be changed."""
        return None


class SampleSpace(QuadraticForm):
    """Multiplies by one triangle of A."""

    def __init__(self, A: Array) -> None:
        self._A = A

    def matrix(self) -> Array:
        return self._A

    def exact(self, u: Array) -> Array:
        if len(u) < _LEAST_TRIANGLE_ROWS:
            return np.einsum("kj,kj->k", u @ self._A, u)
        product = reusable("product", u.shape, float)
        np.copyto(product, u)
        multiply_by_triangle(product, self._A)
        # Twice the triangle has the diagonal once too often.
        of_triangle = np.einsum("kj,kj->k", product, u)
        of_diagonal = np.einsum("kj,kj,j->k", u, u, np.diag(self._A).copy())
        return 2 * of_triangle - of_diagonal

    @cached_property
    def _triangle(self) -> Packed:
        return Packed.of(self._A, is_triangle=True)

    @cached_property
    def _row_sizes(self) -> Array:
        return _sum_absolute_rows(self._A)

    def rough(self, batch: Batch) -> Array:
        n = len(self._A)
        product_error = relative_error(batch.rough, n)
        dot_error = rounding(2 * WIDTH + n // WIDTH, np.float32)  # that of `_dot_rows`
        product = self._triangle.multiply_rows(batch.rough, "product")
        return _dot_rows(batch.u_as(np.float32), product, self._row_sizes, product_error + dot_error)


def _square_slopes_by_row(x: Array, u: Array, diagonal: bool) -> Array:
    """Return the sum of the squared entries of B, for one row of u at a time. That is quickest for a few rows."""
    n, p = x.shape
    is_counted = 1 if diagonal else 1 - np.eye(p)
    values = np.zeros(len(u))
    for k, row in enumerate(u):
        B = np.zeros((p, p))
        for start in range(0, n, BAND):
            band = slice(start, start + BAND)
            B += (x[band] * row[band, None]).T @ x[band]
        values[k] = np.vdot(B, B * is_counted)
    return values


class FeatureSpace(QuadraticForm):
    """Sums the squared entries of B, with or without its diagonal."""

    def __init__(self, x: Array, diagonal: bool) -> None:
        self._x = x
        self._diagonal = diagonal
        self._pairs = PairProducts(x, diagonal)
        # A pair of two features stands for two entries of B.
        self._weights = np.where(self._pairs.first == self._pairs.second, 1.0, 2.0)
        squared_lengths = np.einsum("ji,ji->j", x, x)
        self._size = float(np.linalg.norm(squared_lengths))
        self._held: dict[tuple[int, int], Packed] = {}  # by the first pair and the first sample

    def matrix(self) -> Array:
        A = gram(self._x) ** 2
        if not self._diagonal:
            A -= gram(self._x**2)
        return A

    def exact(self, u: Array) -> Array:
        if len(u) < _LEAST_PAIR_ROWS:
            return _square_slopes_by_row(self._x, u, self._diagonal)
        values = np.zeros(len(u))
        for pairs, sums in self._pairs.times(u):
            values += self._weights[pairs] @ (sums * sums)
        return values

    def _packed_products(self, pairs: slice, start: int) -> Packed:
        """Return these pairs' products for the band of samples from ``start`` on. They are kept if all would fit."""
        packed = self._held.get((pairs.start, start))
        if packed is None:
            band = self._x[start : start + BAND].astype(np.float32, order="C")
            packed = Packed.pair_products(band, self._pairs.first[pairs], self._pairs.second[pairs])
            all_bytes = band.itemsize * len(self._weights) * len(self._x)
            if all_bytes <= HELD_BYTES:
                self._held[pairs.start, start] = packed
        return packed

    def rough(self, batch: Batch) -> Array:
        """Bands of samples are added up in float64, so the error bound does not grow with n."""
        count, n = batch.u.shape
        values = np.zeros(count)
        step = max(_BAND_ENTRIES // max(count, BAND), _LEAST_BAND_PAIRS)
        for first in range(0, len(self._weights), step):
            pairs = slice(first, first + step)
            sums = np.zeros(())
            for start in range(0, n, BAND):
                product = self._packed_products(pairs, start).multiply_rows(batch.rough, "product", start=start)
                sums = product if n <= BAND else np.add(sums, product, dtype=float)
            _add_squares(values, sums, self._weights[pairs])

        # By Cauchy-Schwarz, B is wrong by at most this much in Frobenius norm.
        error = relative_error(batch.rough, min(n, BAND)) * self._size
        errors_of_squares = error * (2 * np.sqrt(values) + error)
        return np.stack([values, errors_of_squares])


@compiled
def _sum_absolute_rows(A: Array) -> Array:
    """Return the row sums of |A|, in float32."""
    sizes = np.empty(len(A), np.float32)
    for j in range(len(A)):
        total = 0.0
        for k in range(len(A)):
            total += abs(A[j, k])
        sizes[j] = total
    return sizes


@compiled
def _dot_rows(u: Array, product: Array, row_sizes: Array, gamma: float) -> Array:
    """Return each row of u times that of its product with A, and a bound on the error, as 2 × rows.

    The error is at most γ|u|ᵀ|A||u|, and |u_j u_k| ≤ (u_j² + u_k²)/2.
    """
    n = u.shape[1]
    out = np.empty((2, len(u)))
    lanes = np.empty(2 * WIDTH, np.float32)
    in_lanes = n - n % WIDTH
    for k in range(len(u)):
        values = sizes = spread(np.float32(0))
        for j in range(0, in_lanes, WIDTH):
            entries = load(u, k * n + j)
            values = values + entries * load(product, k * product.shape[1] + j)
            sizes = sizes + entries * entries * load(row_sizes, j)
        store(lanes, 0, values)
        store(lanes, WIDTH, sizes)

        # Add up the lanes, and then the samples that were left over.
        value = size = np.float32(0)
        for j in range(WIDTH):
            value += lanes[j]
            size += lanes[WIDTH + j]
        for j in range(in_lanes, n):
            value += u[k, j] * product[k, j]
            size += u[k, j] * u[k, j] * row_sizes[j]
        out[VALUES, k] = value
        out[ERRORS, k] = _BOUND_MARGIN * gamma * size
    return out


@compiled
def _add_squares(total: Array, sums: Array, weights: Array) -> None:
    """Add to each row's total the weighted squares of its ``sums``, which are rows × padded pairs."""
    for k in range(len(total)):
        value = 0.0
        for pair in range(len(weights)):
            value += weights[pair] * sums[k, pair] * sums[k, pair]
        total[k] += value
