"""measure="correlation": a sample's matrix is its influence on the correlations, whatever means and variances do.

With H and m as for "once", and each feature's SD fitted at each sample's y: Z = H(Hx/SD)/√m. `kernels/influence.py`
makes A and w from Z. A is then U-centred, and y is permuted against this fixed kernel, with the factor f of "once".
"""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.measures.base import Matrices
from daskcov.measures.budget import limits
from daskcov.measures.budget.costs import Costs, add_influences
from daskcov.measures.covariance import Samples
from daskcov.measures.describing import sizes
from daskcov.measures.describing.residual_sums import (
    Products,
    Totals,
    describing_terms,
    find_residuals,
    products_of_gram,
    products_of_rows,
)
from daskcov.measures.kernels.features import Features, Sums, Term, gram_terms, sum_features
from daskcov.measures.kernels.influence import Spikes, TallForm, influence_kernel, influence_terms
from daskcov.measures.kernels.kernel import Kernel, tie_widths
from daskcov.measures.kernels.slopes import SampleSlopes, Slopes
from daskcov.measures.kernels.space import Space, choose_space
from daskcov.measures.once import Once, needs_correction
from daskcov.numerics.linear import gram, remove, remove_exactly
from daskcov.numerics.quadratic import SampleSpace

# Floors that keep a feature without any residual from being divided by 0.
_LEAST_PEAK = 1e-300
_LEAST_VARIANCE = 1e-20
# A reduced set keeps the describing terms both of x and of Z. The names of the latter start with this.
_OF_Z = "of Z: "


class Correlation(Once):
    """The correlation between samples, with each feature's mean and variance fitted on the observed y."""

    name = "correlation"
    noun = "correlation"
    residualize = None
    refits_slopes = False
    serves = ("S", "Q")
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

    def choose_space(self, p: Array | int) -> Space:
        """Only sample space corrects G, so this choice moves the numbers a little, and no worker's memory has a say."""
        return choose_space(
            self.design.n, p, largest_square=limits.MOST_SAMPLES_IN_SQUARE, needs_matrix=self.needs_matrix
        )

    def matrices(self, source: Values | Sums) -> Matrices:
        if isinstance(source, Sums):
            return _Influences(self, source)
        return _Influences(self, Features.of(source, self.design, scale=False))

    def _costs_of_test(self, sizes: Array, batch_rows: int) -> Costs:
        of_covariances = super()._costs_of_test(sizes, batch_rows)
        return add_influences(of_covariances, self, sizes, corrected=self._is_corrected(sizes))

    def _sets_for_limits(self, sizes: Array) -> limits.Sets:
        return super()._sets_for_limits(sizes)._replace(of_correlations=True)

    def rows(self, x: Array) -> Array:
        """Return Z, as n × p."""
        design = self.design
        projector = design.projector
        R = remove_exactly(x, design.U)
        peaks = np.abs(R).max(axis=0)
        R /= np.maximum(peaks, _LEAST_PEAK)
        variances = design.contrast.variances((R * projector.standardiser) ** 2, design.U, design.ranks)
        standardised = R / np.sqrt(np.maximum(variances, _LEAST_VARIANCE))
        return remove(standardised, projector.basis) * projector.standardiser

    def reduce(self, values: Values, earlier: Sums | None = None) -> Sums:
        """Return the sums of one pass. The first gives the Gram matrix, whose spikes the second needs."""
        if earlier is None:
            return sum_features(values, self._sums_of_first_pass)
        spikes = Spikes.of(earlier["gram"], self.design.n, int(earlier["count"]))
        return sum_features(values, lambda band: self._sums_of_second_pass(band, spikes))

    def _sums_of_first_pass(self, band: Values) -> Sums:
        """Return the sums over a band of features that need no spikes."""
        features = Features.of(band, self.design, scale=False)
        Z = self.rows(features.x)
        of_Z = gram_terms(Z, squares=True)
        for name, term in describing_terms(_times_root_m(Z, self), self.design).items():
            of_Z[_OF_Z + name] = term

        terms = _without_unit(of_Z)
        terms["count"] = Term(0, np.array(Z.shape[1]))
        terms |= describing_terms(features.x, self.design)
        return Sums(terms, features.exponent)

    def _sums_of_second_pass(self, band: Values, spikes: Spikes) -> Sums:
        """Return what the spikes add to the kernel, summed over a band of features."""
        features = Features.of(band, self.design, scale=False)
        return Sums(influence_terms(self.rows(features.x), spikes), features.exponent)


def _times_root_m(Z: Array, measure: Once) -> Array:
    """Return Z√m, the plain residuals that the describing sums take."""
    return Z * np.sqrt(measure.design.projector.m)[:, None]


def _without_unit(terms: Mapping[str, Term]) -> dict[str, Term]:
    """Return the terms with a power of 0, since Z stays the same in any unit of the data."""
    return {name: Term(0, term.value) for name, term in terms.items()}


class _Influences(Samples):
    """The influences of one set's samples on its correlations."""

    _measure: Correlation

    def __init__(self, measure: Correlation, source: Features | Sums) -> None:
        super().__init__(measure, source)
        self.exponent = 0  # Z has no unit

    @cached_property
    def _Z(self) -> Array:
        return self._measure.rows(self._x)

    @cached_property
    def _sums(self) -> Sums | None:
        """The sums that A is made from; None for a tall set, which has no n × n arrays."""
        if isinstance(self._source, Sums):
            return self._source
        Z = self._Z
        n, p = Z.shape
        has_square = needs_correction(n, p) or self._measure.choose_space(p).has_square_form
        if not has_square:
            return None
        terms = gram_terms(Z, squares=True)
        # The smaller of ZZᵀ and ZᵀZ gives the same spikes sooner.
        if p >= n:
            spikes = Spikes.of(terms["gram"].value, n, p)
        else:
            spikes = Spikes.of(gram(Z.T), n, p, Z)
        return Sums(terms | influence_terms(Z, spikes))

    @cached_property
    def kernel(self) -> Kernel:
        if self._sums is None:
            return self._kernel_in_feature_space()
        return self._kernel_in_sample_space(self._sums)

    def _kernel_in_feature_space(self) -> Kernel:
        """Return the kernel of a tall set."""
        form = TallForm(self._Z)
        lengths = np.einsum("ji,ji->j", self._Z, self._Z)
        ties = tie_widths(form.w, lengths * lengths.sum(), lengths)
        b = np.zeros(len(lengths))  # the rows of a U-centred matrix sum to 0
        return Kernel(form.w, b, lambda: form, ties)

    def _kernel_in_sample_space(self, sums: Sums) -> Kernel:
        """Return the kernel from n × n sums."""
        lengths = np.diag(sums["gram"])
        G = self._measure.design.projector.correct(sums["gram"].copy())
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
        """Return the variances and correlations of x at the two ends, and the size and source of the change in Z."""
        design = self._measure.design
        if isinstance(self._source, Sums):
            of_x = self._source
        else:
            of_x = find_residuals(self._source.x, design).as_sums()
        numbers = sizes.describe_ends(of_x, design)
        if not in_full:
            return sizes.Described(numbers)

        of_Z, products, p = self._sum_standardised()
        off_diagonal = products.totals.overall - Totals.of(of_Z["own_totals"]).overall
        # The diagonal counts as ones in the size of the matrix.
        size = max(off_diagonal / (design.n * (design.n - 1)), 0) + p
        (net,) = self.kernel.form.exact(design.u[None])
        numbers = sizes.with_change(numbers, design, net=net, size=size)
        numbers = sizes.with_means(numbers, of_Z, size, design)
        sources = sizes.Sources.of_samples(of_Z, products, diagonal=False)
        return sizes.with_sources(numbers, sources, design)

    def _sum_standardised(self) -> tuple[Sums, Products, int]:
        """Return the describing sums of Z, its products, and its number of features."""
        design = self._measure.design
        source = self._source
        if isinstance(source, Sums):
            terms = {name.removeprefix(_OF_Z): term for name, term in source.terms.items() if name.startswith(_OF_Z)}
            products = products_of_gram(self._measure.residual_gram(source), design)
            return Sums(terms), products, int(source["count"])
        residuals = find_residuals(_times_root_m(self._Z, self._measure), design)
        sums = residuals.as_sums()
        products = products_of_rows(residuals.R, sums["lengths"], design)
        return sums, products, self._Z.shape[1]
