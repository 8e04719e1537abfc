"""unit=: each unit d gives one matrix, Z_d, and the kernel is fixed and as small as the number of units.

    w_d = the sum of Z_d        A[d,e] = the sum of Z_d∘Z_e

A[d,d] would grow as a unit's cells get fewer, so A is U-centred unless the measure has a better estimate of it.
A group's matrix is the mean of those of its units.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.design.design import Design
from daskcov.measures.base import Matrices, Measure
from daskcov.measures.budget.costs import Costs, unit_costs
from daskcov.measures.describing import sizes
from daskcov.measures.describing.residual_sums import LEAST_VARIANCE
from daskcov.measures.kernels.kernel import Kernel, tie_widths
from daskcov.measures.kernels.maximum import Maximum, OverUnits
from daskcov.measures.kernels.slopes import Slopes
from daskcov.measures.units.cells import Cells
from daskcov.numerics.linear import centre_columns, gram, standardise_entries
from daskcov.numerics.quadratic import SampleSpace


class UnitMeasure(Measure):
    of_units = True

    def costs(self, sizes: Array, entry_bytes: float, batch_rows: int) -> Costs:
        return unit_costs(self, sizes, entry_bytes)


class PairSums(NamedTuple):
    """Over the entries off the diagonal."""

    A: Array
    w: Array
    rows: Array  # of B∘B
    correlations: Array  # the mean at each end of the contrast
    standardised: list[Array]  # the entries, the diagonal's too, if M needs them


class UnitMatrices(Matrices):
    def __init__(self, measure: Measure, cells: Cells) -> None:
        self.measure, self.cells = measure, cells
        self.deviations = np.sqrt(cells.diagonals.max(axis=0))
        # Large means or a large unit leave small residuals; float32 needs them near 1 again.
        self.shift = int(np.frexp(self.deviations.max())[1])
        self.exponent = cells.exponent + self.shift
        # Two rows, which turn the units' matrices into the fitted one at each end of the contrast.
        self._single = design = measure.design.single_contrasts[0]
        self._ends = 1 / design.n + design.ends[:, None] * design.u

    @cached_property
    def mean_shift(self) -> float:
        means = self.cells.means - self.cells.means.mean(axis=0)
        return float(((self.measure.design.U.T @ means) ** 2).sum() / ((means**2).sum() or 1))

    @cached_property
    def size(self) -> float:
        return float(np.ldexp(np.linalg.norm(self.cells.diagonals.sum(axis=1)), -2 * self.shift))

    @cached_property
    def pair_sums(self) -> PairSums:
        """The one pass over the pairs."""
        diagonals, peaks, (n, p) = self.cells.diagonals, self.deviations, self.cells.diagonals.shape
        A, w, rows, correlations = np.zeros((n, n)), np.zeros(n), np.zeros(p), np.zeros(2)
        keeps = any(map(self.measure.statistics.count, Maximum.statistics))
        bands = [standardise_entries(diagonals, peaks * peaks)] if keeps and self.measure.diagonal else []
        fitted, weights = self._ends @ diagonals, np.vstack([self._single.u, self._ends])
        varies = fitted > (1e-12 if self._ends.min() >= -1e-12 else LEAST_VARIANCE) * diagonals.mean(axis=0)
        inverse = np.where(varies, fitted, np.inf) ** -0.5
        for first, second, entries in self.cells.entries():
            A += 2 * gram(entries)
            w += 2 * entries.sum(axis=1)
            moved = weights @ entries
            rows += np.bincount(first, moved[0] ** 2, p) + np.bincount(second, moved[0] ** 2, p)
            correlations += 2 * np.einsum("ek,ek,ek->e", moved[1:], inverse.take(first, 1), inverse.take(second, 1))
            if keeps:
                bands.append(standardise_entries(entries, peaks[first] * peaks[second]))
        counts = varies.sum(axis=1)
        return PairSums(A, w, rows, correlations / np.where(counts > 1, counts * (counts - 1), np.nan), bands)

    def without_own_noise(self, A: Array) -> Array:
        return sizes.u_centre(A)

    @cached_property
    def kernel(self) -> Kernel:
        (A, w, *_), diagonals, counts = self.pair_sums, self.cells.diagonals, self.measure.diagonal
        own, trace, (square, fourth) = (
            gram(diagonals),
            diagonals.sum(axis=1),
            np.ldexp(1.0, [-2, -4] * np.array(self.shift)),
        )
        ties = tie_widths((w + trace) * square, np.abs(A + own).sum(axis=1) * fourth, trace * square)
        A = self.without_own_noise(A + counts * own) * fourth
        return Kernel((w + counts * trace) * square, A.sum(axis=1), lambda: SampleSpace(A), ties)

    @cached_property
    def maximum(self) -> Maximum:
        return OverUnits(self.pair_sums.standardised)

    def slopes(self, u: Array, contrasts: Array | None = None) -> Slopes:
        return _UnitSlopes(self, u)

    def describe(self, *, in_full: bool = True) -> sizes.Described:
        sums, cells, design, counts = self.pair_sums, self.cells, self.measure.design, self.measure.diagonal
        before, after = np.full(2, np.nan) if cells.variances is None else self._ends @ cells.variances.sum(axis=1)
        numbers = sizes.Description(
            np.nan, after / before if before > 0 <= after else np.nan, *sums.correlations.clip(-1, 1)
        )
        u, own = design.u, gram(cells.diagonals)
        A, own_rows = sums.A + counts * own, counts * (u @ cells.diagonals) ** 2
        if (size := (sums.A + own)[~np.eye(design.n, dtype=bool)].mean()) > 0:
            net, own_net = (u @ sizes.u_centre(each.copy()) @ u for each in (A, own))
            numbers = sizes.with_change(numbers, net, size, (own_net, own_rows.sum()), design)
        # A unit's share is that of its distance from the mean matrix, which all units have in common.
        centred = centre_columns(centre_columns(A).T)
        squares = np.diag(centred).clip(0)
        if (rows := sums.rows + own_rows).sum() <= 1e-24 * size:
            return sizes.Described(numbers)
        lacks = cells.scales == 0
        numbers = numbers._replace(
            lacking_gap=_gaps(lacks.mean(axis=1, keepdims=True), design, 2)[0],
            lacking_share=rows[_gaps(lacks * 1.0, design, 3) > 0.25].sum() / rows.sum(),
        )
        return sizes.with_sources(
            numbers, sizes.Sources(centred @ u, squares, squares**0.5, rows, own_rows.sum()), design
        )


def _gaps(columns: Array, design: Design, least_t: float) -> Array:
    """How far each column differs between the ends of the contrast; 0 where its t is below this."""
    along = design.u @ centre_columns(columns)
    is_clear = along**2 * (design.n - 2) > least_t**2 * ((columns**2).sum(axis=0) - along**2)
    return is_clear * np.abs(along) * design.span


class _UnitSlopes(Slopes):
    def __init__(self, units: UnitMatrices, u: Array) -> None:
        super().__init__(u, units.cells.p, units.measure.diagonal)
        self._units = units

    def _bands(self) -> Iterator[tuple[Array, Array, Array]]:
        own = np.arange(self._units.cells.p)
        yield own, own, self._units.cells.diagonals
        yield from self._units.cells.entries()

    def weighted(self, weights: Array) -> Array:
        out = np.empty(self._kept.shape)
        for first, second, entries in self._bands():
            out[first, second] = out[second, first] = weights @ entries
        return np.ldexp(out, -2 * self._units.shift)

    def _summed(self, function: Callable[[Array], Array], matrix: Array) -> Array:
        """For each unit: the sum of a function of its entries, times this matrix."""
        total = np.zeros(len(self.u))
        for first, second, entries in self._bands():
            weights = matrix[first, second] * (1 + (first != second))
            total += function(np.ldexp(entries, -2 * self._units.shift, dtype=float)) @ weights
        return total

    def inner(self, matrix: Array) -> Array:
        return self._summed(np.asarray, matrix)

    def _squares(self) -> Array:
        return self._summed(np.square, self._kept)

    def _correlations(self) -> Array:
        r, peaks = np.empty(self._kept.shape), self._units.deviations
        for first, second, entries in self._bands():
            r[first, second] = r[second, first] = self.u @ standardise_entries(entries, peaks[first] * peaks[second])
        return r
