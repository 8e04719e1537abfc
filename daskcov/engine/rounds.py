"""A screen as rounds of tasks: a short range for every set, longer ones for the undecided, then the estimates."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.engine import tasks
from daskcov.engine.checkpoints import Checkpoints
from daskcov.engine.work import Work
from daskcov.inference.base import Counting, Estimate, Estimating
from daskcov.inference.counting import Extremes
from daskcov.inference.model import Model
from daskcov.inference.tally import Tally
from daskcov.measures.describing.sizes import Descriptions
from daskcov.words import counted

# The work that may be spent on one set, for each slot, before its counts are looked at.
_ROUND_SECONDS = 30.0


class Range(NamedTuple):
    """The work of one task."""

    sets: Array
    start: int
    stop: int
    seconds: float


def first_range(model: Model) -> int:
    """Most null sets stop within 1,024. With units, building a kernel again costs more than going on."""
    return 10_240 if model.measure.of_units else 1024


@dataclass(frozen=True)
class Rounds:
    work: Work
    tally: Tally
    checkpoints: Checkpoints
    descriptions: Descriptions

    def run(self) -> None:
        model = self.tally.model
        while model.counting and len(sets := self.tally.undecided()):
            self._count(model.counting, sets)
        if way := model.estimating:
            due = way.due(self.tally) & np.isnan(self.tally.tail)
            while due.any():
                self._estimate(way, due)
        if len(sets := np.flatnonzero(~self.descriptions.known)):
            seconds = (self.work.costs.setup + self.work.costs.describing)[sets]
            for at, described in self.work.per_set("describe", "Sizes of change", tasks.describe, sets, seconds):
                self.descriptions.add(at, described)

    def _stop(self, start: int, sets: Array) -> int:
        if self.tally.stop_after is None:
            return self.tally.total
        affordable = int(_ROUND_SECONDS * self.work.runner.slots / self.work.costs.permutation[sets].min())
        return min(
            max(10 * start, first_range(self.tally.model)), start + max(affordable, 256, start), self.tally.total
        )

    def _ranges(self, undecided: Array) -> Iterator[Range]:
        done = self.tally.done[undecided]
        for start in np.unique(done).tolist():
            sets = undecided[done == start]
            yield from self._cut(sets, start, self._stop(start, sets))

    def _cut(self, sets: Array, start: int, stop: int) -> Iterator[Range]:
        """Share out the work of taking these sets through this range."""
        costs, arrangements, slots = self.work.costs, self.tally.model.arrangements, self.work.runner.slots
        expected = (stop - start) * (0.5 if self.tally.stop_after is not None and not start else 1)
        looping = costs.permutation[sets] * expected + costs.describing[sets] * (not start)
        setups, drawing, left = costs.setup[sets], arrangements.drawing_seconds * expected, looping.sum()
        grouped = target = self.work.target(setups.sum() + left + drawing)
        if not arrangements.keeps(stop - start):
            # A task draws its range, and sets up its sets. Larger groups repeat less of the one, and more of the
            # other; at this size the two losses are equal.
            grouped = max(target, math.sqrt(drawing * target * left / setups.sum()))
        groups = list(self.work.groups(sets, setups + looping, grouped))
        # A long round ends in ever shorter tasks, so that the workers finish together. The groups of few sets come
        # last then, since the client must keep up with the results.
        is_long = grouped > 4 * target and left > 2 * target * slots
        for group in groups[::-1] if is_long else groups:
            setup, work = setups[group].sum(), looping[group].sum() + drawing
            length = np.clip(left / (2 * slots), target / 8, target) if is_long else target
            count = max(min(self._range_count(setup, work, length, len(sets)), (stop - start) // 128), 1)
            left -= looping[group].sum()
            for first, last in pairwise(np.linspace(start, stop, count + 1).astype(int).tolist()):
                yield Range(sets[group], first, last, setup + work / count)

    def _range_count(self, setup: float, work: float, target: float, sets: int) -> int:
        """How many ranges share a group's work. Each repeats the set-up, which pays where workers would idle."""
        count, slots = int(work / max(target, 4 * setup)), self.work.runner.slots
        if sets < slots and work > 2 * max(target, setup):
            return min(max(count // slots, 1) * slots, int(work / max(target, setup)))
        return count

    def _count(self, way: Counting, undecided: Array) -> None:
        tally, ranges, graph = self.tally, list(self._ranges(undecided)), []

        @cache
        def jobs_of(sets: tuple[int, ...], is_first: bool) -> tasks.Jobs:
            return tasks.Jobs(tasks.Job(at, tally.reference(at), tally.needed(at), is_first) for at in sets)

        for sets, start, stop, _ in ranges:
            room = max(int(self.work.memory / 2 / self.work.costs.memory[sets].max()), 1)
            together = 1 if tally.model.arrangements.keeps(stop - start) else room
            shared, jobs = (self.work.screen, self.work.source(sets[0])), jobs_of(tuple(sets.tolist()), not start)
            graph.append(self.work.runner.task(way.task, tasks.count, *shared, jobs, start, stop, together))

        def collect(position: int, results: Sequence[tuple[tasks.Found | None, Mapping[str, Extremes]]]) -> None:
            sets, start, stop, _ = ranges[position]
            with self.checkpoints.updating():
                for at, (found, extremes) in zip(sets.tolist(), results, strict=True):
                    tally.add(at, found and found.reference, start, stop, extremes)
                    self.descriptions.add(at, found and found.described)

        title = f"{way.title} to {max(stop for _, _, stop, _ in ranges):,}, {counted(len(undecided), 'set')}"
        self.work.run(title, graph, [seconds for *_, seconds in ranges], collect)
        tally.forget_early()

    def _estimate(self, way: Estimating, due: Array) -> None:
        """``due`` is cleared as the estimates come in."""
        tally, costs = self.tally, self.work.costs
        sets = np.flatnonzero(due.any(axis=1))
        each = way.evaluations * (costs.permutation[sets] + tally.model.arrangements.drawing_seconds)
        seconds = costs.setup[sets] + each * due[sets].sum(axis=1)
        target, groups, work = self.work.target(seconds.sum()), [], []
        for group in self.work.groups(sets, seconds, target):
            names = {
                at: [name for name, column in tally.columns.items() if due[at, column]] for at in sets[group].tolist()
            }
            shares = [names]
            if len(group) == 1 and each[group[0]] > max(target, costs.setup[sets[group[0]]]):
                shares = [{at: [name]} for at in names for name in names[at]]
            for one in shares:
                jobs = [tasks.Job(at, tally.reference(at), dict.fromkeys(one[at], 0)) for at in one]
                groups.append([job._replace(describes=not job.reference and one is shares[0]) for job in jobs])
            work += [seconds[group].sum() / len(shares)] * len(shares)

        def collect(position: int, results: Sequence[tuple[tasks.Found, Mapping[str, Estimate]]]) -> None:
            with self.checkpoints.updating():
                for job, (found, estimates) in zip(groups[position], results, strict=True):
                    tally.add_estimates(job.at, found.reference, estimates)
                    due[job.at, [tally.columns[name] for name in estimates]] = False
                    self.descriptions.add(job.at, found.described)

        graph = [
            self.work.runner.task(way.task, tasks.estimate, self.work.screen, self.work.source(jobs[0].at), jobs)
            for jobs in groups
        ]
        self.work.run(f"{way.title}, {counted(len(sets), 'set')}", graph, work, collect)
