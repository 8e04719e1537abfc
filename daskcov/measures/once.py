"""residualize="once": a fixed kernel from the residuals on the observed y.

The rows are the residuals over √m, and their Gram matrix is corrected for the fit (`design/projector.py`). Residuals
still vary more along the observed u than along its permutations, so the observed values are drawn towards their
permutation means before they are compared: Q by the contrast's factor f, and S and C by √f.
"""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.design.design import Design
from daskcov.measures.covariance import Covariance, kernel_of_features, square_form
from daskcov.measures.kernels import stacks
from daskcov.measures.kernels.features import Features, Sums
from daskcov.measures.kernels.kernel import Kernel
from daskcov.measures.kernels.stacks import Stack
from daskcov.numerics.linear import gram, remove_exactly
from daskcov.numerics.quadratic import QuadraticForm
from daskcov.words import counted, listed

# With fewer samples than these, in all or in a group, the test may reject too often.
LEAST_SAMPLES = 20
LEAST_GROUP = 8
# So may it where a group below this size faces one that is more than so many times as large.
_LARGE_GROUP = 50
_MOST_RATIO = 5
_ROOMY = 5  # samples for each column that is fitted. With so many, a design is not too small.
_LEAST_IN_LEVEL = 3  # of a categorical covariate

# The correction is left out only beyond both of these. Changing them changes users' results.
_ALWAYS_CORRECTED_SAMPLES = 5000
_CORRECTED_SAMPLES_A_FEATURE = 20


def needs_correction(n: int, p: Array | int) -> Array | bool:
    """Return whether the Gram matrix of n samples and p features is corrected for the fit. p may be an array."""
    has_few_samples = n <= _ALWAYS_CORRECTED_SAMPLES
    has_many_features = _CORRECTED_SAMPLES_A_FEATURE * p >= n
    return has_few_samples | has_many_features


class Once(Covariance):
    """The covariance between samples, with the means fitted on the observed y alone."""

    residualize: ClassVar[str | None] = "once"
    # Fixed residuals would inflate the statistics that need the features, so those are refitted for each u.
    refits_slopes = True
    means_caution = None
    sentence = "Means were regressed on the observed y once, and the kernel was corrected for that fit."

    @property
    def fitted(self) -> Design:
        """The design whose projector takes out all that the rows are free of."""
        return self.design

    @property
    def shrinkage(self) -> float:
        return self.design.contrast.shrinkage(self.design.U, self.design.projector.m)

    def _is_corrected(self, sizes: Array) -> Array:
        return np.asarray(needs_correction(self.design.n, sizes))

    def rows(self, x: Array) -> Array:
        return remove_exactly(x, self.design.U) * self.design.projector.standardiser

    def can_stack(self, p: int) -> bool:
        is_small = self.design.n <= stacks.MOST_SAMPLES and p <= stacks.MOST_FEATURES
        return is_small and set(self.statistics) <= set(self.from_kernel) and self.is_fixed

    def stack(self, sets: Sequence[Values]) -> Stack:
        features = [Features.of(values, self.design, self.scale).x for values in sets]
        x = stacks.stacked(self.rows(stacks.side_by_side(features)), len(sets))
        squares = x * x
        lengths = squares.sum(axis=2)
        A = self.design.projector.corrected_grams(x, lengths)
        A *= A
        w = x.sum(axis=2) ** 2
        ties = stacks.ties_of_stack(w, A.sum(axis=2), lengths)
        if not self.diagonal:
            w -= lengths
            A -= squares @ squares.mT
        return Stack(A, w, A.sum(axis=2), ties)

    def residual_gram(self, sums: Sums) -> Array:
        m = self.fitted.projector.m.clip(0)
        return sums["gram"] * np.sqrt(np.outer(m, m))

    def kernel_of_sums(self, G: Array, row_sums: Array, squares: Array | None) -> Kernel:
        corrected = self.design.projector.correct(G.copy())
        return super().kernel_of_sums(corrected, row_sums, squares)

    def _kernel_without_gram(self, x: Array, *, diagonal: bool) -> Kernel:
        n, p = x.shape
        if not needs_correction(n, p):
            return super()._kernel_without_gram(x, diagonal=diagonal)
        projector = self.design.projector

        def build_form() -> QuadraticForm:
            return square_form(projector.correct(gram(x)), x, diagonal)

        lengths = np.einsum("ji,ji->j", x, x)
        b = projector.squared_row_sums(x, lengths)
        return kernel_of_features(x, b, build_form, diagonal)

    def refusal(self, covariate_levels: Mapping[str, int]) -> str | None:
        instead = "use fewer covariates" if self.of_counts else "use the default test, which is exact"
        for level, count in covariate_levels.items():
            if count < _LEAST_IN_LEVEL:
                return (
                    f"{self.call()} needs {_LEAST_IN_LEVEL} samples in each level of a covariate, and {level} has "
                    f"{counted(count, 'sample')}. Merge or leave out that level, or {instead}."
                )
        projector = self.design.projector
        if not projector.is_singular:
            return None
        is_roomy = self.design.n >= _ROOMY * projector.basis.shape[1]
        if is_roomy and (self.design.U**2).sum(axis=1).max() > 0.5:
            return (
                f"One value of y lies so far from the others that it alone decides the trend, and {self.call()} cannot "
                "allow for that. If it means 'missing', name it in missing_values. Else leave that sample out with "
                "mask_obs, or pass the ranks or the log of y."
            )
        if is_roomy:
            return (
                f"A sample stands so far from the others in the covariates that {self.call()} would fit it exactly. If "
                "its value means 'missing', name that in missing_values. Else leave it out with mask_obs."
            )
        return f"{self.call()} cannot tell the samples' own variances apart in so small a design. Instead, {instead}."

    def warning(self, question: str) -> str | None:
        design = self.design
        sizes = np.bincount(design.ranks) if design.contrast.has_groups else np.array([design.n])
        if design.n < LEAST_SAMPLES or sizes.min() < LEAST_GROUP:
            advice = "The default test is exact"
            if self.of_counts or question != "sets":
                advice = "Confirm its hits in more samples"
            return (
                f"{self.call()} is approximate, and may reject too often below {LEAST_SAMPLES} samples or "
                f"{LEAST_GROUP} in a group. {advice}."
            )
        if sizes.min() >= _LARGE_GROUP or sizes.max() <= _MOST_RATIO * sizes.min():
            return None
        return self._warning_of_unequal_groups(question, f"A group of {sizes.min()} faces one of {sizes.max():,}.")

    def _warning_of_unequal_groups(self, question: str, fact: str) -> str | None:
        of_kernel = [name for name in self.statistics if name in self.from_kernel]
        if question == "pairs" or not of_kernel:  # those are fitted anew for each arrangement
            return None
        on_ranks = f"measure={self.name if self.of_ranks else 'spearman'!r}"
        risk = f"small p-values of {listed(of_kernel)} may then come up to four times too often"
        if question == "genes":
            return f"{fact} For a gene whose partners are tightly correlated, {risk}. Check its hits with screen_pairs."
        return (
            f"{fact} In tightly correlated sets, {risk}. Prefer S and L under {on_ranks}, without hidden_factors or "
            "method='mcc'."
        )

    def remedies_for_memory(self) -> list[str]:
        remedies = super().remedies_for_memory()
        return remedies if self.of_counts else [*remedies, "use the default test"]
