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
        self.model, self.total, self.stop_after = model, model.total, model.stop_after
        self.columns = {each.name: at for at, each in enumerate(model.statistics)}
        shape = sets, len(self.columns)
        self.observed, self.compared, self.centre, self.tie = np.zeros((4, *shape))
        self.exponent, self.done = np.zeros((2, sets), np.int64)
        self.mean_shift = np.full(sets, np.nan)  # NaN until the set's first task ends
        self.extreme, self.stopped_at = np.zeros((2, *shape), np.int64)
        self.tail, self.tail_error = np.full((2, *shape), np.nan)  # the estimates
        self.is_bound = np.zeros(shape, bool)
        self._early: dict[tuple[int, int], tuple[int, Mapping[str, Extremes]]] = {}

    def arrays(self) -> dict[str, Array]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def restore(self, saved: Mapping[str, Array]) -> None:
        for name, array in self.arrays().items():
            array[...] = saved[name]

    def running(self) -> Array:
        """The statistics that have not stopped."""
        return self.stopped_at == 0

    def undecided(self) -> Array:
        return np.flatnonzero(self.running().any(axis=1) & (self.done < self.total))

    def needed(self, at: int) -> dict[str, int]:
        """For each statistic of a set that is running, how many more extreme values stop it; 0 if none do."""
        rows = zip(self.columns, self.extreme[at].tolist(), self.stopped_at[at].tolist(), strict=True)
        return {name: self.stop_after - seen if self.stop_after else 0 for name, seen, stop in rows if not stop}

    def reference(self, at: int) -> Reference | None:
        if np.isnan(self.mean_shift[at]):
            return None
        rows = self.observed[at], self.compared[at], self.centre[at], self.tie[at]
        observed, compared, centre, tie = (dict(zip(self.columns, row.tolist(), strict=True)) for row in rows)
        return Reference(observed, compared, centre, tie, int(self.exponent[at]), float(self.mean_shift[at]))

    def _refer(self, at: int, reference: Reference) -> None:
        if np.isnan(self.mean_shift[at]):
            for name, column in self.columns.items():
                self.observed[at, column], self.centre[at, column] = reference.observed[name], reference.centre[name]
                self.compared[at, column], self.tie[at, column] = reference.compared[name], reference.tie[name]
            self.exponent[at], self.mean_shift[at] = reference.exponent, reference.mean_shift

    def add(self, at: int, reference: Reference | None, start: int, stop: int, found: Mapping[str, Extremes]) -> None:
        """Ranges may end in any order; each set takes them in the order of the sequence. The first has a reference."""
        if reference is not None:
            self._refer(at, reference)
        self._early[at, start] = stop, found
        while (ready := self._early.pop((at, int(self.done[at])), None)) is not None:
            stop, found = ready
            for name, needed in self.needed(at).items():
                (number, places), column = found[name], self.columns[name]
                if 0 < needed <= number:
                    number, self.stopped_at[at, column] = needed, places[needed - 1]
                self.extreme[at, column] += number
            self.done[at] = stop

    def forget_early(self) -> None:
        """Drop the ranges that wait for an earlier one, before the rest is cut into other ranges."""
        self._early.clear()

    def add_estimates(self, at: int, reference: Reference, estimates: Mapping[str, Estimate]) -> None:
        self._refer(at, reference)
        for name, estimate in estimates.items():
            place = at, self.columns[name]
            self.tail[place], self.tail_error[place], self.is_bound[place] = estimate

    def pvalues(self) -> dict[str, Array]:
        """The result's variables over sets and statistics, but for the q-values."""
        counting, estimating, stopped = self.model.counting, self.model.estimating, ~self.running()
        used, (pvalue, error) = np.where(stopped, self.stopped_at, self.total), np.full((2, *stopped.shape), np.nan)
        method = np.full(stopped.shape, counting.name if counting else "", object)
        if counting:
            pvalue, error = counting.pvalues(self.extreme, used, stopped)
        if estimating:
            far = estimating.trusted(self)
            pvalue[far], error[far], method[far] = self.tail[far], self.tail_error[far], estimating.name
            method[far & self.is_bound] = BOUND
        found = {"observed": self.model.reported(self.observed, self.exponent), "pvalue": pvalue, "log10_error": error}
        return found | {"n_permutations": used, "n_extreme": self.extreme, "pvalue_method": method}
