"""The state of a screen: all that a checkpoint needs to keep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from daskcov.stats.counting import Counts
from daskcov.stats.names import STATISTICS, Array
from daskcov.stats.set_test import Reference
from daskcov.stats.splitting import Tail


@dataclass(frozen=True)
class Outcome:
    """What a task found for one set in one range."""

    reference: Reference
    mean_shift: float
    counts: Counts | None = None
    mcc: Array | None = None


class Tally:
    """Arrays over the tested sets, most of them by statistic too. Their names are part of the store's format."""

    SAVED = (
        "observed",
        "centre",
        "tie",
        "exponent",
        "mean_shift",
        "done",
        "extreme",
        "stopped_at",
        "tail",
        "tail_error",
        "is_bound",
    )

    def __init__(self, sets: int, wanted: Array, total: int, stop_after: int | None) -> None:
        self.wanted, self.total, self.stop_after = wanted, total, stop_after
        shape = sets, len(STATISTICS)
        self.observed, self.centre, self.tie = np.zeros((3, *shape))
        self.exponent, self.done = np.zeros((2, sets), np.int64)
        self.mean_shift = np.full(sets, np.nan)  # NaN until the set's first task ends
        self.extreme, self.stopped_at = np.zeros((2, *shape), np.int64)
        self.tail, self.tail_error = np.full((2, *shape), np.nan)  # from splitting or MCC
        self.is_bound = np.zeros(shape, bool)
        self.is_consistent = True  # False while an update is under way, when Ctrl-C may come
        self._early: dict[tuple[int, int], tuple[int, Counts]] = {}

    def arrays(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in self.SAVED}

    def restore(self, arrays: Mapping[str, Array]) -> None:
        for name in self.SAVED:
            getattr(self, name)[...] = arrays[name]

    def running(self, sets: Array | slice = slice(None)) -> Array:
        """The statistics that have not stopped."""
        return self.wanted & (self.stopped_at[sets] == 0)

    def undecided(self) -> Array:
        return np.flatnonzero(self.running().any(axis=1) & (self.done < self.total))

    def needed(self, sets: Array) -> Array | None:
        return None if self.stop_after is None else self.stop_after - self.extreme[sets]

    def reference(self, at: int) -> Reference | None:
        if np.isnan(self.mean_shift[at]):
            return None
        return Reference(self.observed[at].copy(), self.centre[at].copy(), self.tie[at].copy(), int(self.exponent[at]))

    def add(self, sets: Array, start: int, stop: int, outcomes: Sequence[Outcome]) -> None:
        """Ranges may end in any order; each set takes them in the order of the sequence."""
        self.is_consistent = False
        for at, outcome in zip(sets.tolist(), outcomes, strict=True):
            if np.isnan(self.mean_shift[at]):
                reference = outcome.reference
                self.observed[at], self.centre[at], self.tie[at] = (
                    reference.observed,
                    reference.centre,
                    reference.tie,
                )
                self.exponent[at], self.mean_shift[at] = reference.exponent, outcome.mean_shift
            if outcome.counts is None:
                self.tail[at], self.done[at] = outcome.mcc, self.total
                continue
            self._early[at, start] = stop, outcome.counts
            while (ready := self._early.pop((at, int(self.done[at])), None)) is not None:
                self._count(at, *ready)
        self.is_consistent = True

    def _count(self, at: int, stop: int, counts: Counts) -> None:
        for statistic in range(len(STATISTICS)):
            if not self.wanted[statistic] or self.stopped_at[at, statistic]:
                continue
            before, found = self.extreme[at, statistic], counts.extreme[statistic]
            if self.stop_after is not None and before + found >= self.stop_after:
                found = self.stop_after - before
                self.stopped_at[at, statistic] = counts.places[statistic][found - 1]
            self.extreme[at, statistic] = before + found
        self.done[at] = stop

    def add_tails(self, places: Array, tails: Sequence[Tail]) -> None:
        self.is_consistent = False
        for (at, statistic), tail in zip(places, tails, strict=True):
            self.tail[at, statistic], self.tail_error[at, statistic] = tail.pvalue, tail.log10_error
            self.is_bound[at, statistic] = tail.is_bound
        self.is_consistent = True
