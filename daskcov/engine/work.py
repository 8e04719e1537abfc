"""A comparison's sets as work for tasks: where each set's values are, and how sets are grouped into tasks."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from dask.task_spec import Task

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.runner import Collector, Handle, Runner
from daskcov.measures.budget.costs import Costs
from daskcov.words import counted

TASK_SECONDS = 1.0  # the longest, on a small cluster
_LEAST_SECONDS = 0.02
_TASKS_A_SLOT = 4  # with so many, slots that get short tasks soon take others
_SCHEDULER_SECONDS = 0.002  # that the scheduler spends on a task
_SCHEDULER_SHARE = 0.03  # of its time, which a large cluster's tasks may take

Result = TypeVar("Result")


class _ResizedError(Exception):
    """The cluster has changed its size so much that the rest of the work should be cut into other tasks."""


def _differ_twofold(first: float, second: float) -> bool:
    return not 0.5 < first / second < 2


@dataclass(frozen=True, kw_only=True)
class Work:
    runner: Runner
    costs: Costs
    screen: Handle  # to the `Screen` that all tasks share
    stage: Handle
    reduced: Mapping[int, Handle]  # the sums of the sets that were reduced
    memory: float  # the bytes that a task may hold of its sets
    noun: str = "set"
    least_together: int = 1  # the sets that a task should have, where they share much of their work

    def source(self, at: int) -> Handle:
        """Return what a task takes a set's values from: its own sums, or else the stage."""
        return self.reduced.get(at, self.stage)

    def task_seconds(self, total: float) -> float:
        """Return how long a task should take, in work of ``total`` seconds.

        It is short enough to share the work out, and long enough for the scheduler to keep up.
        """
        slots = self.runner.slots
        fair_share = total / (_TASKS_A_SLOT * slots)
        scheduling_all_slots = slots * _SCHEDULER_SECONDS
        # In little work, it is quickest to leave slots idle, with as much time in a task as in scheduling all of them.
        shortest = min(scheduling_all_slots, math.sqrt(total * _SCHEDULER_SECONDS))
        longest = TASK_SECONDS * max(scheduling_all_slots / _SCHEDULER_SHARE, 1)
        return min(max(fair_share, shortest, _LEAST_SECONDS), longest)

    def run(self, title: str, tasks: Sequence[Task], seconds: Sequence[float], collect: Collector) -> None:
        """Run tasks that take about these ``seconds``, and show their progress.

        If the cluster grows or shrinks so much that tasks should have another length, the rest is cancelled.
        So the caller plans what is left, until nothing is.
        """
        left = sum(seconds)
        planned_slots = self.runner.slots
        planned_length = self.task_seconds(left)

        def collect_and_look(position: int, result: object) -> None:
            nonlocal left
            collect(position, result)
            left -= seconds[position]
            slots = self.runner.slots
            if not _differ_twofold(slots, planned_slots):
                return
            running = planned_length * min(slots, planned_slots)  # this work would be lost
            if left > 2 * running and _differ_twofold(self.task_seconds(left), planned_length):
                raise _ResizedError

        with suppress(_ResizedError):
            self.runner.run_with_progress(notes.prefixed(title), tasks, seconds, collect_and_look)

    def group_sets(self, sets: Array, seconds: Array, length: float) -> list[Array]:
        """Return groups of positions in ``sets``, each of about ``length`` seconds.

        The dearest come first, so that the work does not end on one long task. A reduced set is a group of its own.
        """
        if self.least_together > 1:
            together = min(self.least_together, len(sets) / self.runner.slots)
            length = max(length, together * float(np.median(seconds)))
        order = np.argsort(-seconds, kind="stable")
        is_alone = (seconds[order] >= length) | np.isin(sets[order], list(self.reduced))
        groups = list(order[is_alone, None])
        rest = order[~is_alone]
        if not len(rest):
            return groups
        from_here_on = np.cumsum(seconds[rest][::-1])[::-1]
        after = from_here_on - seconds[rest]
        # In long work, the last stretch counts threefold. Its tasks are then shorter, and the workers finish together.
        one_task_a_slot = length * self.runner.slots
        is_long = from_here_on[0] > _TASKS_A_SLOT * one_task_a_slot
        last_stretch = one_task_a_slot if is_long else 0.0
        group_numbers = (after + 2 * np.minimum(after, last_stretch)) // length
        return groups + np.split(rest, np.flatnonzero(np.diff(group_numbers)) + 1)

    def over_sets(
        self,
        function: Callable[..., Result],
        sets: Array,
        seconds: Array,
        collect: Callable[[Array, Result], None],
        *,
        name: str,
        title: str,
    ) -> None:
        """Call ``function(screen, source, group)`` on groups of the sets, and ``collect(group, result)`` as each ends.

        ``seconds`` is what each set takes. The dashboard shows ``name``, and the progress bar ``title``.
        """
        is_left = np.ones(len(sets), bool)
        groups: list[Array] = []  # of positions in sets

        def collect_group(position: int, result: Result) -> None:
            collect(sets[groups[position]], result)
            is_left[groups[position]] = False

        while is_left.any():
            left = np.flatnonzero(is_left)
            length = self.task_seconds(seconds[left].sum())
            groups = [left[group] for group in self.group_sets(sets[left], seconds[left], length)]
            tasks = []
            for group in groups:
                source = self.source(sets[group[0]])
                tasks.append(self.runner.task(name, function, self.screen, source, sets[group]))
            lengths = [seconds[group].sum() for group in groups]
            self.run(f"{title}, {counted(len(left), self.noun)}", tasks, lengths, collect_group)

    def for_each_set(
        self,
        function: Callable[..., Sequence[Result]],
        sets: Array,
        seconds: Array,
        *,
        name: str,
        title: str,
    ) -> dict[int, Result]:
        """Return each set's result, for a ``function`` that gives one for each set of its group."""
        found: dict[int, Result] = {}

        def collect(group: Array, results: Sequence[Result]) -> None:
            found.update(zip(group.tolist(), results, strict=True))

        self.over_sets(function, sets, seconds, collect, name=name, title=title)
        return found
