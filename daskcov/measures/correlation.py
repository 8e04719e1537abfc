"""measure="correlation": a sample's matrix is its influence on the correlations, whatever means and variances do.

With H and m as for "once", and each feature's SD fitted at each sample's y: Z = H(Hx/SD)/√m. `kernels/influence.py`
makes A and w from Z. A is then U-centred, and y is permuted against this fixed kernel, with the factor f of "once".

Hidden factors are regressed out of that Z, which is then standardised again. They join H, and leave u and f alone.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import ClassVar

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.design.design import Design
from daskcov.design.projector import Projector
from daskcov.measures.base import Factors, Matrices
from daskcov.measures.budget import limits
from daskcov.measures.budget.costs import Costs, add_influences, sample_costs
from daskcov.measures.covariance import Samples
from daskcov.measures.describing import sizes
from daskcov.measures.describing.residual_sums import (
    Products,
    Residuals,
    Totals,
    describing_terms,
    find_residuals,
    products_of_gram,
    products_of_rows,
)
from daskcov.measures.kernels.features import Features, Sums, Term, gram_terms, sum_features
from daskcov.measures.kernels.influence import (
    Spikes,
    TallForm,
    count_correcting_columns,
    influence_kernel,
    influence_terms,
    stack_of_influences,
)
from daskcov.measures.kernels.kernel import SWAPPED_SAMPLES, Kernel, tie_widths
from daskcov.measures.kernels.slopes import SampleSlopes, Slopes
from daskcov.measures.kernels.space import Space, choose_space
from daskcov.measures.kernels.stacks import Stack, side_by_side, stacked
from daskcov.measures.once import Once, needs_correction
from daskcov.numerics.filling import fill_by_regression
from daskcov.numerics.linear import remove, remove_exactly
from daskcov.numerics.quadratic import SampleSpace

# Floors that keep a feature without any residual from being divided by 0.
_LEAST_PEAK = 1e-300
_LEAST_VARIANCE = 1e-20
# A reduced set keeps the describing terms both of x and of Z. The names of the latter start with this.
_OF_Z = "of Z: "


@lru_cache(maxsize=16)
def _with_factors(design: Design, factors: Factors) -> Design:
    return design.also_removing(factors.basis)


class Correlation(Once):
    """The correlation between samples, with each feature's mean and variance fitted on the observed y."""

    name = "correlation"
    noun = "correlation"
    residualize = None
    refits_slopes = False
    of_correlations = True
    takes_factors = True
    serves: ClassVar[tuple[str, ...]] = ("S", "Q")
    passes = 2
    settles = MappingProxyType({"scale": False, "diagonal": False})
    sentence = (
        "Only correlations were tested: each feature's mean and variance were fitted on y and removed, and the "
        "statistics were computed from the samples' influences on the correlations, after U-centring (Székely and "
        "Rizzo, 2014)."
    )

    @property
    def varying_within(self) -> Array | None:
        return self.design.ranks if self.design.contrast.has_groups else None

    @property
    def design_without_factors(self) -> Design:
        return self.design

    @property
    def fitted(self) -> Design:
        if self.factors is None:
            return self.design_without_factors
        return _with_factors(self.design_without_factors, self.factors)

    def choose_space(self, p: Array | int) -> Space:
        """Only sample space corrects G, so this choice moves the numbers a little, and no worker's memory has a say."""
        return choose_space(
            self.design.n, p, largest_square=limits.MOST_SAMPLES_IN_SQUARE, needs_matrix=self.needs_matrix
        )

    def matrices(self, source: Values | Sums) -> Matrices:
        if isinstance(source, Sums):
            return Influences(self, source)
        return Influences(self, self.features(source))

    def _standardise_all(self, sets: Sequence[Features]) -> Array:
        """Return Z for sets of one size, as sets × samples × features."""
        x = side_by_side([each.x for each in sets])
        values = side_by_side([each.values for each in sets])
        return stacked(self.standardise(Features(x, 0, values)), len(sets))

    def stack(self, sets: Sequence[Values]) -> Stack:
        Z = self._standardise_all([self.features(values) for values in sets])
        return stack_of_influences(Z, self.fitted.projector)

    def matrices_of_like_sets(self, sets: Sequence[Values]) -> list[Matrices]:
        n, p = sets[0].shape
        if p >= n or not self.can_stack(p):
            return super().matrices_of_like_sets(sets)
        features = [self.features(values) for values in sets]
        Z = self._standardise_all(features)
        stack = stack_of_influences(Z, self.fitted.projector)
        matrices = [Influences(self, each) for each in features]
        for at, each in enumerate(matrices):
            each.take_from_stack(Z[at], Kernel.of_stack(stack, at))
        return [*matrices]

    def _costs_of_test(self, sizes: Array, batch_rows: int) -> Costs:
        is_factored = self.is_factored(sizes)
        of_covariances = sample_costs(self, sizes, batch_rows, corrected=self._is_corrected(sizes) & ~is_factored)
        return add_influences(of_covariances, self, sizes, has_square=self.corrects_gram(sizes) & ~is_factored)

    def corrects_gram(self, p: Array | int) -> Array:
        """Return whether G is corrected for the fit, in a set of p features or in each of an array of such sizes."""
        return np.asarray(needs_correction(self.design.n, p) | self.choose_space(p).has_square_form)

    def is_factored(self, p: Array | int) -> Array:
        """Return whether the correction is kept as its factors, in place of n × n arrays. The values are the same.

        With fewer samples, splitting takes A itself. Where Q is tested, the factors must also be quick to multiply.
        """
        n = self.design.n
        if n <= SWAPPED_SAMPLES or self.needs_matrix:
            return np.zeros(np.shape(p), bool)
        columns = 2 * count_correcting_columns(p, self.fitted.projector.basis.shape[1])
        if self.needs.quadratic_form:
            return np.asarray(2 * p * p + 4 * columns <= n)
        return np.asarray(np.maximum(8 * p, columns) <= n)

    def _sets_for_limits(self, sizes: Array) -> limits.Sets:
        return super()._sets_for_limits(sizes)._replace(of_correlations=True)

    def features(self, values: Values) -> Features:
        """Return some of the stage's values as the test takes them."""
        return Features.of(values, self.design, scale=False)

    def fill(self, x: Array) -> Array:
        return fill_by_regression(x, self.design.projector.basis)

    def standardise(self, features: Features) -> Array:
        """Return Z, as n × p."""
        R = remove_exactly(features.x, self.design.U)
        peaks = np.abs(R).max(axis=0)
        R /= np.maximum(peaks, _LEAST_PEAK)
        Z = self._standardise_residuals(R, self.design.projector)
        if self.factors is None:
            return Z
        return self.restandardise(Z)

    def restandardise(self, standardised: Array) -> Array:
        """Return Z, from n × p features that have one variance throughout, and may hold what is fitted."""
        projector = self.fitted.projector
        return self._standardise_residuals(remove(standardised, projector.basis), projector)

    def _standardise_residuals(self, R: Array, projector: Projector) -> Array:
        variances = self.fit_variances((R * projector.standardiser) ** 2)
        standardised = R / np.sqrt(np.maximum(variances, _LEAST_VARIANCE))
        return remove(standardised, projector.basis) * projector.standardiser

    def fit_variances(self, squares: Array) -> Array:
        """Return each feature's variance at each sample, from the n × p squares of its residuals."""
        design = self.design
        return design.contrast.variances(squares, design.U, design.ranks)

    def as_tested(self, values: Values) -> Array:
        return self.standardise(self.features(values))

    def standardised(self, values: Values) -> Array:
        return self.as_tested(values)

    def describe_values(self) -> str | None:
        return None if self.factors is None else "less hidden factors"

    def reduce(self, values: Values, earlier: Sums | None = None) -> Sums:
        """Return the sums of one pass. The first gives the Gram matrix, whose spikes the second needs."""
        if earlier is None:
            return sum_features(values, self._sums_of_first_pass)
        spikes = Spikes.of(earlier["gram"], self.design.n, int(earlier["count"]))
        return sum_features(values, lambda band: self._sums_of_second_pass(band, spikes))

    def _sums_of_first_pass(self, band: Values) -> Sums:
        """Return the sums over a band of features that need no spikes."""
        features = self.features(band)
        Z = self.standardise(features)
        of_Z = gram_terms(Z, squares=True)
        for name, term in describing_terms(_times_root_m(Z, self.fitted), self.fitted).items():
            of_Z[_OF_Z + name] = term

        terms = _without_unit(of_Z)
        terms["count"] = Term(0, np.array(Z.shape[1]))
        terms |= describing_terms(features.x, self.design)
        return Sums(terms, features.exponent)

    def _sums_of_second_pass(self, band: Values, spikes: Spikes) -> Sums:
        """Return what the spikes add to the kernel, summed over a band of features."""
        features = self.features(band)
        return Sums(influence_terms(self.standardise(features), spikes), features.exponent)


def _times_root_m(Z: Array, design: Design) -> Array:
    """Return Z√m, the plain residuals that the describing sums take."""
    return Z * np.sqrt(design.projector.m.clip(0))[:, None]


def _without_unit(terms: Mapping[str, Term]) -> dict[str, Term]:
    """Return the terms with a power of 0, since Z stays the same in any unit of the data."""
    return {name: Term(0, term.value) for name, term in terms.items()}


class Influences(Samples):
    """The influences of one set's samples on its correlations."""

    _measure: Correlation

    def __init__(self, measure: Correlation, source: Features | Sums) -> None:
        super().__init__(measure, source)
        self.exponent = 0  # Z has no unit

    def take_from_stack(self, Z: Array, kernel: Kernel) -> None:
        """Take what was made for many sets at once, in place of making it."""
        self._Z = Z
        self.kernel = kernel

    @cached_property
    def _Z(self) -> Array:
        return self._measure.standardise(self._features)

    @cached_property
    def kernel(self) -> Kernel:
        if isinstance(self._source, Sums):
            return self._kernel_of_sums(self._source)
        Z = self._Z
        n, p = Z.shape
        if not self._measure.corrects_gram(p) or self._measure.is_factored(p):
            return self._kernel_in_feature_space()
        if p < n:
            return Kernel.of_stack(stack_of_influences(Z[None], self._measure.fitted.projector), 0)
        terms = gram_terms(Z, squares=True)
        spikes = Spikes.of(terms["gram"].value, n, p)
        return self._kernel_of_sums(Sums(terms | influence_terms(Z, spikes)))

    def _kernel_in_feature_space(self) -> Kernel:
        """Return the kernel of a tall set."""
        measure = self._measure
        is_corrected = measure.corrects_gram(self._Z.shape[1])
        form = TallForm(self._Z, measure.fitted.projector if is_corrected else None)
        lengths = np.einsum("ji,ji->j", self._Z, self._Z)
        ties = tie_widths(form.w, lengths * lengths.sum(), lengths)
        b = np.zeros(len(lengths))  # the rows of a U-centred matrix sum to 0
        return Kernel(form.w, b, lambda: form, ties)

    def _kernel_of_sums(self, sums: Sums) -> Kernel:
        """Return the kernel from n × n sums."""
        lengths = np.diag(sums["gram"])
        G = self._measure.fitted.projector.correct(sums["gram"].copy())
        A, w = influence_kernel(sums, G)
        ties = tie_widths(w, np.abs(A).sum(axis=1) + lengths**2, lengths)
        b = np.zeros(len(lengths))  # the rows of a U-centred matrix sum to 0
        return Kernel(w, b, lambda: SampleSpace(sizes.u_centre(A)), ties)

    def slopes(self, u: Array, contrasts: Array | None = None) -> Slopes:
        """Return the slopes of Z's products.

        At the observed u, where the variances are fitted exactly, the second term of the influence vanishes.
        """
        return SampleSlopes(self._Z, u, diagonal=False)

    def describe(self, *, in_full: bool = True) -> sizes.Described:
        """Return the variances and correlations at the two ends, and the size and source of the change in Z."""
        design = self._measure.fitted
        numbers = self._describe_ends()
        if not in_full:
            return sizes.Described(numbers)

        of_Z = self._sums_of_Z
        products, p = self._multiply_standardised()
        off_diagonal = products.totals.overall - Totals.of(of_Z["own_totals"]).overall
        # The diagonal counts as ones in the size of the matrix.
        size = max(off_diagonal / (design.n * (design.n - 1)), 0) + p
        (net,) = self.kernel.form.exact(design.u[None])
        numbers = sizes.with_change(numbers, design, net=net, size=size)
        numbers = sizes.with_means(numbers, of_Z, size, design)
        sources = sizes.Sources.of_samples(of_Z, products, diagonal=False)
        return sizes.with_sources(numbers, sources, design)

    def _describe_ends(self) -> sizes.Description:
        """The variances are those of x. So are the correlations, unless other ones were tested."""
        measure = self._measure
        if isinstance(self._source, Sums):
            of_x = self._source
        else:
            of_x = find_residuals(self._source.x, measure.design).as_sums()
        numbers = sizes.describe_ends(of_x, measure.design)
        if measure.describe_values() is None:
            return numbers
        tested = sizes.describe_ends(self._sums_of_Z, measure.fitted)
        return tested._replace(variance_ratio=numbers.variance_ratio)

    @cached_property
    def _residuals_of_Z(self) -> Residuals:
        design = self._measure.fitted
        return find_residuals(_times_root_m(self._Z, design), design)

    @cached_property
    def _sums_of_Z(self) -> Sums:
        """The describing sums of Z."""
        if not isinstance(self._source, Sums):
            return self._residuals_of_Z.as_sums()
        terms = self._source.terms
        return Sums({name.removeprefix(_OF_Z): term for name, term in terms.items() if name.startswith(_OF_Z)})

    def _multiply_standardised(self) -> tuple[Products, int]:
        """Return the products of Z's pairs, and its number of features."""
        design = self._measure.fitted
        source = self._source
        if isinstance(source, Sums):
            return products_of_gram(self._measure.residual_gram(source), design), int(source["count"])
        products = products_of_rows(self._residuals_of_Z.R, self._sums_of_Z["lengths"], design)
        return products, self._Z.shape[1]
