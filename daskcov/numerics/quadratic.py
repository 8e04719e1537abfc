"""uᵀAu for a batch, in sample space or in feature space, with a bound on its rounding error."""

from typing import Protocol

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.compiled import compiled, multiply_by_triangle, reusable, rounding
from daskcov.numerics.pairs import PairProducts


class QuadraticForm(Protocol):
    def __call__(self, u: Array) -> Array:
        """The values and their error bounds, as two rows, computed in the precision of u."""


def in_sample_space(n: int, p: int, largest_square: int) -> bool:
    """Whether one triangle of A is cheaper than the pair products, and n × n fits."""
    return n <= largest_square and p * (p + 1) > n


class SampleSpace:
    """Multiplies by one triangle of A. It takes A over, and changes it."""

    def __init__(self, A: Array) -> None:
        self._row_sizes = _row_sizes(A)
        np.einsum("jj->j", A)[:] /= 2
        self._triangle: dict[np.dtype, Array] = {A.dtype: A}

    def matrix(self) -> Array:
        """A copy of A."""
        A = self._triangle[np.dtype(np.float64)].copy()
        np.einsum("jj->j", A)[:] *= 2
        return A

    def __call__(self, u: Array) -> Array:
        if u.dtype not in self._triangle:
            self._triangle[u.dtype] = self._triangle[np.dtype(np.float64)].astype(u.dtype)
        product = reusable("product", u.shape, u.dtype)
        np.copyto(product, u)
        multiply_by_triangle(product, self._triangle[u.dtype])
        return _close_triangle(u, product, self._row_sizes, rounding(u.shape[1], u.dtype))


class FeatureSpace:
    """Sums the squared entries of xᵀdiag(u)x."""

    def __init__(self, x: Array, diagonal: bool) -> None:
        self._pairs = PairProducts(x, diagonal)
        self._weights = np.where(self._pairs.first == self._pairs.second, 1.0, 2.0)
        self._size = float(np.linalg.norm(np.einsum("ji,ji->j", x, x)))

    def __call__(self, u: Array) -> Array:
        out = np.zeros((2, len(u)))
        for pairs, sums in self._pairs.times(u):
            _add_squares(out[0], sums, self._weights[pairs])
        # By Cauchy-Schwarz, the matrix is wrong by at most this much in Frobenius norm.
        error = rounding(u.shape[1], u.dtype) * self._size
        out[1] = error * (2 * np.sqrt(out[0]) + error)
        return out


@compiled
def _row_sizes(A: Array) -> Array:
    sizes = np.empty(len(A))
    for j in range(len(A)):
        total = 0.0
        for k in range(len(A)):
            total += abs(A[j, k])
        sizes[j] = total
    return sizes


@compiled
def _close_triangle(u: Array, product: Array, row_sizes: Array, gamma: float) -> Array:
    """The error is at most γ|u|ᵀ|A||u|, and |u_j u_k| ≤ (u_j² + u_k²)/2."""
    out = np.empty((2, len(u)))
    for k in range(len(u)):
        value = size = 0.0
        for j in range(u.shape[1]):
            entry = np.float64(u[k, j])
            value += entry * product[k, j]
            size += entry * entry * row_sizes[j]
        out[0, k], out[1, k] = 2 * value, gamma * size
    return out


@compiled
def _add_squares(total: Array, sums: Array, weights: Array) -> None:
    for pair in range(len(sums)):
        weight = weights[pair]
        for k in range(len(total)):
            total[k] += weight * sums[pair, k] * sums[pair, k]
