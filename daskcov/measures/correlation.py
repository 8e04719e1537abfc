"""measure="correlation": a sample's matrix is its influence on the correlations, whatever means and variances do.

With H and m as for "once", and each feature's SD fitted at each sample's y: Z = H(Hx/SD)/√m. `influence.py` makes A
and w from Z. A is then U-centred, and y is permuted against this fixed kernel, with the factor f of "once".
"""

from dataclasses import replace
from functools import cached_property
from types import MappingProxyType

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.measures.base import Matrices
from daskcov.measures.budget.costs import NOMINAL_FLOPS, Costs
from daskcov.measures.covariance import Samples
from daskcov.measures.describing import sizes
from daskcov.measures.describing.residual_sums import (
    describing_terms,
    products_of_gram,
    products_of_rows,
    residual_terms,
)
from daskcov.measures.kernels.features import Features, Sums, gram_terms, sum_features
from daskcov.measures.kernels.influence import Spikes, TallForm, influence_kernel, influence_terms
from daskcov.measures.kernels.kernel import Kernel, tie_widths
from daskcov.measures.kernels.slopes import SampleSlopes, Slopes
from daskcov.measures.once import Once, needs_correction
from daskcov.numerics.linear import gram, remove, remove_exactly
from daskcov.numerics.quadratic import SampleSpace, in_sample_space


class Correlation(Once):
    name, residualize, refits_slopes, serves, passes = "correlation", None, False, ("S", "Q"), 2
    noun = "correlation"
    settles = MappingProxyType({"scale": False, "diagonal": False})
    sentence = (
        "Only correlations were tested: each feature's mean and variance were fitted on y and removed, and the "
        "statistics were computed from the samples' influences on the correlations, after U-centring (Székely and "
        "Rizzo, 2014)."
    )

    @property
    def varying_within(self) -> Array | None:
        return self.design.ranks if self.design.contrast.has_groups else None

    def matrices(self, source: Values | Sums) -> Matrices:
        return _Influences(self, source if isinstance(source, Sums) else self._features(source))

    def costs(self, sizes: Array, entry_bytes: float, batch_rows: int) -> Costs:
        costs, n = super().costs(sizes, entry_bytes, batch_rows), self.design.n
        more = 1e-3 + 5e-8 * n * sizes + 10.0 * np.minimum(n, sizes) ** 3 / NOMINAL_FLOPS
        squares = 16.0 * n * n * (needs_correction(n, sizes) | (n <= self.largest_square))
        return replace(
            costs, setup=2 * costs.setup + more, memory=costs.memory + squares + 32 * n * sizes * ~costs.reduced
        )

    def _features(self, values: Values) -> Features:
        return Features.of(values, self.design, False)

    def rows(self, x: Array) -> Array:
        """Z."""
        design, projector = self.design, self.design.projector
        R = remove_exactly(x, design.U)
        R /= np.maximum(np.abs(R).max(axis=0), 1e-300)
        variances = design.contrast.variances((R * projector.standardiser) ** 2, design.U, design.ranks)
        return remove(R / np.sqrt(np.maximum(variances, 1e-20)), projector.basis) * projector.standardiser

    def reduce(self, values: Values, earlier: Sums | None = None) -> Sums:
        spikes = earlier and Spikes.of(earlier["gram"], self.design.n, int(earlier["count"]))

        def sums_of(band: Values) -> Sums:
            features = self._features(band)
            Z = self.rows(features.x)
            if spikes:
                return Sums(influence_terms(Z, spikes), features.exponent)
            of_z = describing_terms(Z * np.sqrt(self.design.projector.m)[:, None], self.design)
            free = gram_terms(Z, squares=True) | {f"of Z: {name}": term for name, term in of_z.items()}
            terms = {name: (0, value) for name, (_, value) in free.items()} | {"count": (0, np.array(Z.shape[1]))}
            return Sums(terms | describing_terms(features.x, self.design), features.exponent)

        return sum_features(values, sums_of)


class _Influences(Samples):
    def __init__(self, measure: Correlation, source: Features | Sums) -> None:
        super().__init__(measure, source)
        self.exponent = 0  # Z has no unit

    @cached_property
    def _Z(self) -> Array:
        return self._measure.rows(self._x)

    @cached_property
    def _sums(self) -> Sums | None:
        """None for a tall set, which has no n × n arrays."""
        if isinstance(self._source, Sums):
            return self._source
        Z, (n, p) = self._Z, self._Z.shape
        if not (
            self._measure.needs_matrix or needs_correction(n, p) or in_sample_space(n, p, self._measure.largest_square)
        ):
            return None
        terms = gram_terms(Z, squares=True)
        spikes = Spikes.of(terms["gram"][1], n, p) if p >= n else Spikes.of(gram(Z.T), n, p, Z)
        return Sums(terms | influence_terms(Z, spikes))

    @cached_property
    def kernel(self) -> Kernel:
        if (sums := self._sums) is None:
            form, lengths = TallForm(self._Z), np.einsum("ji,ji->j", self._Z, self._Z)
            return Kernel(form.w, 0 * form.w, lambda: form, tie_widths(form.w, lengths * lengths.sum(), lengths))
        lengths = np.diag(sums["gram"])
        A, w = influence_kernel(sums, self._measure.design.projector.correct(sums["gram"].copy()))
        ties = tie_widths(w, np.abs(A).sum(axis=1) + lengths**2, lengths)
        return Kernel(w, 0 * w, lambda: SampleSpace(sizes.u_centre(A)), ties)

    def slopes(self, u: Array, contrasts: Array | None = None) -> Slopes:
        """At the observed u, where the variances are fitted exactly, the second term of the influence vanishes."""
        return SampleSlopes(self._Z, u, diagonal=False)

    def describe(self, *, in_full: bool = True) -> sizes.Described:
        source, design = self._source, self._measure.design
        numbers = sizes.levels(
            source if isinstance(source, Sums) else Sums(residual_terms(source.x, design)[2]), design
        )
        if not in_full:
            return sizes.Described(numbers)
        if isinstance(source, Sums):
            own = Sums({name.removeprefix("of Z: "): term for name, term in source.terms.items() if "of Z" in name})
            products, p = products_of_gram(self._measure.residual_gram(source), design), int(source["count"])
        else:
            R, own_rows, terms = residual_terms(self._Z * np.sqrt(design.projector.m)[:, None], design)
            own = Sums(terms | {"own_rows": (0, own_rows)})
            products, p = products_of_rows(R, own["lengths"], design), R.shape[1]
        # The diagonal counts as ones in the size of the matrix.
        size = max((products.totals - own["own_totals"])[2, 2] / (design.n * (design.n - 1)), 0) + p
        net = self.kernel.form.exact(design.u[None])[0]
        numbers = sizes.with_means(sizes.with_change(numbers, net, size, (0, 0), design), own, size, design)
        return sizes.with_sources(numbers, sizes.Sources.of_samples(own, products, diagonal=False), design)
