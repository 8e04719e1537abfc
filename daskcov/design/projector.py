"""The residual projector H of [1, covariates, u], and how to undo the correlation that it puts between residuals.

m is H's diagonal, and G0 the Gram matrix of the residuals. With each sample's own variance d from (H∘H) d = diag(G0):

    G[j,k] = (G0 − H diag(d) H)[j,k] / √(m_j m_k)  for j ≠ k        G[j,j] = G0[j,j] / m_j
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import inv, pinvh

from daskcov.arrays import Array

# A sample with a smaller m is fitted exactly.
_LEAST_M = 1e-9
# A smaller eigenvalue counts as 0.
_LEAST_EIGENVALUE = 1e-8
# Woodbury's identity divides by a diagonal, which must be at least this far from 0.
_LEAST_DIAGONAL = 0.1
# With so many samples, it takes too long to ask whether H∘H is singular before that identity is used.
_MANY_SAMPLES = 2000
# A band of G stays in the cache with so many entries.
_BAND_ENTRIES = 2**15
_LEAST_BAND_ROWS = 32


class Projector:
    """H, given by its ``basis`` Z: the orthonormal columns that it removes, as samples × columns."""

    def __init__(self, basis: Array) -> None:
        self.basis = basis
        self.m = 1 - np.einsum("jk,jk->j", basis, basis)
        # A sample that the covariates fit exactly has no residual, and counts for nothing.
        inverse_roots = np.maximum(self.m, _LEAST_M) ** -0.5
        self.standardiser = np.where(self.m > _LEAST_M, inverse_roots, 0)[:, None]

    def _squared(self) -> Array:
        """Return H∘H, as samples × samples."""
        H = -self.basis @ self.basis.T
        diagonal = np.einsum("jj->j", H)  # a view that can be written to
        diagonal += 1
        return np.square(H, out=H)

    @cached_property
    def is_singular(self) -> bool:
        """Whether the samples' own variances cannot be told apart."""
        if self.m.min() > 0.5 + 1e-6:  # H∘H is then diagonally dominant
            return False
        smallest_eigenvalue = np.linalg.eigvalsh(self._squared())[0]
        return bool(smallest_eigenvalue < _LEAST_EIGENVALUE)

    @cached_property
    def _solve(self) -> Callable[[Array], Array]:
        """The function that gives d from (H∘H) d, whose last axes are the samples."""
        n, k = self.basis.shape
        diagonal = 2 * self.m - 1
        suits_woodbury = k * k <= n and np.abs(diagonal).min() >= _LEAST_DIAGONAL
        if not suits_woodbury or (n < _MANY_SAMPLES and self.is_singular):
            return self._solver_by_inverse()
        return self._solver_by_woodbury(diagonal)

    def _solver_by_inverse(self) -> Callable[[Array], Array]:
        """Return `_solve` for any H, which holds a matrix of samples × samples."""
        if self.is_singular:
            inverse = pinvh(self._squared(), _LEAST_EIGENVALUE)
        else:
            inverse = inv(self._squared())
        return lambda values: values @ inverse

    def _solver_by_woodbury(self, diagonal: Array) -> Callable[[Array], Array]:
        """Return `_solve` with nothing of n × n. For k columns, H∘H is this diagonal plus a matrix of rank k²."""
        n, k = self.basis.shape
        products = self.basis[:, :, None] * self.basis[:, None, :]
        products = products.reshape(n, k * k)
        scaled = products / diagonal[:, None]
        capacitance = np.eye(k * k) + products.T @ scaled
        inner = scaled @ pinvh(capacitance, _LEAST_EIGENVALUE)
        return lambda values: values / diagonal - values @ scaled @ inner.T

    def excess(self, lengths: Array) -> Array:
        """Return E, in the shape of Z, from the diagonal of G0. Off the diagonal, −H diag(d) H is EZᵀ + ZEᵀ."""
        d = self._solve(lengths)
        weighted = d[..., None] * self.basis
        return weighted - self.basis @ (self.basis.T @ weighted) / 2

    def factors(self, own: Array) -> tuple[Array, Array]:
        """Return E and Z over √m. ``own`` is the diagonal of G."""
        E = self.excess(own * self.m)
        return E * self.standardiser, self.basis * self.standardiser

    def corrected_grams(self, x: Array, own: Array) -> Array:
        """Return G for each of a stack of standardised residuals. ``own`` has the diagonals."""
        E, Z = self.factors(own)
        Z = np.broadcast_to(Z, E.shape)
        G = np.concatenate([x, E, Z], axis=2) @ np.concatenate([x, Z, E], axis=2).mT
        np.einsum("sjj->sj", G)[:] = own
        return G

    def correct(self, G: Array) -> Array:
        """Turn G0/√(m mᵀ), the Gram matrix of the standardised residuals, into G in place, and return it."""
        own = np.diag(G).copy()
        E, Z = self.factors(own)
        left = np.hstack([E, Z])
        right = np.hstack([Z, E])
        step = max(_BAND_ENTRIES // len(G), _LEAST_BAND_ROWS)
        for start in range(0, len(G), step):
            band = slice(start, start + step)
            G[band] += left[band] @ right.T
        np.fill_diagonal(G, own)
        return G

    def squared_row_sums(self, x: Array, own: Array) -> Array:
        """Return b, the row sums of G∘G, without building G.

        x has the standardised residuals, as samples × features, and ``own`` is the diagonal of G.
        """
        E, Z = self.factors(own)
        # G is left·rightᵀ, but for its diagonal.
        left = np.hstack([x, E, Z])
        right = np.hstack([x, Z, E])
        row_sums = np.einsum("ji,ji->j", left @ (right.T @ right), left)
        wrong_diagonal = np.einsum("ji,ji->j", left, right)
        return row_sums - wrong_diagonal**2 + own**2
