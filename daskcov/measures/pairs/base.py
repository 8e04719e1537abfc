"""What the pairs of a block give, whether samples or units are permuted."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.measures.base import Measure
from daskcov.measures.pairs.blocks import Block, Tile
from daskcov.measures.stars.leaders import described_directions
from daskcov.numerics.batch import Batch
from daskcov.numerics.pair_tiles import NO_PAIR


class Magnitudes(NamedTuple):
    """The |t| of a tile's pairs, under some of a batch's arrangements. It is valid until the next one is made."""

    arrangements: slice
    tile: Tile
    values: Array  # arrangements × rows × columns, with `NO_PAIR` where there is none


class Changes(NamedTuple):
    """Each array is over some pairs, at the observed y."""

    t: Array  # of several groups, the root of the sum of their squares
    correlation_from: Array
    correlation_to: Array
    group: Array  # the described contrast; of several groups, the one that is set against the rest


class Pairs(ABC):
    """The pairs of one block."""

    bin_width: ClassVar[float]  # of the histogram of |t|. Changing it changes users' results.

    def __init__(self, measure: Measure, block: Block) -> None:
        self.measure = measure
        self.block = block

    @abstractmethod
    def magnitudes(self, batch: Batch) -> Iterator[Magnitudes]:
        """Yield every pair's |t| under every arrangement of the batch."""

    @abstractmethod
    def _entries_and_t(self, sources: Array, targets: Array) -> tuple[Array, Array]:
        """Return these pairs' entries as n × pairs, whose mean is their correlation; and t, as contrasts × pairs."""

    @property
    @abstractmethod
    def _listed_length(self) -> int:
        """How many listed pairs are taken at once."""

    def changes(self, sources: Array, targets: Array) -> Changes:
        """Return what is reported of these pairs, which are given by their positions in the block."""
        step = self._listed_length
        starts = range(0, max(len(sources), 1), step)
        parts = [self._changes(sources[start : start + step], targets[start : start + step]) for start in starts]
        return Changes(*map(np.concatenate, zip(*parts, strict=True)))

    def _changes(self, sources: Array, targets: Array) -> Changes:
        design = self.measure.design
        entries, t = self._entries_and_t(sources, targets)
        slopes = described_directions(design) @ entries
        group = np.abs(slopes).astype(np.float32).argmax(axis=0)  # rounded, so that ties fall alike everywhere
        ends = np.array([each.ends for each in design.single_contrasts])[group].T
        at_ends = entries.mean(axis=0) + ends * slopes[group, np.arange(len(group))]
        correlation_from, correlation_to = at_ends.clip(-1, 1)
        return Changes(t[0] if len(t) == 1 else np.linalg.norm(t, axis=0), correlation_from, correlation_to, group)


def without_repeats(values: Array, tile: Tile) -> Array:
    """Mark what is no pair, in place: a feature with itself, and the pairs that stand a second time."""
    if tile.is_diagonal:
        np.copyto(values, NO_PAIR, where=np.tri(*values.shape[-2:], dtype=np.bool_))
    return values
