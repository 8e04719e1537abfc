"""The change of a set's matrix along one u, pair by pair: what the statistics are defined on."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.linear import remove, standardise_entries


class Slopes(ABC):
    """Each of the n samples or units j gives a p × p matrix, Z_j. Without the diagonal, its entries there are 0."""

    def __init__(self, u: Array, p: int, diagonal: bool) -> None:
        self.u = u
        self._kept = np.ones((p, p))  # 1 for the entries that count, and 0 for the others
        if not diagonal:
            np.fill_diagonal(self._kept, 0)

    @abstractmethod
    def weighted(self, weights: Array) -> Array:
        """Return Σ weights_j Z_j, as p × p and always with its diagonal."""

    @abstractmethod
    def inner(self, matrix: Array) -> Array:
        """Return the sum of Z_j∘matrix for each j. The matrix is symmetric."""

    @abstractmethod
    def _sum_squares(self) -> Array:
        """Return the sum of Z_j∘Z_j for each j, over the entries that are kept."""

    @abstractmethod
    def _correlate_entries(self) -> Array:
        """Return the correlation of each entry with u, as p × p and with its diagonal."""

    def scores(self) -> Array:
        """Return how far each Z_j lies from the mean matrix, along the change that the other samples show.

        With its own part left in B, every sample would lean towards its own group, even if nothing changed.
        """
        n = len(self.u)
        along_change = self.inner(self.B)
        along_mean = self.inner(self.pooled / n)
        squared_distances = self._sum_squares() - 2 * along_mean + along_mean.mean()
        own_part = self.u * n / (n - 1) * squared_distances
        return along_change - along_change.mean() - own_part

    @cached_property
    def B(self) -> Array:
        """The slope of each entry on u, Σ u_j Z_j, as p × p."""
        return self.weighted(self.u) * self._kept

    @cached_property
    def pooled(self) -> Array:
        """The sum of the matrices, Σ Z_j, as p × p."""
        return self.weighted(np.ones(len(self.u))) * self._kept

    @cached_property
    def r(self) -> Array:
        """The correlation of each entry with u, as p × p; 0 for an entry that is constant."""
        return np.clip(self._correlate_entries(), -1, 1) * self._kept


class SampleSlopes(Slopes):
    """Z_j is the outer product of row j of R, which is x, or x's residual on the ``fitted`` rows."""

    def __init__(self, x: Array, u: Array, *, diagonal: bool, fitted: Array | None = None) -> None:
        super().__init__(u, x.shape[1], diagonal)
        self._x = x
        self._R = x if fitted is None else remove(x, fitted.T)

    def weighted(self, weights: Array) -> Array:
        return (self._R * weights[:, None]).T @ self._R

    def inner(self, matrix: Array) -> Array:
        return np.einsum("ji,ji->j", self._R @ matrix, self._R)

    def _sum_squares(self) -> Array:
        squares = self._R * self._R
        left_out = 1 - np.diag(self._kept)
        return squares.sum(axis=1) ** 2 - (squares * squares) @ left_out

    def _correlate_entries(self) -> Array:
        # R is scaled by the lengths of x, so that a residual that is only rounding error counts as constant.
        peaks = np.abs(self._x).max(axis=0)
        peaks[peaks == 0] = 1
        lengths = np.maximum(np.linalg.norm(self._x / peaks, axis=0), 1)
        scaled = self._R / peaks / lengths

        r = np.empty(self._kept.shape)
        for i in range(len(r)):
            products = scaled[:, i, None] * scaled[:, i:]
            row = self.u @ standardise_entries(products, np.ones(1))
            r[i, i:] = row
            r[i:, i] = row
        return r
