"""A screen as rounds of tasks.

1. Counting. Every set gets a short range of arrangements. The sets that are still undecided then go ten times as far,
   round after round, until each has stopped or has had them all. So null sets cost little.
   A cheap set goes all the way in its first task.
2. Estimating. The p-values that counting could not reach are estimated, one statistic of one set at a time.
3. Describing. A set's first task describes its change. Only a resumed run has sets left to describe here.

The tally holds all progress, and each round is planned from it alone. So a round that is cut short, by a cluster that
changes its size or by a crash, loses only its running tasks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from dask.task_spec import Task

from daskcov.arrays import Array
from daskcov.engine import tasks
from daskcov.engine.checkpoints import Checkpoints
from daskcov.engine.ranges import Range, cut_into_ranges
from daskcov.engine.work import Work
from daskcov.inference.base import Counting, Estimating
from daskcov.inference.model import Model
from daskcov.inference.tally import Tally
from daskcov.measures.describing.sizes import Descriptions
from daskcov.words import counted

_GROWTH = 10  # each round goes so many times as far as the one before
# The work that may be spent on one set, for each thread of the workers, before its counts are looked at.
_ROUND_SECONDS = 30.0
CHEAP_SECONDS = 0.05  # for all the arrangements of a set
_SHORTEST_ROUND = 256  # arrangements


def first_range(model: Model) -> int:
    """Return how far the first round goes.

    Most null sets stop within 1,024. With units, going on costs less than to build the kernel for another round.
    """
    return 10_240 if model.measure.of_units else 1024


class _Estimation(NamedTuple):
    """The work of one task that estimates."""

    jobs: list[tasks.Job]
    seconds: float


@dataclass(frozen=True)
class Rounds:
    work: Work
    tally: Tally
    checkpoints: Checkpoints
    descriptions: Descriptions

    def run(self) -> None:
        """Fill the tally and the descriptions."""
        model = self.tally.model
        if model.counting:
            while len(self.tally.undecided()):
                self._count(model.counting)
        if model.estimating:
            is_due = model.estimating.due(self.tally) & np.isnan(self.tally.tail)  # NaN until it is estimated
            while is_due.any():
                self._estimate(model.estimating, is_due)
        self._describe_the_rest()

    def _count(self, way: Counting) -> None:
        """Run one round of counting."""
        undecided = self.tally.undecided()
        ranges = self._plan_ranges(undecided)

        def collect(position: int, results: Sequence[tasks.Counted]) -> None:
            ended = ranges[position]
            with self.checkpoints.updating():
                for at, found in zip(ended.sets.tolist(), results, strict=True):
                    self.tally.add(at, found.reference, ended.start, ended.stop, found.extremes)
                    self.descriptions.add(at, found.described)

        farthest = max(each.stop for each in ranges)
        title = f"{way.title} to {farthest:,}, {counted(len(undecided), self.work.noun)}"
        seconds = [each.seconds for each in ranges]
        self.work.run(title, self._counting_tasks(way, ranges), seconds, collect)
        self.tally.forget_early()

    def _plan_ranges(self, undecided: Array) -> list[Range]:
        """Return the ranges of the next round. After a round that was cut short, sets start from different places."""
        done = self.tally.done[undecided]
        ranges = []
        for start in np.unique(done).tolist():
            sets = undecided[done == start]
            is_cheap = self._are_cheap(sets)
            if is_cheap.any():
                ranges += cut_into_ranges(self.work, self.tally.model, sets[is_cheap], start, self.tally.total)
            if not is_cheap.all():
                stop = self._choose_stop(sets[~is_cheap], start)
                ranges += cut_into_ranges(self.work, self.tally.model, sets[~is_cheap], start, stop)
        return sorted(ranges, key=lambda each: each.stop == self.tally.total)  # the dear ones start first

    def _are_cheap(self, sets: Array) -> Array:
        """Return which sets go as far as they need in one task. To set them up again would cost more than it saves."""
        tally = self.tally
        if tally.stop_after is None or not tally.model.arrangements.keeps(tally.total):
            return np.zeros(len(sets), bool)
        return self.work.costs.permutation[sets] * tally.total <= CHEAP_SECONDS

    def _choose_stop(self, sets: Array, start: int) -> int:
        """Return how far these sets go before their counts are looked at again."""
        if self.tally.stop_after is None:
            return self.tally.total
        wanted = max(_GROWTH * start, first_range(self.tally.model))
        # Dear sets get shorter rounds, so that little is wasted when they stop. The cheapest set decides, and a
        # round at least doubles the count.
        round_seconds = _ROUND_SECONDS * self.work.runner.slots
        affordable = int(round_seconds / self.work.costs.permutation[sets].min())
        farthest = start + max(affordable, _SHORTEST_ROUND, start)
        return min(wanted, farthest, self.tally.total)

    def _counting_tasks(self, way: Counting, ranges: Sequence[Range]) -> list[Task]:
        """Return a task for each range. The ranges of one group share their jobs, which are pickled once."""
        work = self.work
        jobs_of_group: dict[tuple[bytes, bool], tasks.Jobs] = {}
        made = []
        for each in ranges:
            is_first = each.start == 0
            group = each.sets.tobytes(), is_first
            if group not in jobs_of_group:
                jobs_of_group[group] = self._counting_jobs(each.sets, describes=is_first)
            source = work.source(each.sets[0])  # the sets of a group have the same one
            arguments = jobs_of_group[group], each.start, each.stop, self._sets_at_once(each)
            made.append(work.runner.task(way.task, tasks.count, work.screen, source, *arguments))
        return made

    def _counting_jobs(self, sets: Array, *, describes: bool) -> tasks.Jobs:
        tally = self.tally
        return tasks.Jobs(tasks.Job(at, tally.reference(at), tally.needed(at), describes) for at in sets.tolist())

    def _sets_at_once(self, planned: Range) -> int:
        """Return how many of its sets a task holds in memory together.

        A short range of arrangements is kept, so its sets can take it in turn. A long one must be drawn
        anew, so as many sets share each drawing as fit in half the memory. The rest is for their work.
        """
        if self.tally.model.arrangements.keeps(planned.stop - planned.start):
            return 1
        largest = self.work.costs.memory[planned.sets].max()
        return max(int(self.work.memory / 2 / largest), 1)

    def _estimate(self, way: Estimating, is_due: Array) -> None:
        """Run one round of estimates. ``is_due`` is sets × statistics, and is cleared as the estimates come in."""
        work = self.work
        n_sets = int(is_due.any(axis=1).sum())
        planned = self._plan_estimates(way, is_due)

        def collect(position: int, results: Sequence[tasks.Estimated]) -> None:
            with self.checkpoints.updating():
                for job, found in zip(planned[position].jobs, results, strict=True):
                    self.tally.add_estimates(job.at, found.reference, found.estimates)
                    self.descriptions.add(job.at, found.described)
                    for name in found.estimates:
                        is_due[job.at, self.tally.columns[name]] = False

        made = []
        for each in planned:
            source = work.source(each.jobs[0].at)
            made.append(work.runner.task(way.task, tasks.estimate, work.screen, source, each.jobs))
        seconds = [each.seconds for each in planned]
        work.run(f"{way.title}, {counted(n_sets, work.noun)}", made, seconds, collect)

    def _plan_estimates(self, way: Estimating, is_due: Array) -> list[_Estimation]:
        """Return the work of each task. Cheap sets are grouped, and a dear one gets a task for each statistic."""
        sets = np.flatnonzero(is_due.any(axis=1))
        setups = self.work.costs.setup[sets]
        one_evaluation = self.work.costs.permutation[sets] + self.tally.model.arrangements.drawing_seconds
        one_statistic = way.evaluations * one_evaluation
        seconds = setups + one_statistic * is_due[sets].sum(axis=1)
        length = self.work.task_seconds(seconds.sum())
        is_dear = one_statistic > np.maximum(length, setups)

        planned = []
        for group in self.work.group_sets(sets, seconds, length):
            jobs = [self._estimating_job(at, is_due) for at in sets[group].tolist()]
            if len(group) == 1 and is_dear[group[0]]:
                lots = [[job] for job in _split_by_statistic(jobs[0])]
            else:
                lots = [jobs]
            for lot in lots:
                planned.append(_Estimation(lot, seconds[group].sum() / len(lots)))
        return planned

    def _estimating_job(self, at: int, is_due: Array) -> tasks.Job:
        """Where nothing was counted, this is the set's first task, and so describes it."""
        due = {name: 0 for name, column in self.tally.columns.items() if is_due[at, column]}  # nothing is counted
        reference = self.tally.reference(at)
        return tasks.Job(at, reference, due, describes=reference is None)

    def _describe_the_rest(self) -> None:
        """Describe the sets whose first task was in an earlier run, since checkpoints keep no descriptions."""
        sets = np.flatnonzero(~self.descriptions.known)
        seconds = self.work.costs.setup[sets] + self.work.costs.describing[sets]
        found = self.work.for_each_set(tasks.describe, sets, seconds, name="describe", title="Sizes of change")
        for at, described in found.items():
            self.descriptions.add(at, described)


def _split_by_statistic(job: tasks.Job) -> list[tasks.Job]:
    """Return a job for each statistic of this one. Only the first of them describes the set."""
    jobs = []
    for position, name in enumerate(job.statistics):
        jobs.append(job._replace(statistics={name: 0}, describes=job.describes and position == 0))
    return jobs
