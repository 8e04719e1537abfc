"""residualize="none": a sample's matrix is the outer product of its centred values.

The other measures of covariance between samples build on this one.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np

from daskcov.arrays import Array, Precision, Values
from daskcov.measures.base import Matrices, Measure
from daskcov.measures.budget.costs import Costs, sample_costs
from daskcov.measures.describing import sizes
from daskcov.measures.describing.residual_sums import (
    describing_terms,
    products_of_gram,
    products_of_rows,
    residual_terms,
)
from daskcov.measures.kernels.across_contrasts import LargestF
from daskcov.measures.kernels.features import Features, Sums, gram_terms, sum_features
from daskcov.measures.kernels.kernel import Kernel, tie_widths
from daskcov.measures.kernels.maximum import Maximum, OverSamples
from daskcov.measures.kernels.slopes import SampleSlopes, Slopes
from daskcov.numerics.batch import Batch
from daskcov.numerics.linear import gram, remove
from daskcov.numerics.quadratic import FeatureSpace, QuadraticForm, SampleSpace, in_sample_space


class Covariance(Measure):
    name = "covariance"
    residualize: ClassVar[str | None] = "none"
    means_caution: ClassVar[str | None] = "counted"
    sentence = "Means were not regressed on y, so shifts in means count as changes."

    def matrices(self, source: Values | Sums) -> Matrices:
        return Samples(self, source if isinstance(source, Sums) else Features.of(source, self.design, self.scale))

    def costs(self, set_sizes: Array, entry_bytes: float, batch_rows: int) -> Costs:
        return sample_costs(self, set_sizes, batch_rows)

    def reduce(self, values: Values, earlier: Sums | None = None) -> Sums:
        def sums_of(band: Values) -> Sums:
            features = Features.of(band, self.design, self.scale)
            terms = gram_terms(self.rows(features.x), squares=not self.diagonal)
            return Sums(terms | describing_terms(features.x, self.design), features.exponent)

        return sum_features(values, sums_of)

    def residual_gram(self, sums: Sums) -> Array:
        return remove(remove(sums["gram"], self.design.U).T, self.design.U)

    def rows(self, x: Array) -> Array:
        """Those whose Gram matrix the kernel is made from."""
        return x

    def through_features(self, p: int) -> bool:
        """Whether x(xᵀu) is cheaper than Gu, or G does not fit."""
        return 2 * p < self.design.n or self.design.n > self.largest_square

    def kernel_of_sums(self, G: Array, row_sums: Array, squares: Array | None) -> Kernel:
        return Kernel.of_gram(G, row_sums, squares, np.diag(G) * (not self.diagonal))

    def kernel_of_rows(self, x: Array) -> Kernel:
        if not self.through_features(x.shape[1]):
            return self.kernel_of_sums(gram(x), x.sum(axis=1), None if self.diagonal else gram(x * x))
        return self._kernel_of_few_features(x, self.diagonal)

    def _kernel_of_few_features(self, x: Array, diagonal: bool) -> Kernel:
        is_square = self.needs_matrix or in_sample_space(len(x), x.shape[1], self.largest_square)
        if is_square and diagonal and "Q" in self.statistics and 16 * x.shape[1] > len(x):  # A then gives b sooner
            built = square_form(gram(x), x, diagonal)
            return kernel_of_features(x, built.matrix() @ np.ones(len(x)), lambda: built, diagonal)

        def form() -> QuadraticForm:
            return square_form(gram(x), x, diagonal) if is_square else FeatureSpace(x, diagonal)

        return kernel_of_features(x, np.einsum("ji,ji->j", x @ (x.T @ x), x), form, diagonal)


def square_form(G: Array, x: Array, diagonal: bool) -> SampleSpace:
    """A = G∘G, built in G's place."""
    G *= G
    if not diagonal:
        G -= gram(x * x)
    return SampleSpace(G)


def kernel_of_features(x: Array, b: Array, form: Callable[[], QuadraticForm], diagonal: bool) -> Kernel:
    w, own = x.sum(axis=1) ** 2, np.einsum("ji,ji->j", x, x)
    ties, trace = tie_widths(w, b, own), own @ own
    if not diagonal:
        squares = x * x
        w, b, trace = w - own, b - squares @ squares.sum(axis=0), trace - np.einsum("ji,ji->", squares, squares)
    return Kernel(w, b, form, ties, trace)


class Samples(Matrices):
    def __init__(self, measure: Covariance, source: Features | Sums) -> None:
        self._measure, self._source, self.exponent = measure, source, source.exponent

    @property
    def _x(self) -> Array:
        if isinstance(self._source, Sums):
            raise ValueError("This statistic needs the features themselves, not their sums")
        return self._source.x

    @cached_property
    def mean_shift(self) -> float:
        if isinstance(self._source, Sums):
            return float(self._source["explained"] / (self._source["total"] or 1))
        along = self._measure.design.U.T @ self._x
        return float(np.vdot(along, along) / (np.einsum("ji,ji->", self._x, self._x) or 1))

    def describe(self, *, in_full: bool = True) -> sizes.Described:
        measure, source, design = self._measure, self._source, self._measure.design
        if isinstance(source, Sums):
            return sizes.describe(
                source, products_of_gram(measure.residual_gram(source), design), design, measure.diagonal
            )
        R, own_rows, terms = residual_terms(source.x, design)
        sums = Sums(terms | {"own_rows": (4, own_rows)})
        # The scores only decide cautions, so float32 will do unless the diagonal is to be subtracted from them.
        precision: Precision = (
            np.float32 if measure.diagonal and sums["explained"] < 0.99 * sums["total"] else np.float64
        )
        products = products_of_rows(R, sums["lengths"], design, precision) if in_full else None
        return sizes.describe(sums, products, design, measure.diagonal)

    @cached_property
    def size(self) -> float:
        return float(np.linalg.norm(np.einsum("ji,ji->j", self._x, self._x)))

    @cached_property
    def kernel(self) -> Kernel:
        measure, source = self._measure, self._source
        if isinstance(source, Sums):
            return measure.kernel_of_sums(
                source["gram"], source["row_sums"], None if measure.diagonal else source["squares"]
            )
        return measure.kernel_of_rows(measure.rows(source.x))

    @cached_property
    def maximum(self) -> Maximum:
        design, refit = self._measure.design, self._measure.refits_slopes
        # With the features alone, strong trends in the means would raise M's rate of false hits.
        trend = design.U if refit and design.ranks.max() > 1 else None
        search = OverSamples if design.width == 1 else LargestF
        return search(self._x, diagonal=self._measure.diagonal, refit=refit, also_without=trend)

    def slopes(self, u: Array, contrasts: Array | None = None) -> Slopes:
        fitted = (u[None] if contrasts is None else contrasts) if self._measure.refits_slopes else None
        return SampleSlopes(self._x, u, diagonal=self._measure.diagonal, fitted=fitted)

    def precise(self, observed: Batch) -> Mapping[str, Array]:
        """Where means are nearly all of the variance, refitting would cancel the digits that are reported."""
        measure, source, u = self._measure, self._source, observed.u.T
        wanted = [name for name in measure.statistics if name in Kernel.statistics]
        if measure.is_fixed or self.mean_shift <= 0.99 or not wanted or observed.width > 1:
            return {}
        if isinstance(source, Sums):
            kernel = Kernel.of_gram(measure.residual_gram(source), remove(source["row_sums"], u))
        else:
            plain = Covariance(measure.design, (), diagonal=measure.diagonal, largest_square=measure.largest_square)
            kernel = plain.kernel_of_rows(remove(source.x, u))
        return kernel.values(observed, wanted)
