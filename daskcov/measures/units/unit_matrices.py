"""unit=: each of the n units d gives one p × p matrix, Z_d, and the kernel is fixed and as small as n × n.

    w_d = the sum of Z_d        A[d,e] = the sum of Z_d∘Z_e        B = Σ u_d Z_d

A[d,d] would grow as a unit's cells get fewer, so A is U-centred unless the measure has a better estimate of it.
A group's matrix is the mean of those of its units. *Own* marks what comes from the diagonals of the matrices.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.design.design import Design
from daskcov.measures.base import Matrices, Measure
from daskcov.measures.budget.costs import Costs, unit_costs
from daskcov.measures.describing import sizes
from daskcov.measures.describing.residual_sums import LEAST_VARIANCE, WEIGHT_ROUNDING
from daskcov.measures.kernels.kernel import Kernel, tie_widths
from daskcov.measures.kernels.maximum import Maximum, OverUnits
from daskcov.measures.kernels.slopes import Slopes
from daskcov.measures.units.cells import Cells, Entries
from daskcov.numerics.linear import centre_columns, gram, standardise_entries
from daskcov.numerics.quadratic import SampleSpace

_NEGLIGIBLE_VARIANCE = 1e-12  # at one end, as a share of the feature's mean variance
_NEGLIGIBLE_CHANGE = 1e-24  # a Q that is this small a share of the mean of A is rounding error
# The least t at which the two ends differ in the features that their units lack: for a whole set, and for one feature.
_LEAST_T_OF_SET = 2
_LEAST_T_OF_FEATURE = 3
_LARGE_GAP = 0.25  # between the two ends, in the share of units that lack a feature


class UnitMeasure(Measure):
    """A measure that permutes whole units. Its sets are never reduced, and always described in full."""

    of_units = True

    def costs(self, sizes: Array, entry_bytes: float, batch_rows: int) -> Costs:
        return unit_costs(self, sizes, entry_bytes)


class PairSums(NamedTuple):
    """Sums over the entries off the diagonal."""

    A: Array  # n × n
    w: Array  # n
    rows: Array  # p: the row sums of B∘B
    correlations: Array  # the mean at each of the two ends of the contrast
    standardised: list[Array]  # bands of n × pairs, the diagonal's too, if a search over pairs needs them


class UnitMatrices(Matrices):
    """The matrices of one set's units."""

    def __init__(self, measure: Measure, cells: Cells) -> None:
        self.measure = measure
        self.cells = cells
        self.deviations = np.sqrt(cells.diagonals.max(axis=0))  # each feature's largest SD in any unit
        # Large means or a large unit leave small residuals; float32 needs them near 1 again.
        _, shift = np.frexp(self.deviations.max())
        self.shift = int(shift)
        self.exponent = cells.exponent + self.shift
        design = measure.design.single_contrasts[0]
        self._u = design.u
        # Two rows, which turn the units' matrices into the fitted one at each end of the contrast.
        self._ends = 1 / design.n + design.ends[:, None] * design.u

    @cached_property
    def mean_shift(self) -> float:
        means = self.cells.means - self.cells.means.mean(axis=0)
        explained = ((self.measure.design.U.T @ means) ** 2).sum()
        total = (means**2).sum()
        if total == 0:
            return 0.0
        return float(explained / total)

    @cached_property
    def size(self) -> float:
        traces = self.cells.diagonals.sum(axis=1)
        return float(np.ldexp(np.linalg.norm(traces), -2 * self.shift))

    @cached_property
    def pair_sums(self) -> PairSums:
        """All that the one pass over the pairs gives."""
        n, p = self.cells.diagonals.shape
        deviations = self.deviations
        keeps_entries = self.measure.needs.pair_search
        inverse_sds, pairs_at_ends = self._standardise_ends()
        u_and_ends = np.vstack([self._u, self._ends])  # so that one product serves both

        A = np.zeros((n, n))
        w = np.zeros(n)
        rows = np.zeros(p)
        correlations = np.zeros(len(self._ends))
        standardised = []
        if keeps_entries and self.measure.diagonal:
            standardised.append(standardise_entries(self.cells.diagonals, deviations * deviations))

        # Each entry above the diagonal stands for its mirror image too.
        for first, second, entries in self.cells.entries():
            A += 2 * gram(entries)
            w += 2 * entries.sum(axis=1)
            fitted = u_and_ends @ entries
            squared_slopes = fitted[0] ** 2
            at_ends = fitted[1:]
            rows += np.bincount(first, squared_slopes, p) + np.bincount(second, squared_slopes, p)
            of_first = inverse_sds.take(first, axis=1)
            of_second = inverse_sds.take(second, axis=1)
            correlations += 2 * np.einsum("ek,ek,ek->e", at_ends, of_first, of_second)
            if keeps_entries:
                standardised.append(self.entries_for_search(Entries(first, second, entries)))
        return PairSums(A=A, w=w, rows=rows, correlations=correlations / pairs_at_ends, standardised=standardised)

    def entries_for_search(self, entries: Entries) -> Array:
        """Return units × pairs, the columns whose products with u a search over the pairs compares."""
        largest = self.deviations[entries.first] * self.deviations[entries.second]
        return standardise_entries(entries.values, largest)

    def shifts(self) -> Array | None:
        if self.cells.variances is None:
            return None
        among_cells = np.sqrt(self.cells.variances.mean(axis=0))
        return sizes.clear_shifts(self.cells.means - self.cells.means.mean(axis=0), self.measure.design, among_cells)

    def _standardise_ends(self) -> tuple[Array, Array]:
        """Return one over each feature's SD at each end, as 2 × p, and each end's number of ordered pairs.

        A feature that does not vary at an end has 0 there and is in no pair. An end without pairs has NaN.
        """
        variances = self._ends @ self.cells.diagonals
        # Only negative weights, which a trend has, can cancel a variance that is really there.
        least_share = _NEGLIGIBLE_VARIANCE if self._ends.min() >= -WEIGHT_ROUNDING else LEAST_VARIANCE
        varies = variances > least_share * self.cells.diagonals.mean(axis=0)
        inverse_sds = np.where(varies, variances, np.inf) ** -0.5
        varying = varies.sum(axis=1)
        return inverse_sds, np.where(varying > 1, varying * (varying - 1), np.nan)

    def without_own_noise(self, A: Array) -> Array:
        """Take out of A, in place, the noise that each unit has in common with itself, and return A."""
        return sizes.u_centre(A)

    @cached_property
    def kernel(self) -> Kernel:
        off_diagonal = self.pair_sums
        whole_A = off_diagonal.A + gram(self.cells.diagonals)
        traces = self.cells.diagonals.sum(axis=1)
        whole_w = off_diagonal.w + traces
        # These bring second and fourth powers of the values to the unit of `exponent`.
        to_squares = np.ldexp(1.0, -2 * self.shift)
        to_fourths = np.ldexp(1.0, -4 * self.shift)
        ties = tie_widths(whole_w * to_squares, np.abs(whole_A).sum(axis=1) * to_fourths, traces * to_squares)

        if self.measure.diagonal:
            A = whole_A
            w = whole_w
        else:
            A = off_diagonal.A.copy()
            w = off_diagonal.w
        A = self.without_own_noise(A) * to_fourths
        return Kernel(w * to_squares, A.sum(axis=1), lambda: SampleSpace(A), ties)

    @cached_property
    def maximum(self) -> Maximum:
        return OverUnits(self.pair_sums.standardised)

    def slopes(self, u: Array, contrasts: Array | None = None) -> Slopes:
        return _UnitSlopes(self, u)

    def describe(self, *, in_full: bool = True) -> sizes.Described:
        design = self.measure.design
        u = design.u
        off_diagonal = self.pair_sums
        own_A = gram(self.cells.diagonals)
        whole_A = off_diagonal.A + own_A
        size = whole_A[~np.eye(design.n, dtype=bool)].mean()
        if self.measure.diagonal:
            A = whole_A
            own_rows = (u @ self.cells.diagonals) ** 2
        else:
            A = off_diagonal.A.copy()
            own_rows = np.zeros(self.cells.p)
        own_square = own_rows.sum()

        numbers = self._describe_ends()
        if size > 0:
            net = u @ sizes.u_centre(A.copy()) @ u
            own_net = u @ sizes.u_centre(own_A) @ u
            numbers = sizes.with_change(numbers, design, net=net, size=size, own_net=own_net, own_square=own_square)

        rows = off_diagonal.rows + own_rows
        if rows.sum() <= _NEGLIGIBLE_CHANGE * size:
            return sizes.Described(numbers)
        numbers = self._with_lacking(numbers, rows)

        # A unit's share is that of its distance from the mean matrix, which all units have in common.
        centred = centre_columns(centre_columns(A).T)
        squares = np.diag(centred).clip(0)
        sources = sizes.Sources(
            scores=centred @ u, squares=squares, lengths=squares**0.5, rows=rows, own_square=own_square
        )
        return sizes.with_sources(numbers, sources, design)

    def _describe_ends(self) -> sizes.Description:
        """Return the ratio of the variances at the two ends of the contrast, and the mean correlation at each."""
        variance_ratio = np.nan
        if self.cells.variances is not None:
            variance_from, variance_to = self._ends @ self.cells.variances.sum(axis=1)
            variance_ratio = sizes.divide_variances(variance_from, variance_to)
        correlation_from, correlation_to = self.pair_sums.correlations.clip(-1, 1)
        return sizes.Description(
            variance_ratio=variance_ratio, correlation_from=correlation_from, correlation_to=correlation_to
        )

    def _with_lacking(self, numbers: sizes.Description, rows: Array) -> sizes.Description:
        """Return the numbers with how the ends differ in the features that units lack. ``rows`` splits Q by feature."""
        design = self.measure.design
        lacks = self.cells.scales == 0  # n × p
        share_lacked = lacks.mean(axis=1, keepdims=True)
        (gap_of_set,) = _find_gaps(share_lacked, design, _LEAST_T_OF_SET)
        gaps = _find_gaps(lacks.astype(float), design, _LEAST_T_OF_FEATURE)
        return numbers._replace(lacking_gap=gap_of_set, lacking_share=rows[gaps > _LARGE_GAP].sum() / rows.sum())


def _find_gaps(columns: Array, design: Design, least_t: float) -> Array:
    """Return how far each column differs between the ends of the contrast; 0 where its t is below ``least_t``.

    The columns, which have a row for each unit, are centred in place.
    """
    centre_columns(columns)
    along_u = design.u @ columns
    explained = along_u**2
    unexplained = (columns**2).sum(axis=0) - explained
    is_clear = explained * (design.n - 2) > least_t**2 * unexplained
    return np.where(is_clear, np.abs(along_u), 0.0) * design.span


class _UnitSlopes(Slopes):
    """The slopes of the units' matrices, whose entries are made anew, band by band, for each sum."""

    def __init__(self, units: UnitMatrices, u: Array) -> None:
        super().__init__(u, units.cells.p, units.measure.diagonal)
        self._units = units

    def _bands(self) -> Iterator[Entries]:
        """Yield the diagonal, and then the entries above it."""
        cells = self._units.cells
        features = np.arange(cells.p)
        yield Entries(first=features, second=features, values=cells.diagonals)
        yield from cells.entries()

    def weighted(self, weights: Array) -> Array:
        total = np.empty(self._kept.shape)
        for first, second, entries in self._bands():
            sums = weights @ entries
            total[first, second] = sums
            total[second, first] = sums
        return np.ldexp(total, -2 * self._units.shift)

    def _sum_entries(self, matrix: Array, *, squared: bool) -> Array:
        """Return, for each unit, the sum of its entries or of their squares, each times that of a symmetric matrix."""
        totals = np.zeros(len(self.u))
        for first, second, entries in self._bands():
            copies = np.where(first == second, 1, 2)  # an entry off the diagonal stands for its mirror image too
            shifted = np.ldexp(entries, -2 * self._units.shift, dtype=float)
            if squared:
                np.square(shifted, out=shifted)
            totals += shifted @ (matrix[first, second] * copies)
        return totals

    def inner(self, matrix: Array) -> Array:
        return self._sum_entries(matrix, squared=False)

    def _sum_squares(self) -> Array:
        return self._sum_entries(self._kept, squared=True)

    def _correlate_entries(self) -> Array:
        deviations = self._units.deviations
        r = np.empty(self._kept.shape)
        for first, second, entries in self._bands():
            correlations = self.u @ standardise_entries(entries, deviations[first] * deviations[second])
            r[first, second] = correlations
            r[second, first] = correlations
        return r
