"""A star's kernel, and its description. `of_samples.py` and `of_units.py` make the stars."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daskcov.arrays import Array
from daskcov.measures.base import Matrices, Measure
from daskcov.measures.describing import sizes
from daskcov.measures.kernels.kernel import Kernel, tie_widths
from daskcov.measures.kernels.maximum import Maximum
from daskcov.measures.kernels.slopes import Slopes
from daskcov.measures.stars.leaders import Fetch, Leaders
from daskcov.numerics.quadratic import SampleSpace

_LEAST_PARTNERS_TO_SHARE = 3  # among fewer, one must carry much of the change


@dataclass(frozen=True, kw_only=True, eq=False)
class Star:
    """Each of the n samples or units has an entry for each partner, which is its part of their correlation."""

    measure: Measure
    fetch: Fetch
    gene: int  # its column of the stage
    n_partners: int
    A: Array  # n × n, after U-centring
    w: Array
    size: float  # estimates the sum of the squared correlations
    mean_entries: Array  # n: over the partners
    plain: Array  # n × n: the entries' Gram matrix, with no correction, which says who carries the change
    leaders: Leaders

    def matrices(self, measure: Measure) -> Matrices:
        """``measure`` is the star's own, or that of one of its described contrasts."""
        return _StarMatrices(self, measure)


class _StarMatrices(Matrices):
    exponent = 0  # correlations have no unit

    def __init__(self, star: Star, measure: Measure) -> None:
        self._star = star
        self._measure = measure

    def _of_columns(self, columns: Array) -> Matrices:
        """Return the matrices of a set of these columns, in any order."""
        distinct, order = np.unique(columns, return_inverse=True)
        return self._measure.matrices(self._star.fetch(distinct)[:, order])

    @cached_property
    def _of_gene(self) -> Matrices:
        """A set needs a pair, so the gene is taken twice. Its means and variances are then those of the set."""
        return self._of_columns(np.full(2, self._star.gene))

    @cached_property
    def mean_shift(self) -> float:
        return self._of_gene.mean_shift

    @cached_property
    def size(self) -> float:
        return float(np.sqrt(np.trace(self._star.plain)))

    @cached_property
    def kernel(self) -> Kernel:
        star = self._star
        own = np.diag(star.plain)
        row_sizes = np.abs(star.A).sum(axis=1) + own
        ties = tie_widths(star.w, row_sizes, np.sqrt(own * star.n_partners))
        b = np.zeros(len(own))  # the rows of a U-centred matrix sum to 0
        return Kernel(star.w, b, lambda: SampleSpace(star.A), ties)

    @cached_property
    def maximum(self) -> Maximum:
        raise NotImplementedError("A star has only the statistics of its kernel")

    def slopes(self, u: Array, contrasts: Array | None = None) -> Slopes:
        raise NotImplementedError("A star has only the statistics of its kernel")

    def shifts(self) -> None:
        """`describe` allows for them itself."""

    def describe(self, *, in_full: bool = True) -> sizes.Described:
        star = self._star
        design = self._measure.design
        u = design.u
        at_ends = star.mean_entries.mean() + design.ends * (u @ star.mean_entries)
        correlation_from, correlation_to = at_ends.clip(-1, 1)
        numbers = self._describe_gene()._replace(correlation_from=correlation_from, correlation_to=correlation_to)
        # The gene's correlation with itself counts as 1, as the diagonal of a set does.
        numbers = sizes.with_change(numbers, design, net=u @ star.A @ u, size=max(star.size, 0) + 1)

        scores = star.plain @ u
        squares = np.diag(star.plain).clip(0)
        sources = sizes.Sources(scores=scores, squares=squares, lengths=squares**0.5, rows=None, own_square=0.0)
        described = sizes.with_sources(numbers, sources, design)
        if described.sample_shares is None:
            return described
        return self._with_drivers(described, Q=float(u @ scores))

    def _describe_gene(self) -> sizes.Description:
        """Return what is known of the gene's own variances and means."""
        measure = self._measure
        minds_curves = bool(measure.design.curves.size) and not measure.of_ranks
        own = self._of_gene.describe(in_full=minds_curves).numbers
        return sizes.Description(
            variance_ratio=own.variance_ratio, curve_score=own.curve_score, lacking_gap=own.lacking_gap
        )

    def _with_drivers(self, described: sizes.Described, *, Q: float) -> sizes.Described:
        """The drivers are the fewest leaders that carry half of Q, or else all of them. They are stage columns."""
        star = self._star
        contrast = star.measure.design.single_contrasts.index(self._measure.design)
        is_partner = star.leaders.columns[contrast] != star.gene
        shares = star.leaders.squares[contrast][is_partner] / Q
        count = shares.cumsum().searchsorted(sizes.DRIVERS_SHARE) + 1
        drivers = star.leaders.columns[contrast][is_partner][:count]
        numbers = described.numbers._replace(
            top_share=min(shares[0], 1),
            second_share=shares[1] if star.n_partners >= _LEAST_PARTNERS_TO_SHARE else shares[0],
            shifted_share=self._shifted_share(drivers, shares[:count]),
        )
        return described._replace(numbers=numbers, drivers=drivers, driver_shares=shares[:count])

    def _shifted_share(self, drivers: Array, shares: Array) -> float:
        """Return how much of the drivers' change is in pairs of which either gene shifts by much."""
        shifts = self._of_columns(np.append(self._star.gene, drivers)).shifts()
        if shifts is None:
            return np.nan
        is_shifted = np.abs(shifts) >= sizes.LARGE_SHIFT
        return float(shares[is_shifted[0] | is_shifted[1:]].sum() / shares.sum())
