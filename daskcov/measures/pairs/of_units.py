"""Pairs among units. Each unit's matrix is fixed, so a pair's t is the product of u with one fixed column."""

from collections.abc import Iterator

import numpy as np

from daskcov.arrays import Array
from daskcov.measures.base import Measure
from daskcov.measures.pairs.base import Magnitudes, Pairs, without_repeats
from daskcov.measures.pairs.blocks import Block, Tile
from daskcov.measures.stars.leaders import Fetch
from daskcov.measures.units.cells import products_by_unit
from daskcov.measures.units.unit_powers import columns_of_t
from daskcov.numerics import stopping
from daskcov.numerics.batch import Batch

_TILE_ENTRIES = 2**20
_MOST_WASTE = 16  # products that are made, for each that is listed


class UnitPairs(Pairs):
    # The units' own correlations vary little, so t is far smaller here than among samples.
    bin_width = 0.0005

    def __init__(self, measure: Measure, fetch: Fetch, block: Block) -> None:
        super().__init__(measure, block)
        self._bounds = measure.unit_layout.bounds
        self._sources = np.asfortranarray(measure.standardised(fetch(block.sources)))
        if block.is_square:
            self._targets = self._sources
        else:
            self._targets = np.asfortranarray(measure.standardised(fetch(block.targets)))

    @property
    def _listed_length(self) -> int:
        return max(_TILE_ENTRIES // (_MOST_WASTE * self.measure.design.n), 1)

    def _entries(self, tile: Tile) -> Array:
        """Return units × rows × columns."""
        if isinstance(tile.sources, slice) or isinstance(tile.targets, slice):
            return products_by_unit(self._sources[:, tile.sources], self._targets[:, tile.targets], self._bounds)
        return self._listed_entries(tile.sources, tile.targets)[:, None]

    def _listed_entries(self, sources: Array, targets: Array) -> Array:
        """Return units × pairs. Where the pairs share their genes, it is quicker to multiply all of those."""
        own, rows = np.unique(sources, return_inverse=True)
        others, columns = np.unique(targets, return_inverse=True)
        if len(own) * len(others) <= _MOST_WASTE * len(sources):
            return products_by_unit(self._sources[:, own], self._targets[:, others], self._bounds)[:, rows, columns]
        entries = np.empty((self.measure.design.n, len(sources)))
        for at, (source, target) in enumerate(zip(sources, targets, strict=True)):
            products = self._sources[:, source] * self._targets[:, target]
            entries[:, at] = np.add.reduceat(products, self._bounds[:-1])
        return entries

    def magnitudes(self, batch: Batch) -> Iterator[Magnitudes]:
        n = self.measure.design.n
        side = max(int((_TILE_ENTRIES / n) ** 0.5), 1)
        for tile in self.block.tiles(side, self._listed_length):
            stopping.check()
            entries = self._entries(tile)
            columns = columns_of_t(entries.reshape(n, -1))
            step = max(_TILE_ENTRIES // (batch.width * columns.shape[1]), 1)
            for start in range(0, len(batch), step):
                u = batch.stacked[start : start + step]
                t = u.reshape(-1, n) @ columns
                t = t.reshape(len(u), batch.width, *entries.shape[1:])
                values = np.abs(t[:, 0]) if batch.width == 1 else np.linalg.norm(t, axis=1)
                yield Magnitudes(slice(start, start + len(u)), tile, without_repeats(values, tile))

    def _entries_and_t(self, sources: Array, targets: Array) -> tuple[Array, Array]:
        entries = self._listed_entries(sources, targets)
        return entries, self.measure.design.U.T @ columns_of_t(entries)
