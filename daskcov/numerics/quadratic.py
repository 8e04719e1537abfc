"""uᵀAu for a batch, in sample space or in feature space, with a bound on its rounding error."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.batch import Batch
from daskcov.numerics.compiled import compiled, multiply_by_triangle, reusable, rounding
from daskcov.numerics.lanes import WIDTH, load, spread, store
from daskcov.numerics.linear import gram
from daskcov.numerics.pairs import HELD_BYTES, PairProducts
from daskcov.numerics.products import BAND, Packed, relative_error


class QuadraticForm(ABC):
    @abstractmethod
    def exact(self, u: Array) -> Array:
        """The values, in float64."""

    def rough(self, batch: Batch) -> Array:
        """The values in float32 where that is quicker, and bounds on their errors, as two rows."""
        return np.stack([self.exact(batch.u), np.zeros(len(batch.u))])

    def matrix(self) -> Array | None:
        """A, if it can be built. It must not be changed."""
        return None


def in_sample_space(n: int, p: int, largest_square: int) -> bool:
    """Whether one triangle of A is cheaper than the pair products, and n × n fits."""
    return n <= largest_square and p * (p + 1) > n


class SampleSpace(QuadraticForm):
    """Multiplies by one triangle of A."""

    def __init__(self, A: Array) -> None:
        self._A = A

    def matrix(self) -> Array:
        return self._A

    def exact(self, u: Array) -> Array:
        if len(u) < 12:
            return np.einsum("kj,kj->k", u @ self._A, u)
        np.copyto(product := reusable("product", u.shape, float), u)
        multiply_by_triangle(product, self._A)
        return 2 * np.einsum("kj,kj->k", product, u) - np.einsum("kj,kj,j->k", u, u, np.diag(self._A).copy())

    @cached_property
    def _packed(self) -> tuple[Packed, Array]:
        return Packed.of(self._A, is_triangle=True), _row_sizes(self._A)

    def rough(self, batch: Batch) -> Array:
        (triangle, row_sizes), n = self._packed, len(self._A)
        gamma = relative_error(batch.rough, n) + rounding(2 * WIDTH + n // WIDTH, np.float32)  # and that of `_close`
        return _close(batch.u_as(np.float32), triangle.after(batch.rough, "product"), row_sizes, gamma)


def _by_features(x: Array, u: Array, diagonal: bool) -> Array:
    """One row at a time, as the squared entries of xᵀdiag(u)x. That is quickest for a few rows."""
    values = np.zeros(len(u))
    for k, row in enumerate(u):
        B = sum((x[at : at + BAND] * row[at : at + BAND, None]).T @ x[at : at + BAND] for at in range(0, len(x), BAND))
        values[k] = np.vdot(B, B * (1 if diagonal else 1 - np.eye(x.shape[1])))
    return values


class FeatureSpace(QuadraticForm):
    """Sums the squared entries of xᵀdiag(u)x."""

    def __init__(self, x: Array, diagonal: bool) -> None:
        self._x, self._diagonal, self._pairs = x, diagonal, PairProducts(x, diagonal)
        self._weights = np.where(self._pairs.first == self._pairs.second, 1.0, 2.0)
        self._size = float(np.linalg.norm(np.einsum("ji,ji->j", x, x)))
        self._held: dict[tuple[int, int], Packed] = {}

    def matrix(self) -> Array:
        return gram(self._x) ** 2 - (0 if self._diagonal else gram(self._x**2))

    def exact(self, u: Array) -> Array:
        if len(u) < 16:
            return _by_features(self._x, u, self._diagonal)
        return sum((self._weights[pairs] @ (sums * sums) for pairs, sums in self._pairs.times(u)), np.zeros(len(u)))

    def _packed(self, pairs: slice, start: int) -> Packed:
        if (packed := self._held.get((pairs.start, start))) is None:
            rows = self._x[start : start + BAND].astype(np.float32, order="C")
            packed = Packed.pair_products(rows, self._pairs.first[pairs], self._pairs.second[pairs])
            if 4 * len(self._weights) * len(self._x) <= HELD_BYTES:
                self._held[pairs.start, start] = packed
        return packed

    def rough(self, batch: Batch) -> Array:
        """Bands of samples are added up in float64, so the error bound does not grow with n."""
        (count, n), values = batch.u.shape, np.zeros(len(batch.u))
        step = max(2**20 // max(count, BAND), 64)
        for first in range(0, len(self._weights), step):
            weights, sums = self._weights[pairs := slice(first, first + step)], np.zeros(())
            for start in range(0, n, BAND):
                product = self._packed(pairs, start).after(batch.rough, "product", start=start)
                sums = product if n <= BAND else np.add(sums, product, dtype=float)
            _add_squares(values, sums, weights)
        # By Cauchy-Schwarz, the matrix is wrong by at most this much in Frobenius norm.
        error = relative_error(batch.rough, min(n, BAND)) * self._size
        return np.stack([values, error * (2 * np.sqrt(values) + error)])


@compiled
def _row_sizes(A: Array) -> Array:
    sizes = np.empty(len(A), np.float32)
    for j in range(len(A)):
        total = 0.0
        for k in range(len(A)):
            total += abs(A[j, k])
        sizes[j] = total
    return sizes


@compiled
def _close(u: Array, product: Array, row_sizes: Array, gamma: float) -> Array:
    """Each u times its product. The error is at most γ|u|ᵀ|A||u|, and |u_j u_k| ≤ (u_j² + u_k²)/2."""
    n, out, lanes = u.shape[1], np.empty((2, len(u))), np.empty(2 * WIDTH, np.float32)
    whole = n - n % WIDTH
    for k in range(len(u)):
        values = sizes = spread(0)
        for j in range(0, whole, WIDTH):
            entries = load(u, k * n + j)
            values = values + entries * load(product, k * product.shape[1] + j)
            sizes = sizes + entries * entries * load(row_sizes, j)
        store(lanes, 0, values), store(lanes, WIDTH, sizes)
        value = size = np.float32(0)
        for j in range(WIDTH):
            value, size = value + lanes[j], size + lanes[WIDTH + j]
        for j in range(whole, n):
            value, size = value + u[k, j] * product[k, j], size + u[k, j] * u[k, j] * row_sizes[j]
        out[0, k], out[1, k] = value, 1.01 * gamma * size
    return out


@compiled
def _add_squares(total: Array, sums: Array, weights: Array) -> None:
    for k in range(len(total)):
        value = 0.0
        for pair in range(len(weights)):
            value += weights[pair] * sums[k, pair] * sums[k, pair]
        total[k] += value
