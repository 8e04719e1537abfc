"""Pairs among samples. Each arrangement ranks the features anew within its cells; for Pearson's, it standardises them.

For two plain groups, all that is needed is each group's sums of products. Those of ranks are whole numbers, and float32
holds them exactly while they are below 2²⁴. So the quickest way has no rounding, and is the same on every processor.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.design.rank_cells import RankCells, rank_cells
from daskcov.measures.base import Measure
from daskcov.measures.kernels.features import centre
from daskcov.measures.pairs.base import Magnitudes, Pairs, without_repeats
from daskcov.measures.pairs.blocks import Block, Tile
from daskcov.measures.ranks.strong_pairs import pair_t
from daskcov.measures.spearman import FixedSpearman
from daskcov.measures.stars.leaders import Fetch
from daskcov.numerics import pair_tiles, stopping
from daskcov.numerics.batch import Batch
from daskcov.numerics.compiled import reusable
from daskcov.numerics.linear import orthonormal
from daskcov.numerics.ranking import Sorted

_TILE_SIDE = 256
_LISTED_ENTRIES = 2**17
_LARGEST_EXACT_GROUP = 369  # for which Σd², at most (n³ − n)/3, stays below 2²⁴
_NEGLIGIBLE_SQUARE = 1e-16  # a mean square below this, of values that had one of 1, is rounding error


class _Dealing(NamedTuple):
    """One arrangement's cells. Its arrays of features have the samples cell after cell."""

    codes: Array  # each sample's cell
    samples: Array  # cell after cell
    sizes: Array

    @classmethod
    def of(cls, cells: RankCells, order: Array) -> "_Dealing":
        codes = cells.codes[order]
        return cls(codes, np.argsort(codes, kind="stable"), np.bincount(codes))

    def sums(self, x: Array) -> Array:
        """Return features × cells."""
        return np.add.reduceat(x, np.cumsum(self.sizes) - self.sizes, axis=1, dtype=np.float64)

    def spread(self, by_cell: Array) -> Array:
        """Return features × samples."""
        return np.repeat(by_cell, self.sizes, axis=1)

    def centred(self, x: Array) -> Array:
        return x - self.spread(self.sums(x) / self.sizes)

    def factors(self, centred: Array) -> Array:
        """Return what gives each feature a mean square of 1 in each cell; 0 where it is constant."""
        mean_squares = self.sums(centred * centred) / self.sizes
        return np.where(mean_squares > _NEGLIGIBLE_SQUARE, mean_squares, np.inf) ** -0.5


class _Features:
    """Some features, as they are dealt out."""

    def __init__(self, measure: Measure, values: Values) -> None:
        self._cells = rank_cells(measure.design)
        self._dealt: Sorted | Array
        if isinstance(measure, FixedSpearman):
            self._dealt = measure.dealt(measure.sort(values))
            return
        observed = _Dealing.of(self._cells, np.arange(measure.design.n))
        x, _ = centre(values, scale=True)
        centred = observed.centred(x.T[:, observed.samples])
        self._dealt = np.empty(centred.shape)
        self._dealt[:, observed.samples] = centred * observed.spread(observed.factors(centred))

    def centred(self, dealing: _Dealing, *, may_be_float32: bool = False) -> Array:
        """Return features × samples, ranked or centred within the cells."""
        if not isinstance(self._dealt, Sorted):
            return dealing.centred(self._dealt[:, dealing.samples])
        is_exact = may_be_float32 and dealing.sizes.max() <= _LARGEST_EXACT_GROUP
        ranks = np.empty(self._dealt.order.shape, np.float32 if is_exact else np.float64)
        pair_tiles.rank_by_cell(ranks, self._dealt, dealing.codes, np.argsort(dealing.samples), dealing.sizes)
        return ranks

    def standardised(self, dealing: _Dealing) -> Array:
        """Return features × samples, with the covariates taken out as `numerics/ranking.py` takes them."""
        z = self.centred(dealing)
        factors = dealing.factors(z)
        z *= dealing.spread(factors)
        if not self._cells.covariates.size:
            return z
        basis = orthonormal(dealing.centred(self._cells.covariates[dealing.samples].T).T)
        z -= (z @ basis) @ basis.T
        return z * dealing.spread(dealing.factors(z) * (factors > 0))


class _OfTwoGroups(NamedTuple):
    """Some features under one arrangement of two plain groups."""

    groups: list[Array]  # each is features × its samples
    factors: Array  # 2 × features

    @classmethod
    def of(cls, features: _Features, dealing: _Dealing) -> "_OfTwoGroups":
        centred = features.centred(dealing, may_be_float32=True)
        return cls(np.split(centred, dealing.sizes[:1], axis=1), dealing.factors(centred).T)


class SamplePairs(Pairs):
    bin_width = 0.01

    def __init__(self, measure: Measure, fetch: Fetch, block: Block) -> None:
        super().__init__(measure, block)
        self._cells = rank_cells(measure.design)
        self._sources = _Features(measure, fetch(block.sources))
        self._targets = self._sources if block.is_square else _Features(measure, fetch(block.targets))

    @property
    def _listed_length(self) -> int:
        return max(_LISTED_ENTRIES // self.measure.design.n, 1)

    def _tiles(self) -> Iterator[Tile]:
        return self.block.tiles(_TILE_SIDE, self._listed_length)

    @cached_property
    def _u_of_two_groups(self) -> Array | None:
        """The u of a sample in each group, if the quicker way serves."""
        design = self.measure.design
        sizes = np.bincount(self._cells.codes)
        is_plain = len(sizes) == 2 and not self._cells.covariates.size and design.two_valued and design.width == 1
        if not is_plain or self.block.listed is not None:
            return None
        return np.bincount(self._cells.codes, design.u) / sizes

    def magnitudes(self, batch: Batch) -> Iterator[Magnitudes]:
        assert batch.orders is not None
        weights = self._cells.weights(batch.stacked, batch.orders)
        for at, order in enumerate(batch.orders):
            stopping.check()
            dealing = _Dealing.of(self._cells, order)
            if self._u_of_two_groups is None:
                tiles = self._tiles_of_any_design(dealing, weights[at][:, dealing.samples])
            else:
                tiles = self._tiles_of_two_groups(dealing, self._u_of_two_groups)
            for tile, values in tiles:
                yield Magnitudes(slice(at, at + 1), tile, without_repeats(values, tile)[None])

    def _tiles_of_two_groups(self, dealing: _Dealing, u: Array) -> Iterator[tuple[Tile, Array]]:
        sources = _OfTwoGroups.of(self._sources, dealing)
        targets = sources if self._targets is self._sources else _OfTwoGroups.of(self._targets, dealing)
        for tile in self._tiles():
            own = np.ascontiguousarray(sources.factors[:, tile.sources])
            others = np.ascontiguousarray(targets.factors[:, tile.targets])
            shape = own.shape[1], others.shape[1]
            sums = reusable("sums of pairs", (2, *shape), sources.groups[0].dtype)
            for group in range(2):
                np.matmul(sources.groups[group][tile.sources], targets.groups[group][tile.targets].T, out=sums[group])
            values = reusable("t of pairs", shape, float)
            pair_tiles.t_of_two_groups(values, sums, own, others, u, len(dealing.codes))
            yield tile, values

    def _standardised(self, dealing: _Dealing) -> tuple[Array, Array]:
        sources = self._sources.standardised(dealing)
        return sources, sources if self._targets is self._sources else self._targets.standardised(dealing)

    def _tiles_of_any_design(self, dealing: _Dealing, weights: Array) -> Iterator[tuple[Tile, Array]]:
        sources, targets = self._standardised(dealing)
        n = len(dealing.codes)
        ones_and_weights = np.vstack([np.ones(n), weights])
        for tile in self._tiles():
            own = sources[tile.sources]
            others = targets[tile.targets]
            if tile.is_listed:
                sums = (ones_and_weights @ (own * others).T)[:, None]
            else:
                weighted = own * ones_and_weights[:, None]
                sums = (weighted.reshape(-1, n) @ others.T).reshape(len(weighted), len(own), len(others))
            values = reusable("t of pairs", sums.shape[1:], float)
            pair_tiles.t_of_any_design(values, np.ascontiguousarray(sums), n)
            yield tile, values

    @cached_property
    def _observed(self) -> list[Array]:
        """The sources and the targets, each as features × samples in their own order."""
        dealing = _Dealing.of(self._cells, np.arange(self.measure.design.n))
        return [z[:, np.argsort(dealing.samples)] for z in self._standardised(dealing)]

    def _entries_and_t(self, sources: Array, targets: Array) -> tuple[Array, Array]:
        design = self.measure.design
        of_sources, of_targets = self._observed
        entries = (of_sources[sources] * of_targets[targets]).T
        (weights,) = self._cells.weights(design.U.T[None], np.arange(design.n)[None])
        return entries, pair_t(weights @ entries, entries.mean(axis=0))
