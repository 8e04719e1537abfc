"""A screen as rounds of tasks: a short range for every set, longer ones for the undecided, then the estimates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from daskcov.arrays import Array
from daskcov.engine import tasks
from daskcov.engine.checkpoints import Checkpoints
from daskcov.engine.work import Work
from daskcov.inference.base import Counting, Estimate, Estimating
from daskcov.inference.counting import Extremes
from daskcov.inference.model import Model
from daskcov.inference.tally import Tally
from daskcov.measures.sizes import Descriptions
from daskcov.words import counted

# The work that may be spent on one set, for each slot, before its counts are looked at.
_ROUND_SECONDS = 30.0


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

    def _ranges(self, undecided: Array) -> Iterator[tuple[Array, int, int, float]]:
        """For each task of a round: its sets, its range, and about how many seconds it takes."""
        tally, costs, arrangements = self.tally, self.work.costs, self.tally.model.arrangements
        for start in np.unique(tally.done[undecided]).tolist():
            sets = undecided[tally.done[undecided] == start]
            stop = self._stop(start, sets)
            expected = (stop - start) * (0.5 if tally.stop_after is not None and not start else 1)
            looping, drawing = costs.permutation[sets] * expected, arrangements.drawing_seconds * expected
            looping += costs.describing[sets] * (not start)
            seconds = costs.setup[sets] + looping
            grouped = target = self.work.target(seconds.sum() + drawing)
            if not arrangements.keeps(stop - start):
                # A task draws its range once, so that should be a small share of its work.
                grouped = max(target, min(32 * drawing, seconds.sum() / self.work.runner.slots))
            for group in self.work.groups(sets, seconds, grouped):
                setup, work = costs.setup[sets[group]].sum(), looping[group].sum() + drawing
                count = max(min(self._range_count(setup, work, target, len(sets)), (stop - start) // 128), 1)
                for first, last in pairwise(np.linspace(start, stop, count + 1).astype(int).tolist()):
                    yield sets[group], first, last, setup + work / count

    def _range_count(self, setup: float, work: float, target: float, sets: int) -> int:
        """How many ranges share a group's work. Each repeats the set-up, which pays where workers would idle."""
        count, slots = int(work / max(target, 4 * setup)), self.work.runner.slots
        if sets < slots and work > 2 * max(target, setup):
            return min(max(count // slots, 1) * slots, int(work / max(target, setup)))
        return count

    def _count(self, way: Counting, undecided: Array) -> None:
        tally, ranges, graph = self.tally, list(self._ranges(undecided)), []
        for sets, start, stop, _ in ranges:
            room = max(int(self.work.memory / 2 / self.work.costs.memory[sets].max()), 1)
            together = 1 if tally.model.arrangements.keeps(stop - start) else room
            jobs = [tasks.Job(at, tally.reference(at), tally.needed(at), not start) for at in sets.tolist()]
            source = self.work.source(jobs[0].at)
            graph.append(
                self.work.runner.task(way.task, tasks.count, self.work.screen, source, jobs, start, stop, together)
            )

        def collect(position: int, results: Sequence[tuple[tasks.Found, Mapping[str, Extremes]]]) -> None:
            sets, start, stop, _ = ranges[position]
            with self.checkpoints.updating():
                for at, (found, extremes) in zip(sets.tolist(), results, strict=True):
                    tally.add(at, found.reference, start, stop, extremes)
                    self.descriptions.add(at, found.described)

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
