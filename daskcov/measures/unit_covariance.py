"""unit=: a unit's matrix is the covariance of its cells about their own mean, Σ_d = W/ν.

    w_d = the sum of Σ_d        A[d,e] = the sum of Σ_d∘Σ_e        A[d,d] = an unbiased estimate of tr Σ_d²

`design/units.py` has the weights of that estimate. The plain sum of squares would grow as cells get fewer.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.measures.base import Matrices, Measure
from daskcov.measures.cells import Cells
from daskcov.measures.costs import Costs, unit_costs
from daskcov.measures.kernel import Kernel, tie_widths
from daskcov.measures.maximum import Maximum, OverUnits
from daskcov.measures.slopes import Slopes
from daskcov.numerics.linear import gram, standardise_entries
from daskcov.numerics.quadratic import SampleSpace


class UnitCovariance(Measure):
    name, of_units = "covariance", True
    sentence = "A unit's matrix was the covariance of its cells about their own mean."

    def matrices(self, source: Values) -> Matrices:
        assert self.units is not None
        return _Units(self, Cells(source, self.units, scale=self.scale, diagonal=self.diagonal))

    def costs(self, sizes: Array, entry_bytes: float, batch_rows: int) -> Costs:
        return unit_costs(self, sizes, entry_bytes)


class _Units(Matrices):
    def __init__(self, measure: Measure, cells: Cells) -> None:
        self.measure, self.cells = measure, cells
        self.variances = cells.sums.variances / cells.layout.freedom[:, None]
        self.deviations = np.sqrt(self.variances.max(axis=0))
        # Large means or a large unit leave small residuals; float32 needs them near 1 again.
        self.shift = int(np.frexp(self.deviations.max())[1])
        self.exponent = cells.exponent + self.shift

    @cached_property
    def mean_shift(self) -> float:
        means = self.cells.sums.means - self.cells.sums.means.mean(axis=0)
        return float(((self.measure.design.u @ means) ** 2).sum() / ((means**2).sum() or 1))

    @cached_property
    def size(self) -> float:
        return float(np.ldexp(np.linalg.norm(self.variances.sum(axis=1)), -2 * self.shift))

    @cached_property
    def _pass(self) -> tuple[Array, Array, list[Array]]:
        """The one pass over the pairs: A and w without the variances, and the standardised entries if M needs them."""
        n, sizes = len(self.variances), self.deviations
        A, w, keeps = np.zeros((n, n)), np.zeros(n), any(map(self.measure.statistics.count, Maximum.statistics))
        bands = [standardise_entries(self.variances, sizes * sizes)] if self.measure.diagonal else []
        for first, second, entries in self.cells.covariances():
            A += 2 * gram(entries)
            w += 2 * entries.sum(axis=1)
            if keeps:
                bands.append(standardise_entries(entries, sizes[first] * sizes[second]))
        return A, w, bands

    @cached_property
    def kernel(self) -> Kernel:
        (A, w, _), layout, sums = self._pass, self.cells.layout, self.cells.sums
        nu, own, trace = layout.freedom, gram(self.variances), self.variances.sum(axis=1)
        terms = np.column_stack([np.diag(A + own) * nu**2, (trace * nu) ** 2, sums.row_fourths])
        square, fourth = np.ldexp(1.0, [-2 * self.shift, -4 * self.shift])
        ties = tie_widths((w + trace) * square, np.abs(A + own).sum(axis=1) * fourth, trace * square)
        if self.measure.diagonal:
            A, w = A + own, w + trace
        else:
            terms -= np.column_stack([np.diag(own) * nu**2, np.diag(own) * nu**2, sums.entry_fourths])
        A = A * fourth
        np.fill_diagonal(A, (terms * layout.weights).sum(axis=1) * fourth)
        return Kernel(w * square, A.sum(axis=1), lambda: SampleSpace(A), ties)

    @cached_property
    def maximum(self) -> Maximum:
        return OverUnits(self._pass[2])

    def slopes(self, u: Array) -> Slopes:
        return _UnitSlopes(self, u)


class _UnitSlopes(Slopes):
    def __init__(self, units: _Units, u: Array) -> None:
        super().__init__(u, units.cells.p, units.measure.diagonal)
        self._units = units

    def _bands(self) -> Iterator[tuple[Array, Array, Array]]:
        own = np.arange(self._units.cells.p)
        yield own, own, self._units.variances
        yield from self._units.cells.covariances()

    def weighted(self, weights: Array) -> Array:
        out = np.empty(self._kept.shape)
        for first, second, entries in self._bands():
            out[first, second] = out[second, first] = weights @ entries
        return np.ldexp(out, -2 * self._units.shift)

    def _correlations(self) -> Array:
        r, sizes = np.empty(self._kept.shape), self._units.deviations
        for first, second, entries in self._bands():
            r[first, second] = r[second, first] = self.u @ standardise_entries(entries, sizes[first] * sizes[second])
        return r
