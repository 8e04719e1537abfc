"""residualize="none": a sample's matrix is the outer product of its centred values.

The other measures of covariance between samples build on this one.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.measures.base import Matrices, Measure
from daskcov.measures.costs import Costs, sample_costs
from daskcov.measures.features import Features, Sums, sum_features
from daskcov.measures.kernel import Kernel, tie_widths
from daskcov.measures.maximum import Maximum, OverSamples
from daskcov.measures.slopes import SampleSlopes, Slopes
from daskcov.numerics.batch import Batch
from daskcov.numerics.linear import gram, remove
from daskcov.numerics.quadratic import FeatureSpace, QuadraticForm, SampleSpace, in_sample_space


class Covariance(Measure):
    name, residualize = "covariance", "none"
    sentence = "Means were not regressed on y, so shifts in means count as changes."

    def matrices(self, source: Values | Sums) -> Matrices:
        return _Samples(self, source if isinstance(source, Sums) else Features.of(source, self.design, self.scale))

    def costs(self, sizes: Array, entry_bytes: float, batch_rows: int) -> Costs:
        return sample_costs(self, sizes, batch_rows)

    def reduce(self, values: Values) -> Sums:
        def prepare(band: Values) -> Features:
            features = Features.of(band, self.design, self.scale)
            return replace(features, x=self.rows(features.x))

        return sum_features(values, prepare, squares=not self.diagonal)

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
        def form() -> QuadraticForm:
            if in_sample_space(len(x), x.shape[1], self.largest_square):
                return square_form(gram(x), x, diagonal)
            return FeatureSpace(x, diagonal)

        return kernel_of_features(x, np.einsum("ji,ji->j", x @ (x.T @ x), x), form, diagonal)


def square_form(G: Array, x: Array, diagonal: bool) -> QuadraticForm:
    """A = G∘G, built in G's place."""
    G *= G
    if not diagonal:
        G -= gram(x * x)
    return SampleSpace(G)


def kernel_of_features(x: Array, b: Array, form: Callable[[], QuadraticForm], diagonal: bool) -> Kernel:
    w, own = x.sum(axis=1) ** 2, np.einsum("ji,ji->j", x, x)
    ties = tie_widths(w, b, own)
    if not diagonal:
        w, b = w - own, b - (x * x) @ np.einsum("ji,ji->i", x, x)
    return Kernel(w, b, form, ties)


class _Samples(Matrices):
    def __init__(self, measure: Covariance, source: Features | Sums) -> None:
        self._measure, self._source, self.exponent = measure, source, source.exponent
        self.mean_shift = source.explained / source.total if source.total > 0 else 0.0

    @property
    def _x(self) -> Array:
        if isinstance(self._source, Sums):
            raise ValueError("This statistic needs the features themselves, not their sums")
        return self._source.x

    @cached_property
    def size(self) -> float:
        return float(np.linalg.norm(np.einsum("ji,ji->j", self._x, self._x)))

    @cached_property
    def kernel(self) -> Kernel:
        measure, source = self._measure, self._source
        if isinstance(source, Sums):
            return measure.kernel_of_sums(source.gram, source.row_sums, source.squares)
        return measure.kernel_of_rows(measure.rows(source.x))

    @cached_property
    def maximum(self) -> Maximum:
        design, refit = self._measure.design, self._measure.refits_slopes
        # With the features alone, strong trends in the means would raise M's rate of false hits.
        trend = design.u if refit and not design.contrast.has_groups else None
        return OverSamples(self._x, diagonal=self._measure.diagonal, refit=refit, also_without=trend)

    def slopes(self, u: Array) -> Slopes:
        return SampleSlopes(self._x, u, diagonal=self._measure.diagonal, refit=self._measure.refits_slopes)

    def precise(self, observed: Batch) -> Mapping[str, Array]:
        """Where means are nearly all of the variance, refitting would cancel the digits that are reported."""
        measure, source, u = self._measure, self._source, observed.u.T
        wanted = [name for name in measure.statistics if name in Kernel.statistics]
        if measure.is_fixed or self.mean_shift <= 0.99 or not wanted:
            return {}
        if isinstance(source, Sums):
            kernel = Kernel.of_gram(remove(remove(source.gram, u).T, u), remove(source.row_sums, u))
        else:
            plain = Covariance(measure.design, (), diagonal=measure.diagonal, largest_square=measure.largest_square)
            kernel = plain.kernel_of_rows(remove(source.x, u))
        return kernel.values(observed, wanted)
