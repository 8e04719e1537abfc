"""A screen as rounds of tasks: a short range for every set, longer ones for the undecided, then the tails."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from daskcov.engine import tasks
from daskcov.engine.costs import Costs, drawing_seconds
from daskcov.engine.progress import progress_bar
from daskcov.engine.runner import Runner
from daskcov.engine.tally import Tally
from daskcov.notes import counted
from daskcov.options import Options
from daskcov.stats.model import Model
from daskcov.stats.names import Array
from daskcov.stats.pvalues import FEW_EXTREME

TASK_SECONDS = 1.0
_LEAST_SECONDS = 0.02
_SCHEDULER_SECONDS = 0.002
# The work that may be spent on one set, for each slot, before its counts are looked at.
_ROUND_SECONDS = 30.0
# About how many arrangements splitting evaluates for one tail.
TAIL_EVALUATIONS = 30_000


def first_range(model: Model) -> int:
    """Most null sets stop within 1,024. With units, building a kernel again costs more than going on."""
    return 1024 if model.units is None else 10_240


@dataclass(frozen=True)
class Rounds:
    runner: Runner
    model: Model
    options: Options
    costs: Costs
    tally: Tally
    screen: Any  # handles: to tasks.Screen, to the stage, and to the moments of the sets that were reduced
    stage: Any
    reduced: Mapping[int, Any]
    memory: float  # what a task may hold of its sets
    title: str
    saved: Callable[[], None]  # called whenever the tally has changed

    def run(self) -> None:
        while len(sets := self.tally.undecided()):
            self._round(sets)
        if self.options.min_pvalue is not None and self.options.method != "mcc" and not self.model.exact:
            self._tails(self.options.min_pvalue)

    def _target(self, seconds: float) -> float:
        """Short enough to share the work out, and long enough for the scheduler to keep up."""
        slots = self.runner.slots
        scheduling = min(slots * _SCHEDULER_SECONDS, math.sqrt(seconds * _SCHEDULER_SECONDS))
        return min(max(seconds / (4 * slots), scheduling, _LEAST_SECONDS), TASK_SECONDS)

    def _groups(self, sets: Array, seconds: Array, target: float) -> Iterator[Array]:
        """Positions in ``sets``, the dearest first, so that the round does not end on one long task."""
        order = np.argsort(-seconds, kind="stable")
        alone = (seconds[order] >= target) | np.isin(sets[order], list(self.reduced))
        yield from order[alone, None]
        rest = order[~alone]
        if len(rest):
            left = np.cumsum(seconds[rest][::-1])[::-1]
            # The last tasks are shorter, so that the workers finish together.
            end = target * self.runner.slots if left[0] > 4 * target * self.runner.slots else 0.0
            marks = (left - seconds[rest] + 2 * np.minimum(left - seconds[rest], end)) // target
            yield from np.split(rest, np.flatnonzero(np.diff(marks)) + 1)

    def _stop(self, start: int, sets: Array) -> int:
        if self.tally.stop_after is None:
            return self.tally.total
        affordable = int(_ROUND_SECONDS * self.runner.slots / self.costs.permutation[sets].min())
        return min(max(10 * start, first_range(self.model)), start + max(affordable, 256, start), self.tally.total)

    def _round(self, undecided: Array) -> None:
        tally, costs, mcc = self.tally, self.costs, self.options.method == "mcc"
        parts: list[tuple[Array, int, int, float]] = []
        for start in np.unique(tally.done[undecided]).tolist():
            sets = undecided[tally.done[undecided] == start]
            stop = self._stop(start, sets)
            share = 0 if mcc else 0.5 if tally.stop_after is not None and not start else 1
            looping = costs.permutation[sets] * (stop - start) * share
            seconds = costs.setup[sets] + looping
            drawing = drawing_seconds(self.model) * (stop - start) * share
            target = self._target(seconds.sum() + drawing)
            # A task draws its range once, so that should be a small part of its work.
            grouped = (
                target
                if self.model.keeps(stop - start)
                else max(target, min(4 * drawing, seconds.sum() / self.runner.slots))
            )
            for group in self._groups(sets, seconds, grouped):
                setup, work = costs.setup[sets[group]].sum(), looping[group].sum() + drawing
                pieces = max(min(self._pieces(setup, work, target, len(sets)), (stop - start) // 128), 1)
                cuts = np.linspace(start, stop, pieces + 1).astype(int).tolist()
                parts += [(sets[group], *cuts[at : at + 2], setup + work / pieces) for at in range(pieces)]
        name, function = (
            ("mcc", tasks.moments_only) if mcc else ("list" if self.model.exact else "permute", tasks.permute)
        )
        graph = [
            self.runner.task(name, function, self.screen, self._source(part[0]), self._job(*part[:3])) for part in parts
        ]
        what = (
            "Moments"
            if mcc
            else f"{'Arrangements' if self.model.exact else 'Permutations'} to {max(part[2] for part in parts):,}"
        )
        title = f"{self.title}{what}, {counted(len(undecided), 'set')}"
        self._run(title, graph, [part[3] for part in parts], lambda at, found: tally.add(*parts[at][:3], found))

    def _pieces(self, setup: float, work: float, target: float, sets: int) -> int:
        """How many ranges share a group's work. Each repeats the set-up, which pays where workers would idle."""
        pieces, slots = int(work / max(target, 4 * setup)), self.runner.slots
        if sets < slots and work > 2 * max(target, setup):
            return min(max(pieces // slots, 1) * slots, int(work / max(target, setup)))
        return pieces

    def _source(self, sets: Array) -> Any:
        return self.reduced.get(int(sets[0]), self.stage)

    def _job(self, sets: Array, start: int, stop: int) -> tasks.Job:
        together = 1 if self.model.keeps(stop - start) else max(int(self.memory / 2 / self.costs.memory[sets].max()), 1)
        references = [self.tally.reference(at) for at in sets]
        return tasks.Job(sets, start, stop, self.tally.running(sets), self.tally.needed(sets), references, together)

    def _tails(self, smallest: float) -> None:
        tally, costs = self.tally, self.costs
        if smallest * (1 + tally.total) >= 1:
            return
        # With very few permutations, few extreme values say nothing of a far tail.
        few = min(FEW_EXTREME, math.ceil(tally.total / 100))
        due = tally.running() & (tally.extreme < few) & np.isnan(tally.tail)
        sets = np.flatnonzero(due.any(axis=1))
        if not len(sets):
            return
        each = TAIL_EVALUATIONS * (costs.permutation[sets] + drawing_seconds(self.model))
        seconds = costs.setup[sets] + each * due[sets].sum(axis=1)
        target, parts, work = self._target(seconds.sum()), [], []
        for group in self._groups(sets, seconds, target):
            rows, statistics = np.nonzero(due[sets[group]])
            places = np.column_stack([sets[group][rows], statistics])
            apart = len(group) == 1 and each[group[0]] > max(target, costs.setup[sets[group[0]]])
            pieces = list(places[:, None]) if apart else [places]
            parts += pieces
            work += [seconds[group].sum() / len(pieces)] * len(pieces)
        graph = [
            self.runner.task(
                "split-tails",
                tasks.split_tails,
                self.screen,
                self._source(places[:, 0]),
                places,
                {at: tally.reference(at) for at in places[:, 0].tolist()},
                smallest,
            )
            for places in parts
        ]
        title = f"{self.title}Far tails, {counted(len(sets), 'set')}"
        self._run(title, graph, work, lambda at, found: tally.add_tails(parts[at], found))

    def _run(self, title: str, graph: list[Any], seconds: list[float], add: Callable[[int, Any], None]) -> None:
        with progress_bar(title, sum(seconds), show=self.options.progress) as advance:

            def collect(position: int, found: Any) -> None:
                add(position, found)
                self.saved()
                advance(seconds[position])

            self.runner.run(graph, collect)
