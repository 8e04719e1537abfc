"""Count the extreme values in a range of permutations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daskcov.stats.batch import Batch
from daskcov.stats.names import STATISTICS, Array
from daskcov.stats.pvalues import counted_pvalue
from daskcov.stats.set_test import Reference, SetTest


@dataclass(frozen=True)
class Counts:
    """For each statistic, the extreme values in a range and, for sequential stopping, their places from 1 on."""

    extreme: Array
    places: tuple[Array, ...]


class Counter:
    """``needed`` is how many more extreme values stop each statistic; None runs the whole range."""

    def __init__(self, test: SetTest, reference: Reference, wanted: Array, needed: Array | None) -> None:
        self.test, self.wanted, self.needed = test, wanted.copy(), needed
        reference = reference.in_units_of(test.exponent)
        self._limits = np.stack([reference.centre, reference.threshold, reference.tie])
        self._extreme = np.zeros(len(STATISTICS), np.int64)
        self._hits: list[Array] = []

    def add(self, batch: Batch, start: int) -> None:
        hits = self.test.extreme(batch, self.wanted, self._limits)
        self._extreme += np.count_nonzero(hits, axis=1)
        if self.needed is not None:
            statistics, rows = np.nonzero(hits)
            self._hits.append(np.stack([statistics, rows + start + 1]))
            self.wanted &= self._extreme < self.needed

    def counts(self) -> Counts:
        if self.needed is None:
            return Counts(self._extreme, ())
        statistics, places = np.hstack(self._hits)
        return Counts(self._extreme, tuple(places[statistics == at][:most] for at, most in enumerate(self.needed)))


def count_range(counters: Sequence[Counter], start: int, stop: int) -> list[Counts]:
    """Take several sets of one model through a range, making each batch once."""
    growing = counters[0].needed is not None
    for batch in counters[0].test.model.batches(start, stop, growing=growing):
        for counter in counters:
            if counter.wanted.any():
                counter.add(batch, start)
        start += len(batch)
        if not any(counter.wanted.any() for counter in counters):
            break
    return [counter.counts() for counter in counters]


def plain_pvalues(test: SetTest, permutations: int, stop_after: int | None) -> Array:
    """One set's p-values in one go, without splitting. Those of unwanted statistics mean nothing."""
    model = test.model
    total = int(model.design.arrangements) if model.exact else permutations
    needed = None if model.exact or stop_after is None else np.full(len(STATISTICS), stop_after)
    (counts,) = count_range([Counter(test, test.reference(), model.wanted, needed)], 0, total)
    extreme, used, stopped = counts.extreme, np.full(len(STATISTICS), total), np.zeros(len(STATISTICS), bool)
    for at, places in enumerate(counts.places):
        if len(places) == stop_after:
            extreme[at], used[at], stopped[at] = stop_after, places[-1], True
    return counted_pvalue(extreme, used, stopped, exact=model.exact)
