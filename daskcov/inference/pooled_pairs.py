"""P-values and q-values of pairs, from one histogram of |t| over all pairs and all K permutations.

With V(t) the pooled count at or above t, and R(t) the observed count, the false discovery rate is (1 + V)/(K·R). A
pair's q-value is the least such rate at or below its own |t|, and its p-value is its share of the pooled null.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.inference.model import Model
from daskcov.measures import Measure
from daskcov.measures.pairs.base import Changes, Pairs
from daskcov.measures.pairs.blocks import Block
from daskcov.measures.pairs.of_samples import SamplePairs
from daskcov.measures.pairs.of_units import UnitPairs
from daskcov.measures.stars.leaders import Fetch
from daskcov.numerics import pair_tiles
from daskcov.numerics.batch import Batch

BINS = 2**14  # Changing this changes users' results.


def pairs_of(measure: Measure, fetch: Fetch, block: Block) -> Pairs:
    kind = UnitPairs if measure.of_units else SamplePairs
    return kind(measure, fetch, block)


def count_magnitudes(pairs: Pairs, batches: Iterable[Batch]) -> Array:
    """Return the histogram of a block's |t| under these arrangements."""
    histogram = np.zeros(BINS, np.int64)
    for batch in batches:
        for found in pairs.magnitudes(batch):
            pair_tiles.add_to_histogram(histogram, found.values.ravel(), pairs.bin_width)
    histogram[0] = 0  # what is no pair
    return histogram


def largest_magnitudes(pairs: Pairs, batches: Iterable[Batch]) -> Array:
    """Return a block's largest |t| under each of these arrangements."""
    parts = []
    for batch in batches:
        largest = np.zeros(len(batch))
        for found in pairs.magnitudes(batch):
            own = largest[found.arrangements]
            np.maximum(own, found.values.max(axis=(1, 2)), out=own)
        parts.append(largest)
    return np.concatenate(parts)


class Kept(NamedTuple):
    """Some pairs. Each array is over them."""

    sources: Array  # columns of the stage
    targets: Array
    bins: Array
    changes: Changes

    @classmethod
    def joined(cls, parts: Iterable["Kept"]) -> "Kept":
        sources, targets, bins, changes = zip(*parts, strict=True)
        joined_changes = Changes(*map(np.concatenate, zip(*changes, strict=True)))
        return cls(np.concatenate(sources), np.concatenate(targets), np.concatenate(bins), joined_changes)

    def best(self, count: int) -> "Kept":
        """Return the first so many, by falling |t|. It is rounded, so that ties fall alike everywhere."""
        sizes = np.abs(self.changes.t).round(9)
        order = np.lexsort((self.targets, self.sources, -sizes, -self.bins))[:count]
        changes = Changes(*(values[order] for values in self.changes))
        return Kept(self.sources[order], self.targets[order], self.bins[order], changes)


def keep_pairs(pairs: Pairs, observed: Batch, least_bin: int, most: int) -> Kept:
    """Return a block's best pairs, of those whose observed |t| reaches this bin."""
    parts = []
    for found in pairs.magnitudes(observed):
        (values,) = found.values
        bins = np.empty(values.shape, np.int32)
        pair_tiles.find_bins(bins.ravel(), values.ravel(), pairs.bin_width, BINS - 1)
        rows, columns = np.nonzero(bins >= least_bin)
        parts.append((*found.tile.ends(rows, columns), bins[rows, columns]))
    sources, targets, kept_bins = map(np.concatenate, zip(*parts, strict=True))
    block = pairs.block
    return Kept(block.sources[sources], block.targets[targets], kept_bins, pairs.changes(sources, targets)).best(most)


class PairCounts:
    """All that a checkpoint needs to keep. The work is cut into *lots*: each is a block under some arrangements."""

    def __init__(self, model: Model, lots: Array) -> None:
        """Each row of ``lots`` has a block's number and its number of pairs, and a range's start and stop."""
        self.model = model
        self.lots = lots
        self.is_done = np.zeros(len(lots), bool)
        self.observed = np.zeros(BINS, np.int64)
        self.null = np.zeros(BINS, np.int64)

    def arrays(self) -> dict[str, Array]:
        return {"lots": self.lots, "is_done": self.is_done, "observed": self.observed, "null": self.null}

    def restore(self, saved: Mapping[str, Array]) -> None:
        """A version that cuts the work in another way starts anew."""
        if np.array_equal(saved["lots"], self.lots):
            for name, array in self.arrays().items():
                array[...] = saved[name]

    def undecided(self) -> Array:
        return np.flatnonzero(~self.is_done)

    def __len__(self) -> int:
        return len(self.lots)

    def add(self, lot: int, observed: Array | None, null: Array) -> None:
        """Take in a lot's histograms. The first lot of a block also counts its observed values."""
        if observed is not None:
            self.observed += observed
        self.null += null
        self.is_done[lot] = True

    @property
    def reaching(self) -> Array:
        """R, for each bin."""
        return _at_or_above(self.observed)

    def pvalues(self) -> Array:
        """Return that of a pair in each bin."""
        return (1 + _at_or_above(self.null)) / (1 + self.null.sum())

    def qvalues(self) -> Array:
        """Return that of a pair in each bin."""
        rates = (1 + _at_or_above(self.null)) / (self.model.total * np.maximum(self.reaching, 1))
        return np.minimum.accumulate(np.where(self.observed > 0, rates, 1).clip(max=1))


def _at_or_above(histogram: Array) -> Array:
    return histogram[::-1].cumsum()[::-1]
