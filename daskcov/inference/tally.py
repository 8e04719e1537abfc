"""The state of a study's test: all that a checkpoint needs to keep."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from daskcov.arrays import Array
from daskcov.inference.base import Estimate
from daskcov.inference.counting import Extremes
from daskcov.inference.set_test import Reference

if TYPE_CHECKING:
    from daskcov.inference.model import Model

BOUND = "bound"  # in pvalue_method: the p-value is at most this


class Tally:
    """Arrays over the tested sets, most of them by statistic too. Their names are part of the store's format."""

    def __init__(self, sets: int, model: "Model") -> None:
        self.model = model
        self.total = model.total
        self.stop_after = model.stop_after
        self.columns = {statistic.name: column for column, statistic in enumerate(model.statistics)}
        shape = (sets, len(self.columns))

        # Each set's `Reference`.
        self.observed = np.zeros(shape)
        self.compared = np.zeros(shape)
        self.centre = np.zeros(shape)
        self.tie = np.zeros(shape)
        self.exponent = np.zeros(sets, np.int64)
        self.mean_shift = np.full(sets, np.nan)  # NaN until the set's first task ends

        # The counts.
        self.done = np.zeros(sets, np.int64)  # how far into the sequence each set has come
        self.extreme = np.zeros(shape, np.int64)
        self.stopped_at = np.zeros(shape, np.int64)  # the place in the sequence, from 1 on; 0 while it runs

        # Each `Estimate`.
        self.tail = np.full(shape, np.nan)
        self.tail_error = np.full(shape, np.nan)
        self.is_bound = np.zeros(shape, bool)

        # The ranges that wait for an earlier one: by set and start, their stop and their extremes.
        self._early: dict[tuple[int, int], tuple[int, Mapping[str, Extremes]]] = {}

    def arrays(self) -> dict[str, Array]:
        """Return what a checkpoint saves, by name."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def restore(self, saved: Mapping[str, Array]) -> None:
        """Take up what `arrays` gave to a checkpoint."""
        for name, array in self.arrays().items():
            array[...] = saved[name]

    def __len__(self) -> int:
        return len(self.done)

    def running(self) -> Array:
        """Return which statistics have not stopped, as a mask of sets × statistics."""
        return self.stopped_at == 0

    def undecided(self) -> Array:
        """Return the positions of the sets that need further arrangements."""
        is_running = self.running().any(axis=1)
        return np.flatnonzero(is_running & (self.done < self.total))

    def needed(self, at: int) -> dict[str, int]:
        """Return, for each running statistic of a set, how many more extreme values stop it; 0 if none do."""
        extreme = self.extreme[at].tolist()
        stopped_at = self.stopped_at[at].tolist()
        needed = {}
        for name, column in self.columns.items():
            if stopped_at[column] == 0:
                needed[name] = self.stop_after - extreme[column] if self.stop_after else 0
        return needed

    def reference(self, at: int) -> Reference | None:
        """Return a set's reference, or None if its first task has not ended."""
        if np.isnan(self.mean_shift[at]):
            return None
        return Reference(
            observed=self._by_statistic(self.observed[at]),
            compared=self._by_statistic(self.compared[at]),
            centre=self._by_statistic(self.centre[at]),
            tie=self._by_statistic(self.tie[at]),
            exponent=int(self.exponent[at]),
            mean_shift=float(self.mean_shift[at]),
        )

    def _by_statistic(self, row: Array) -> dict[str, float]:
        return dict(zip(self.columns, row.tolist(), strict=True))

    def _keep_reference(self, at: int, reference: Reference) -> None:
        """Keep a set's reference, unless it has one already."""
        if not np.isnan(self.mean_shift[at]):
            return
        for name, column in self.columns.items():
            self.observed[at, column] = reference.observed[name]
            self.compared[at, column] = reference.compared[name]
            self.centre[at, column] = reference.centre[name]
            self.tie[at, column] = reference.tie[name]
        self.exponent[at] = reference.exponent
        self.mean_shift[at] = reference.mean_shift

    def add(self, at: int, reference: Reference | None, start: int, stop: int, found: Mapping[str, Extremes]) -> None:
        """Take in the extremes of one range of a set. The first range comes with a reference.

        Ranges may end in any order, but each set takes them in the order of the sequence.
        """
        if reference is not None:
            self._keep_reference(at, reference)
        self._early[at, start] = (stop, found)

        done = int(self.done[at])
        while (at, done) in self._early:
            done, extremes = self._early.pop((at, done))
            self._count(at, extremes)
            self.done[at] = done

    def _count(self, at: int, found: Mapping[str, Extremes]) -> None:
        """Add the extremes of a set's next range, and stop each statistic that then has enough."""
        for name, needed in self.needed(at).items():
            column = self.columns[name]
            number, places = found[name]
            if 0 < needed <= number:
                self.extreme[at, column] += needed
                self.stopped_at[at, column] = places[needed - 1]
            else:
                self.extreme[at, column] += number

    def forget_early(self) -> None:
        """Drop the ranges that wait for an earlier one, before the rest is cut into other ranges."""
        self._early.clear()

    def add_estimates(self, at: int, reference: Reference, estimates: Mapping[str, Estimate]) -> None:
        """Take in the estimates of some statistics of a set."""
        self._keep_reference(at, reference)
        for name, estimate in estimates.items():
            column = self.columns[name]
            self.tail[at, column] = estimate.pvalue
            self.tail_error[at, column] = estimate.log10_error
            self.is_bound[at, column] = estimate.is_bound

    def pvalues(self) -> dict[str, Array]:
        """Return the result's variables over sets × statistics, but for the q-values."""
        counting = self.model.counting
        estimating = self.model.estimating
        stopped = ~self.running()
        used = np.where(stopped, self.stopped_at, self.total)

        if counting:
            pvalue, error = counting.pvalues(self.extreme, used, stopped)
            method = np.full(stopped.shape, counting.name, object)
        else:
            pvalue = np.full(stopped.shape, np.nan)
            error = np.full(stopped.shape, np.nan)
            method = np.full(stopped.shape, "", object)

        if estimating:
            trusted = estimating.trusted(self)
            pvalue[trusted] = self.tail[trusted]
            error[trusted] = self.tail_error[trusted]
            method[trusted] = estimating.name
            method[trusted & self.is_bound] = BOUND

        return {
            "observed": self.model.reported(self.observed, self.exponent),
            "pvalue": pvalue,
            "log10_error": error,
            "n_permutations": used,
            "n_extreme": self.extreme,
            "pvalue_method": method,
        }
