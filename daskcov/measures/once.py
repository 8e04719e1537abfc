"""residualize="once": a fixed kernel from residuals, less the correlation that fitting puts between them.

H is the residual projector of [1, covariates, u], m its diagonal, and G0 = HxxᵀH. With d from (H∘H) d = diag(G0):

    G[j,k] = (G0 − H diag(d) H)[j,k] / √(m_j m_k)  for j ≠ k        G[j,j] = G0[j,j] / m_j        w = (Hx1)² / m
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.linalg import inv

from daskcov.arrays import Array
from daskcov.design.design import Design
from daskcov.measures.costs import Costs, sample_costs
from daskcov.measures.covariance import Covariance, kernel_of_features, square_form
from daskcov.measures.kernel import Kernel
from daskcov.numerics.linear import gram, remove_exactly
from daskcov.words import counted

LEAST_SAMPLES, LEAST_GROUP = 40, 10


def suits(design: Design) -> bool:
    """Whether the study is large enough for the approximation."""
    smallest = np.bincount(design.levels).min() if design.contrast.has_groups else design.n
    return design.n >= LEAST_SAMPLES and smallest >= LEAST_GROUP


def needs_correction(n: int, p: Array | int) -> Array | bool:
    return (n <= 5000) | (20 * p >= n)


class Once(Covariance):
    # Fixed residuals would inflate the statistics that need the features, so those are refitted for each u.
    residualize, refits_slopes = "once", True
    sentence = "Means were regressed on the observed y once, and the kernel was corrected for that fit."

    @cached_property
    def projector(self) -> "Projector":
        return Projector(self.design)

    def costs(self, sizes: Array, entry_bytes: float, batch_rows: int) -> Costs:
        return sample_costs(self, sizes, batch_rows, corrected=needs_correction(self.design.n, sizes))

    def rows(self, x: Array) -> Array:
        return remove_exactly(x, self.design.u[:, None]) / np.sqrt(self.projector.m)[:, None]

    def kernel_of_sums(self, G: Array, row_sums: Array, squares: Array | None) -> Kernel:
        return super().kernel_of_sums(self.projector.correct(G.copy()), row_sums, squares)

    def _kernel_of_few_features(self, x: Array, diagonal: bool) -> Kernel:
        if not needs_correction(*x.shape):
            return super()._kernel_of_few_features(x, diagonal)
        b = self.projector.squared_row_sums(x, np.einsum("ji,ji->j", x, x))
        return kernel_of_features(x, b, lambda: square_form(self.projector.correct(gram(x)), x, diagonal), diagonal)

    def refusal(self, covariate_levels: Mapping[str, int]) -> str | None:
        for level, count in covariate_levels.items():
            if count <= 2:
                return (
                    f"residualize='once' needs 3 samples in each level of a covariate, and {level} has "
                    f"{counted(count, 'sample')}. Merge or leave out that level, or use residualize='each'."
                )
        if self.projector.is_singular():
            return (
                "residualize='once' cannot tell the samples' own variances apart in so small a design. "
                "Use residualize='each', with method='permutation'."
            )
        return None

    def warning(self) -> str | None:
        if suits(self.design):
            return None
        return (
            f"residualize='once' is approximate, and rejects too often below {LEAST_SAMPLES} samples or {LEAST_GROUP} "
            "in a group. Prefer residualize='each', with method='permutation'."
        )

    def remedies_for_memory(self) -> list[str]:
        return [*super().remedies_for_memory(), "use residualize='each'"]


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

    def correct(self, G: Array) -> Array:
        """Turn G0/√(m mᵀ), the Gram matrix of the standardised residuals, into the method's G, in place."""
        own = np.diag(G).copy()
        left, right = self.factors(own)
        for start in range(0, len(G), 32):  # in bands, which stay in the cache
            G[start : start + 32] += left[start : start + 32] @ right.T
        np.fill_diagonal(G, own)
        return G

    def squared_row_sums(self, x: Array, own: Array) -> Array:
        """b of the corrected Gram matrix of x, without building it."""
        left, right = (np.hstack([x, each]) for each in self.factors(own))
        rows = np.einsum("ji,ji->j", left @ (right.T @ right), left)
        return rows - np.einsum("ji,ji->j", left, right) ** 2 + own**2
