"""measure="correlation": a sample's matrix is its influence on the correlations, whatever means and variances do.

With H and m as for "once", and each feature's SD fitted at each sample's y: Z = H(Hx/SD)/√m. `influence.py` makes A
and w from Z. A is then U-centred, and y is permuted against this fixed kernel, with the factor f of "once".
"""

from dataclasses import replace
from functools import cached_property
from types import MappingProxyType

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.measures import sizes
from daskcov.measures.base import Matrices
from daskcov.measures.costs import NOMINAL_FLOPS, Costs
from daskcov.measures.covariance import Samples, size_terms
from daskcov.measures.features import Features, Sums, gram_terms, sum_features
from daskcov.measures.influence import Spikes, TallForm, influence_kernel, influence_terms
from daskcov.measures.kernel import Kernel, tie_widths
from daskcov.measures.once import Once, needs_correction
from daskcov.measures.slopes import SampleSlopes, Slopes
from daskcov.numerics.linear import gram, remove, remove_exactly
from daskcov.numerics.quadratic import SampleSpace, in_sample_space


class Correlation(Once):
    name, residualize, refits_slopes, serves, passes = "correlation", None, False, ("S", "Q"), 2
    settles = MappingProxyType({"scale": False, "diagonal": False})
    sentence = (
        "Only correlations were tested: each feature's mean and variance were fitted on y and removed, and the "
        "statistics were computed from the samples' influences on the correlations."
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
        R = remove_exactly(x, design.u[:, None])
        R /= np.maximum(np.abs(R).max(axis=0), 1e-300)
        variances = design.contrast.variances((R * projector.standardiser) ** 2, design.u, design.ranks)
        return remove(R / np.sqrt(np.maximum(variances, 1e-20)), projector.basis) * projector.standardiser

    def reduce(self, values: Values, earlier: Sums | None = None) -> Sums:
        spikes = earlier and Spikes.of(earlier["gram"], self.design.n, int(earlier["count"]))

        def sums_of(band: Values) -> Sums:
            features = self._features(band)
            Z = self.rows(features.x)
            if spikes:
                return Sums(influence_terms(Z, spikes), features.exponent)
            terms = {name: (0, value) for name, (_, value) in gram_terms(Z, squares=True).items()}
            terms |= size_terms(features, self.design)[1] | {"count": (0, np.array(Z.shape[1]))}
            return Sums(terms, features.exponent)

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
        if not needs_correction(n, p) and not in_sample_space(n, p, self._measure.largest_square):
            return None
        terms = gram_terms(Z, squares=True)
        spikes = Spikes.of(terms["gram"][1], n, p) if p >= n else Spikes.of(gram(Z.T), n, p, Z)
        return Sums(terms | influence_terms(Z, spikes) | {"count": (0, np.array(p))})

    @cached_property
    def kernel(self) -> Kernel:
        if (sums := self._sums) is None:
            form, lengths = TallForm(self._Z), np.einsum("ji,ji->j", self._Z, self._Z)
            return Kernel(form.w, 0 * form.w, lambda: form, tie_widths(form.w, lengths * lengths.sum(), lengths))
        lengths = np.diag(sums["gram"])
        A, w = influence_kernel(sums, self._measure.design.projector.correct(sums["gram"].copy()))
        ties = tie_widths(w, np.abs(A).sum(axis=1) + lengths**2, lengths)
        return Kernel(w, 0 * w, lambda: SampleSpace(sizes.u_centre(A)), ties)

    def slopes(self, u: Array) -> Slopes:
        """At the observed u, where the variances are fitted exactly, the second term of the influence vanishes."""
        return SampleSlopes(self._Z, u, diagonal=False, refit=False)

    def describe(self, *, in_full: bool = True) -> sizes.Described:
        source, design = self._source, self._measure.design
        raw = source if isinstance(source, Sums) else Sums(size_terms(source, design)[1])
        numbers, u, n = sizes.levels(raw, design), design.u, design.n
        if not in_full:
            return sizes.Described(numbers)
        if isinstance(source, Sums):
            G, p, rows = source["gram"].copy(), int(source["count"]), None
            lengths, curved = np.diag(G).copy(), np.trace(design.curves.T @ G @ design.curves)
            scores = (G * G - source["squares"]) @ u
            size = (np.square(design.projector.correct(G)) - source["squares"])[~np.eye(n, dtype=bool)].mean() + p
        else:
            R = self._Z * np.sqrt(design.projector.m)[:, None]
            (totals, scores, rows), own = sizes.products_of_rows(R, design), Sums(sizes.diagonal_terms(R, design))
            size = (totals - own["own_totals"])[2, 2] / (n * (n - 1)) + R.shape[1]
            scores, rows = scores - own["own_scores"], rows - (u @ (R * R)) ** 2
            lengths, curved = np.einsum("ji,ji->j", R, R), ((design.curves.T @ R) ** 2).sum()
        net = self.kernel.form(u[None])[0, 0]
        numbers = numbers._replace(change=design.span * np.sqrt(max(net, 0) / max(size, 1)))
        means = Sums({"lengths": (0, lengths), "curved": (0, curved), "explained": (0, np.array(np.nan))})
        return sizes.sources(sizes.with_means(numbers, means, max(size, 1), design), scores, rows, lengths, 0.0, design)
