"""residualize="once": a fixed kernel from the residuals on the observed y.

The rows are the residuals over √m, and their Gram matrix is corrected for the fit (`design/projector.py`). Residuals
still vary more along the observed u than along its permutations, so the observed values are drawn towards their
permutation means before they are compared: Q by the contrast's factor f, and S and C by √f.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from daskcov.arrays import Array
from daskcov.measures.budget.costs import Costs, sample_costs
from daskcov.measures.covariance import Covariance, kernel_of_features, square_form
from daskcov.measures.kernels.features import Sums
from daskcov.measures.kernels.kernel import Kernel
from daskcov.numerics.linear import gram, remove_exactly
from daskcov.words import counted

LEAST_SAMPLES, LEAST_GROUP = 20, 8


def needs_correction(n: int, p: Array | int) -> Array | bool:
    return (n <= 5000) | (20 * p >= n)


class Once(Covariance):
    # Fixed residuals would inflate the statistics that need the features, so those are refitted for each u.
    refits_slopes, means_caution = True, None
    residualize: ClassVar[str | None] = "once"
    sentence = "Means were regressed on the observed y once, and the kernel was corrected for that fit."

    @property
    def shrinkage(self) -> float:
        return self.design.contrast.shrinkage(self.design.U, self.design.projector.m)

    def costs(self, sizes: Array, entry_bytes: float, batch_rows: int) -> Costs:
        return sample_costs(self, sizes, batch_rows, corrected=needs_correction(self.design.n, sizes))

    def rows(self, x: Array) -> Array:
        return remove_exactly(x, self.design.U) * self.design.projector.standardiser

    def residual_gram(self, sums: Sums) -> Array:
        return sums["gram"] * np.sqrt(np.outer(*[self.design.projector.m.clip(0)] * 2))

    def kernel_of_sums(self, G: Array, row_sums: Array, squares: Array | None) -> Kernel:
        return super().kernel_of_sums(self.design.projector.correct(G.copy()), row_sums, squares)

    def _kernel_of_few_features(self, x: Array, diagonal: bool) -> Kernel:
        if not needs_correction(*x.shape):
            return super()._kernel_of_few_features(x, diagonal)
        projector = self.design.projector
        b = projector.squared_row_sums(x, np.einsum("ji,ji->j", x, x))
        return kernel_of_features(x, b, lambda: square_form(projector.correct(gram(x)), x, diagonal), diagonal)

    def refusal(self, covariate_levels: Mapping[str, int]) -> str | None:
        instead = "use the default test, which is exact"
        for level, count in covariate_levels.items():
            if count <= 2:
                return (
                    f"{self.call()} needs 3 samples in each level of a covariate, and {level} has "
                    f"{counted(count, 'sample')}. Merge or leave out that level, or {instead}."
                )
        if self.design.projector.is_singular:
            return (
                f"{self.call()} cannot tell the samples' own variances apart in so small a design. Instead, {instead}."
            )
        return None

    def warning(self) -> str | None:
        design = self.design
        if design.n >= LEAST_SAMPLES and (
            not design.contrast.has_groups or np.bincount(design.ranks).min() >= LEAST_GROUP
        ):
            return None
        return (
            f"{self.call()} is approximate, and may reject too often below {LEAST_SAMPLES} samples or {LEAST_GROUP} "
            "in a group. The default test is exact."
        )

    def remedies_for_memory(self) -> list[str]:
        return [*super().remedies_for_memory(), "use the default test"]
