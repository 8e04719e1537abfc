"""measure="spearman": the correlations of ranks, which no outlier and no rising function of a feature can move.

Each feature is ranked and standardised within the cells of `design/rank_cells.py`. With plain groups, the correlations
are then Spearman's. Other covariates are regressed out after the ranking, since residuals would untie the zeros.

Q and the sizes of a change come from the fixed kernel of `correlation.py`, with each cell's mean in the projector.
S, L and M rank every arrangement anew (`ranks/powers.py`).
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np

from daskcov.arrays import Array, Values, dense
from daskcov.design.adjustment import centre_within, indicator_columns
from daskcov.design.design import Design
from daskcov.design.rank_cells import RankCells, rank_cells
from daskcov.measures.base import Matrices
from daskcov.measures.budget import limits
from daskcov.measures.budget.costs import Costs, add_ranking
from daskcov.measures.correlation import Correlation, Influences
from daskcov.measures.kernels.evaluator import Evaluator
from daskcov.measures.kernels.features import Features, Sums
from daskcov.measures.kernels.needs import Needs
from daskcov.measures.kernels.slopes import SampleSlopes, Slopes
from daskcov.measures.ranks.powers import Reranked, as_two_groups
from daskcov.measures.ranks.strong_pairs import PairBand, pairs_of_samples, t_of_slopes
from daskcov.numerics.filling import fill_by_ranks
from daskcov.numerics.ranking import Sorted, standardised_ranks
from daskcov.numerics.two_group_powers import TwoGroups

_NEGLIGIBLE_VARIANCE = 1e-9  # of standardised ranks, whose variance is 1 or 0
# Standardised ranks this close are equal. Cells of one size give the same ranks, so such ties are everywhere.
_RANK_TIE = 1e-12
_LEAST_FLOOR = 5  # samples. Changing this changes users' results.

_RANKING = (
    "Only correlations were tested, on ranks: each feature was ranked within the groups, or within bins of a "
    "continuous y, and within the levels of categorical covariates."
)


@lru_cache(maxsize=16)
def _with_cell_means(design: Design) -> Design:
    cells = rank_cells(design)
    return design.also_removing(np.hstack([indicator_columns([cells.codes], design.n), cells.covariates]))


def _sort(values: Values) -> Sorted:
    return Sorted.of(np.ascontiguousarray(dense(values).T, float))


def _sort_ranks(ranks: Array, cells: Array) -> Sorted:
    """Return features × samples of standardised ranks in order, for the arrangements to deal out.

    The zeros of each cell have a rank of their own. Dealt out, they would no longer tie, and would give all features
    one pattern. So where many samples share their cell's least rank, those of all cells become one least value.
    """
    by_cell = np.argsort(cells, kind="stable")
    sizes = np.bincount(cells)
    starts = np.cumsum(sizes) - sizes
    is_least = ranks == np.minimum.reduceat(ranks[:, by_cell], starts, axis=1)[:, cells]
    is_shared = np.add.reduceat(is_least[:, by_cell], starts, axis=1, dtype=np.intp) > 1
    is_on_floor = is_least & is_shared[:, cells]
    is_on_floor &= is_on_floor.sum(axis=1, keepdims=True) >= _LEAST_FLOOR
    return Sorted.of(np.where(is_on_floor, -len(cells), ranks), _RANK_TIE)


class FixedSpearman(Correlation):
    """The correlation of ranks, by the fixed kernel alone. It serves where no arrangement can be ranked anew."""

    name = "spearman"
    noun = "rank correlation"
    of_ranks = True
    takes_powers = True
    deals_ranks: ClassVar[bool] = True  # to the arrangements; if not, they get the values themselves
    sentence = (
        f"{_RANKING} The statistics were computed from the samples' influences on the correlations, after U-centring "
        "(Székely and Rizzo, 2014)."
    )

    @property
    def cells(self) -> RankCells:
        return rank_cells(self.design)

    @property
    def design_without_factors(self) -> Design:
        return _with_cell_means(self.design)

    @property
    def shrinkage(self) -> float:
        """Bins are groups, as far as the projector goes."""
        m = self.design_without_factors.projector.m
        return float((m @ self.design.U**2).mean())

    def fill(self, x: Array) -> Array:
        return fill_by_ranks(x, self.cells.codes, self.cells.covariates)

    def rank(self, features: Sorted) -> Array:
        """Return features × samples, standardised within the observed cells, with the covariates still in."""
        return standardised_ranks(features, self.cells.codes, np.empty((self.design.n, 0)))

    def sort(self, values: Values) -> Sorted:
        """Return some of the stage's values in order."""
        return _sort(self.features(values).values)

    def dealt(self, features: Sorted, ranks: Array | None = None) -> Sorted:
        """Return what each arrangement deals out, and ranks anew. ``ranks`` are those of `rank`, if they are known."""
        if not self.deals_ranks:
            return features
        return _sort_ranks(self.rank(features) if ranks is None else ranks, self.cells.codes)

    def standardise(self, features: Features) -> Array:
        return self.standardise_ranks(self.rank(_sort(features.values)))

    def standardise_ranks(self, ranks: Array) -> Array:
        """Return Z, as n × p, from what `rank` gave."""
        Z = self.restandardise(ranks.T)
        if self.fitted.covariates.size:
            # Where a feature is constant, its residuals would be the covariates' own pattern.
            Z[self.fit_variances(ranks.T**2) < _NEGLIGIBLE_VARIANCE] = 0
        return Z

    def fit_variances(self, squares: Array) -> Array:
        return squares - centre_within(squares, self.cells.codes)

    def describe_values(self) -> str:
        return "rank" if self.factors is None else "rank, less hidden factors"


class Spearman(FixedSpearman):
    """The correlation of ranks, with every arrangement ranked anew for all statistics but Q."""

    is_fixed = False
    takes_factors = False  # with hidden factors taken out, L is liberal
    serves = ("S", "Q", "L", "M")
    defaults = ("S", "L")
    from_kernel = ("Q",)
    scored = serves
    sentence = f"{_RANKING} For all statistics but Q, the ranks were taken anew in every permutation."

    @cached_property
    def needs(self) -> Needs:
        ranks_anew = any(name not in self.from_kernel for name in self.statistics)
        return Needs.of(self.statistics)._replace(ranking=ranks_anew)

    @property
    def most_features(self) -> int | None:
        return limits.most_features_in_pairs(self.design.n) if self.needs.pair_search else None

    @cached_property
    def two_groups(self) -> TwoGroups | None:
        return as_two_groups(self.design, self.cells)

    @cached_property
    def _kernel_alone(self) -> FixedSpearman:
        """The measure that does the kernel's part of this one's work."""
        return FixedSpearman(self.design, self.from_kernel, diagonal=False, largest_square=self.largest_square)

    def matrices(self, source: Values | Sums) -> Matrices:
        if isinstance(source, Sums):
            return Influences(self, source)
        return _Ranks(self, self.features(source))

    def is_reduced(self, sizes: Array) -> Array:
        return self._kernel_alone.is_reduced(sizes) & self.needs.kernel_only

    def is_described_in_full(self, sizes: Array) -> Array:
        return self._kernel_alone.is_described_in_full(sizes) | self.needs.pair_search

    def costs(self, sizes: Array, entry_bytes: float, batch_rows: int) -> Costs:
        of_kernel = self._kernel_alone.costs(sizes, entry_bytes, batch_rows)
        if not self.needs.ranking:
            return of_kernel
        costs = add_ranking(of_kernel, self, sizes, is_plain=self.two_groups is not None)
        return replace(costs, reduced=self.is_reduced(sizes))


class _Ranks(Influences):
    """One set's ranks, with the fixed kernel of their influences."""

    _measure: Spearman

    def __init__(self, measure: Spearman, features: Features) -> None:
        super().__init__(measure, features)
        self._sorted = _sort(features.values)
        self._ranks = measure.rank(self._sorted)

    @cached_property
    def _Z(self) -> Array:
        return self._measure.standardise_ranks(self._ranks)

    @cached_property
    def _adjusted_ranks(self) -> Array:
        """The n × p ranks as S, L and M take them at the observed y. With plain groups they are Z."""
        cells = self._measure.cells
        if not cells.covariates.size:
            return self._ranks.T
        return standardised_ranks(self._sorted, cells.codes, cells.covariates).T

    @cached_property
    def _reranked(self) -> Reranked:
        measure = self._measure
        return Reranked(measure.dealt(self._sorted, self._ranks), measure.cells, measure.two_groups)

    def evaluator(self, statistic: str) -> Evaluator:
        return self.kernel if statistic in self._measure.from_kernel else self._reranked

    def slopes(self, u: Array, contrasts: Array | None = None) -> Slopes:
        return SampleSlopes(self._adjusted_ranks, u, diagonal=False)

    def pair_t(self, u: Array) -> Array:
        (weights,) = self._observed_weights(u[None])
        return t_of_slopes(self.slopes(weights))

    def pair_bands(self) -> Iterator[PairBand] | None:
        if not self._measure.needs.pair_search:
            return None
        return pairs_of_samples(self._adjusted_ranks, self._observed_weights(self._measure.design.U.T).T)

    def _observed_weights(self, contrasts: Array) -> Array:
        """Return the weights of the observed contrasts × samples."""
        as_observed = np.arange(self._measure.design.n)
        (weights,) = self._measure.cells.weights(contrasts[None], as_observed[None])
        return weights
