"""residualize="none": a sample's matrix is the outer product of its centred values.

The other measures of covariance between samples build on this one. `kernels/kernel.py` says what G, A, w and b are.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np

from daskcov.arrays import Array, Precision, Values
from daskcov.measures.base import Matrices, Measure
from daskcov.measures.budget import limits
from daskcov.measures.budget.costs import Costs, cover_description, sample_costs
from daskcov.measures.describing.residual_sums import (
    describing_terms,
    find_residuals,
    products_of_gram,
    products_of_rows,
)
from daskcov.measures.describing.sizes import Described, clear_shifts, describe
from daskcov.measures.kernels.across_contrasts import LargestF
from daskcov.measures.kernels.features import Features, Sums, gram_terms, sum_features
from daskcov.measures.kernels.kernel import Kernel, tie_widths
from daskcov.measures.kernels.maximum import Maximum, OverSamples
from daskcov.measures.kernels.slopes import SampleSlopes, Slopes
from daskcov.numerics.batch import Batch
from daskcov.numerics.linear import gram, remove
from daskcov.numerics.quadratic import FeatureSpace, QuadraticForm, SampleSpace

# Where the means explain more of the variance than this, subtracting them costs digits.
_NEARLY_ALL = 0.99
# With fewer samples than this for each feature, the row sums of A give b sooner than the features do.
_SAMPLES_A_FEATURE = 16


class Covariance(Measure):
    """The covariance between samples, with the means left in."""

    name = "covariance"
    residualize: ClassVar[str | None] = "none"
    means_caution: ClassVar[str | None] = "counted"
    sentence = "Means were not regressed on y, so shifts in means count as changes."

    def matrices(self, source: Values | Sums) -> Matrices:
        if isinstance(source, Sums):
            return Samples(self, source)
        return Samples(self, Features.of(source, self.design, self.scale))

    def costs(self, sizes: Array, entry_bytes: float, batch_rows: int) -> Costs:
        return cover_description(self._costs_of_test(sizes, batch_rows), self, sizes)

    def _costs_of_test(self, sizes: Array, batch_rows: int) -> Costs:
        """Return the costs, without the memory that a description may need beyond the test's."""
        return sample_costs(self, sizes, batch_rows, corrected=self._is_corrected(sizes))

    def is_reduced(self, sizes: Array) -> Array:
        return limits.is_reduced(self._sets_for_limits(sizes))

    def is_described_in_full(self, sizes: Array) -> Array:
        return limits.is_described_in_full(self._sets_for_limits(sizes))

    def _sets_for_limits(self, sizes: Array) -> limits.Sets:
        """Return what the fixed limits may know of sets of these sizes."""
        return limits.Sets(
            n=self.design.n,
            p=sizes.astype(float),
            corrected=self._is_corrected(sizes),
            needs=self.needs,
            contrasts=self.design.width,
            two_valued=self.design.two_valued,
            symmetric=self.design.symmetric,
            refits=not self.is_fixed,
            diagonal=self.diagonal,
            of_correlations=False,
            needs_matrix=self.needs_matrix,
        )

    def _is_corrected(self, sizes: Array) -> Array:
        """Return whether the Gram matrix of each set of these sizes is corrected for a fit."""
        return np.zeros(len(sizes), bool)

    def reduce(self, values: Values, earlier: Sums | None = None) -> Sums:
        def sums_of(band: Values) -> Sums:
            features = Features.of(band, self.design, self.scale)
            terms = gram_terms(self.rows(features.x), squares=not self.diagonal)
            terms |= describing_terms(features.x, self.design)
            return Sums(terms, features.exponent)

        return sum_features(values, sums_of)

    def residual_gram(self, sums: Sums) -> Array:
        """Return the n × n Gram matrix of a reduced set's residuals on the observed y, as a new array."""
        on_one_side = remove(sums["gram"], self.design.U)
        return remove(on_one_side.T, self.design.U)

    def rows(self, x: Array) -> Array:
        """Return the n × p rows whose Gram matrix the kernel is made from."""
        return x

    def kernel_of_sums(self, G: Array, row_sums: Array, squares: Array | None) -> Kernel:
        """Return the kernel from the `gram_terms` of the rows. ``squares`` is None if the diagonal is kept."""
        return Kernel.of_gram(G, row_sums, squares)

    def kernel_of_rows(self, x: Array) -> Kernel:
        """Return the kernel of the n × p array that `rows` gave."""
        if self.choose_space(x.shape[1]).uses_gram:
            G = gram(x)
            squares = None if self.diagonal else gram(x * x)
            return self.kernel_of_sums(G, x.sum(axis=1), squares)
        return self._kernel_without_gram(x, diagonal=self.diagonal)

    def _kernel_without_gram(self, x: Array, *, diagonal: bool) -> Kernel:
        """Return the kernel of a set that does not keep G, since it has few features or G does not fit."""
        n, p = x.shape
        has_square_form = self.choose_space(p).has_square_form
        will_build_square = has_square_form and self.needs.quadratic_form
        if will_build_square and diagonal and _SAMPLES_A_FEATURE * p > n:
            form = square_form(gram(x), x, diagonal)
            b = form.matrix() @ np.ones(n)
            return kernel_of_features(x, b, lambda: form, diagonal)

        def build_form() -> QuadraticForm:
            if has_square_form:
                return square_form(gram(x), x, diagonal)
            return FeatureSpace(x, diagonal)

        b = np.einsum("ji,ji->j", x @ (x.T @ x), x)
        return kernel_of_features(x, b, build_form, diagonal)


def square_form(G: Array, x: Array, diagonal: bool) -> SampleSpace:
    """Return the form of A = G∘G, which is built in G's place."""
    G *= G
    if not diagonal:
        G -= gram(x * x)
    return SampleSpace(G)


def kernel_of_features(x: Array, b: Array, build_form: Callable[[], QuadraticForm], diagonal: bool) -> Kernel:
    """Return the kernel of the n × p rows x, given b with the entries i = i′ still in it."""
    w = x.sum(axis=1) ** 2
    lengths = np.einsum("ji,ji->j", x, x)
    ties = tie_widths(w, b, lengths)
    trace = lengths @ lengths
    if not diagonal:
        squares = x * x
        w = w - lengths
        b = b - squares @ squares.sum(axis=0)
        trace = trace - np.einsum("ji,ji->", squares, squares)
    return Kernel(w, b, build_form, ties, trace)


class Samples(Matrices):
    """The matrices of one set's samples, from its features or, if it is reduced, from their sums."""

    def __init__(self, measure: Covariance, source: Features | Sums) -> None:
        self._measure = measure
        self._source = source
        self.exponent = source.exponent

    @property
    def _features(self) -> Features:
        if isinstance(self._source, Sums):
            raise ValueError("This statistic needs the features themselves, not their sums")
        return self._source

    @property
    def _x(self) -> Array:
        return self._features.x

    @cached_property
    def mean_shift(self) -> float:
        if isinstance(self._source, Sums):
            explained = self._source["explained"]
            total = self._source["total"]
        else:
            along_contrasts = self._measure.design.U.T @ self._x
            explained = np.vdot(along_contrasts, along_contrasts)
            total = np.einsum("ji,ji->", self._x, self._x)
        if total == 0:
            return 0.0
        return float(explained / total)

    def shifts(self) -> Array | None:
        if isinstance(self._source, Sums):
            return None
        return clear_shifts(self._x, self._measure.design)

    def describe(self, *, in_full: bool = True) -> Described:
        design = self._measure.design
        diagonal = self._measure.diagonal
        if isinstance(self._source, Sums):
            G = self._measure.residual_gram(self._source)
            return describe(self._source, products_of_gram(G, design), design, diagonal)

        residuals = find_residuals(self._source.x, design)
        sums = residuals.as_sums()
        if not in_full:
            return describe(sums, None, design, diagonal)
        # The scores only decide cautions, so float32 will do unless the diagonal is to be subtracted from them.
        precision: Precision = np.float64
        if diagonal and sums["explained"] < _NEARLY_ALL * sums["total"]:
            precision = np.float32
        products = products_of_rows(residuals.R, sums["lengths"], design, precision)
        return describe(sums, products, design, diagonal)

    @cached_property
    def size(self) -> float:
        traces = np.einsum("ji,ji->j", self._x, self._x)
        return float(np.linalg.norm(traces))

    @cached_property
    def kernel(self) -> Kernel:
        measure = self._measure
        source = self._source
        if isinstance(source, Sums):
            squares = None if measure.diagonal else source["squares"]
            return measure.kernel_of_sums(source["gram"], source["row_sums"], squares)
        return measure.kernel_of_rows(measure.rows(source.x))

    @cached_property
    def maximum(self) -> Maximum:
        design = self._measure.design
        refit = self._measure.refits_slopes
        # With the features alone, strong trends in the means would raise M's rate of false hits.
        has_several_values = design.ranks.max() > 1
        trend = design.U if refit and has_several_values else None
        search = OverSamples if design.width == 1 else LargestF
        return search(self._x, diagonal=self._measure.diagonal, refit=refit, also_without=trend)

    def slopes(self, u: Array, contrasts: Array | None = None) -> Slopes:
        fitted = None
        if self._measure.refits_slopes:
            fitted = u[None] if contrasts is None else contrasts
        return SampleSlopes(self._x, u, diagonal=self._measure.diagonal, fitted=fitted)

    def precise(self, observed: Batch) -> Mapping[str, Array]:
        """Return the kernel's observed values from the residuals themselves, where a refit would lose digits.

        That is where means are nearly all of the variance, so that refitting would cancel the digits that are reported.
        """
        measure = self._measure
        source = self._source
        refits_means = measure.refits_slopes and not measure.is_fixed
        if not refits_means or observed.width > 1 or self.mean_shift <= _NEARLY_ALL:
            return {}
        wanted = [name for name in measure.statistics if name in measure.from_kernel]
        if not wanted:
            return {}

        U = observed.u.T
        if isinstance(source, Sums):
            kernel = Kernel.of_gram(measure.residual_gram(source), remove(source["row_sums"], U))
        else:
            plain = Covariance(measure.design, (), diagonal=measure.diagonal, largest_square=measure.largest_square)
            kernel = plain.kernel_of_rows(remove(source.x, U))
        return kernel.values(observed, wanted)
