"""The residual projector H of [1, covariates, u], and how to undo the correlation that it puts between residuals.

m is H's diagonal, and G0 the Gram matrix of the residuals. With each sample's own variance d from (H∘H) d = diag(G0):

    G[j,k] = (G0 − H diag(d) H)[j,k] / √(m_j m_k)  for j ≠ k        G[j,j] = G0[j,j] / m_j
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import inv, pinvh

from daskcov.arrays import Array


class Projector:
    """``basis`` has the orthonormal columns that H removes."""

    def __init__(self, basis: Array) -> None:
        self.basis, self.m = basis, 1 - np.einsum("jk,jk->j", basis, basis)
        # A sample that the covariates fit exactly has no residual, and counts for nothing.
        self.standardiser = np.where(self.m > 1e-9, np.maximum(self.m, 1e-9) ** -0.5, 0)[:, None]

    def _squared(self) -> Array:
        H = -self.basis @ self.basis.T
        np.einsum("jj->j", H)[:] += 1
        return np.square(H, out=H)

    @cached_property
    def is_singular(self) -> bool:
        """Whether the samples' own variances cannot be told apart. For m above a half, H∘H is diagonally dominant."""
        return bool(self.m.min() <= 0.5 + 1e-6 and np.linalg.eigvalsh(self._squared())[0] < 1e-8)

    @cached_property
    def _solve(self) -> Callable[[Array], Array]:
        (n, k), diagonal = self.basis.shape, 2 * self.m - 1
        if k * k > n or np.abs(diagonal).min() < 0.1 or (n < 2000 and self.is_singular):
            return (pinvh(self._squared(), 1e-8) if self.is_singular else inv(self._squared())).__matmul__
        # H∘H is a diagonal plus a matrix of rank k², so Woodbury's identity needs nothing of n × n.
        products = (self.basis[:, :, None] * self.basis[:, None, :]).reshape(n, -1)
        scaled = products / diagonal[:, None]
        inner = scaled @ pinvh(np.eye(k * k) + products.T @ scaled, 1e-8)
        return lambda values: values / diagonal - inner @ (values @ scaled)

    def excess(self, lengths: Array) -> Array:
        """E, from the diagonal of G0. With Z the basis, −H diag(d) H is EZᵀ + ZEᵀ off the diagonal."""
        weighted = self._solve(lengths)[:, None] * self.basis
        return weighted - self.basis @ (self.basis.T @ weighted) / 2

    def factors(self, own: Array) -> tuple[Array, Array]:
        """E and Z over √m, from the diagonal of G."""
        return self.excess(own * self.m) * self.standardiser, self.basis * self.standardiser

    def correct(self, G: Array) -> Array:
        """Turn G0/√(m mᵀ), the Gram matrix of the standardised residuals, into G, in place."""
        E, Z = self.factors(own := np.diag(G).copy())
        left, right = np.hstack([E, Z]), np.hstack([Z, E])
        step = max(2**15 // len(G), 32)  # a band stays in the cache
        for start in range(0, len(G), step):
            G[start : start + step] += left[start : start + step] @ right.T
        np.fill_diagonal(G, own)
        return G

    def squared_row_sums(self, x: Array, own: Array) -> Array:
        """b of the corrected Gram matrix of x, without building it."""
        E, Z = self.factors(own)
        left, right = np.hstack([x, E, Z]), np.hstack([x, Z, E])
        rows = np.einsum("ji,ji->j", left @ (right.T @ right), left)
        return rows - np.einsum("ji,ji->j", left, right) ** 2 + own**2
