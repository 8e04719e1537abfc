"""The change of a set's matrix along one u, pair by pair: what the statistics are defined on."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.linear import remove, standardise_entries


class Slopes(ABC):
    """Each sample or unit j gives a features × features matrix, Z_j. Without the diagonal, its entries are 0."""

    def __init__(self, u: Array, p: int, diagonal: bool) -> None:
        self.u, self._kept = u, 1 - (not diagonal) * np.eye(p)

    @abstractmethod
    def weighted(self, weights: Array) -> Array:
        """Σ weights_j Z_j, always with its diagonal."""

    @abstractmethod
    def inner(self, matrix: Array) -> Array:
        """For each j, the sum of Z_j∘matrix. The matrix is symmetric."""

    @abstractmethod
    def _squares(self) -> Array:
        """For each j, the sum of Z_j∘Z_j, over the entries that are kept."""

    def scores(self) -> Array:
        """How far each Z_j lies from the mean matrix, along the change that the other samples show.

        With its own part left in B, every sample would lean towards its own group, even if nothing changed.
        """
        n = len(self.u)
        along, common = self.inner(self.B), self.inner(self.pooled / n)
        return along - along.mean() - self.u * n / (n - 1) * (self._squares() - 2 * common + common.mean())

    @abstractmethod
    def _correlations(self) -> Array: ...

    @cached_property
    def B(self) -> Array:
        """The slope of each entry on u: Σ u_j Z_j."""
        return self.weighted(self.u) * self._kept

    @cached_property
    def pooled(self) -> Array:
        """Σ Z_j."""
        return self.weighted(np.ones(len(self.u))) * self._kept

    @cached_property
    def r(self) -> Array:
        """The correlation of each entry with u; 0 for an entry that is constant."""
        return np.clip(self._correlations(), -1, 1) * self._kept


class SampleSlopes(Slopes):
    """Z_j is the outer product of row j of R: of x, or of x's residual on the ``fitted`` rows."""

    def __init__(self, x: Array, u: Array, *, diagonal: bool, fitted: Array | None = None) -> None:
        super().__init__(u, x.shape[1], diagonal)
        self._x, self._R = x, x if fitted is None else remove(x, fitted.T)

    def weighted(self, weights: Array) -> Array:
        return (self._R * weights[:, None]).T @ self._R

    def inner(self, matrix: Array) -> Array:
        return np.einsum("ji,ji->j", self._R @ matrix, self._R)

    def _squares(self) -> Array:
        squares = self._R * self._R
        return squares.sum(axis=1) ** 2 - (squares * squares) @ (1 - np.diag(self._kept))

    def _correlations(self) -> Array:
        peak = np.abs(self._x).max(axis=0)
        peak[peak == 0] = 1
        scaled = self._R / peak / np.maximum(np.linalg.norm(self._x / peak, axis=0), 1)
        r = np.empty(self._kept.shape)
        for i in range(len(r)):
            r[i, i:] = r[i:, i] = self.u @ standardise_entries(scaled[:, i, None] * scaled[:, i:], np.ones(1))
        return r
