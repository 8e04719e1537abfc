"""residualize="once": a fixed kernel from residuals, less the correlation that fitting puts between them.

H is the residual projector of [1, covariates, u], and m its diagonal.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import inv

from daskcov.stats.design import Design
from daskcov.stats.names import Array


def may_skip_correction(n: int, p: int) -> bool:
    return n > 5000 and 20 * p < n


class Projector:
    """H, as the orthonormal columns that it removes."""

    def __init__(self, design: Design) -> None:
        self.basis = np.column_stack([np.full(design.n, design.n**-0.5), design.covariates, design.u])
        self.m = 1 - np.einsum("jk,jk->j", self.basis, self.basis)

    def _squared(self) -> Array:
        H = -self.basis @ self.basis.T
        np.einsum("jj->j", H)[:] += 1
        return np.square(H, out=H)

    @cached_property
    def _inverse(self) -> Array:
        return inv(self._squared().T, overwrite_a=True, check_finite=False)

    def is_singular(self) -> bool:
        """Whether the samples' own variances cannot be told apart."""
        if self.m.min() > 0.5 + 1e-6:  # H∘H is then diagonally dominant
            return False
        return bool(np.linalg.eigvalsh(self._squared())[0] < 1e-8)

    def factors(self, own: Array) -> tuple[Array, Array]:
        """Off the diagonal, the correction is left·rightᵀ. ``own`` is the diagonal of the Gram matrix."""
        # −H diag(d) H is then E Zᵀ + Z Eᵀ, with Z the basis.
        weighted = (self._inverse @ (own * self.m))[:, None] * self.basis
        root = np.sqrt(self.m)[:, None]
        E, Z = (weighted - self.basis @ (self.basis.T @ weighted) / 2) / root, self.basis / root
        return np.hstack([E, Z]), np.hstack([Z, E])

    def correct(self, gram: Array) -> Array:
        """Turn G0/√(m mᵀ), the Gram matrix of the standardised residuals, into the method's G, in place."""
        own = np.diag(gram).copy()
        left, right = self.factors(own)
        for start in range(0, len(gram), 32):  # in strips, which stay in the cache
            gram[start : start + 32] += left[start : start + 32] @ right.T
        np.fill_diagonal(gram, own)
        return gram

    def squared_row_sums(self, x: Array, own: Array) -> Array:
        """b of the corrected Gram matrix of x, without building it."""
        left, right = (np.hstack([x, part]) for part in self.factors(own))
        rows = np.einsum("ji,ji->j", left @ (right.T @ right), left)
        return rows - np.einsum("ji,ji->j", left, right) ** 2 + own**2
