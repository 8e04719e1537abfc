"""A study's sets as work for tasks: where each set's values are, and how sets are grouped into tasks."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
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
_SCHEDULER_SECONDS = 0.002  # that the scheduler spends on a task
_SCHEDULER_SHARE = 0.03  # of its time, which a large cluster's tasks may take

Result = TypeVar("Result")


class _ResizedError(Exception):
    pass


@dataclass(frozen=True)
class Work:
    runner: Runner
    costs: Costs
    screen: Handle
    stage: Handle
    reduced: Mapping[int, Handle]  # the sums of the sets that were reduced
    memory: float  # what a task may hold of its sets

    def source(self, at: int) -> Handle:
        return self.reduced.get(at, self.stage)

    def target(self, seconds: float) -> float:
        """Short enough to share the work out, and long enough for the scheduler to keep up."""
        slots = self.runner.slots
        scheduling = min(slots * _SCHEDULER_SECONDS, math.sqrt(seconds * _SCHEDULER_SECONDS))
        longest = TASK_SECONDS * max(slots * _SCHEDULER_SECONDS / _SCHEDULER_SHARE, 1)
        return min(max(seconds / (4 * slots), scheduling, _LEAST_SECONDS), longest)

    def run(self, title: str, tasks: Sequence[Task], seconds: Sequence[float], collect: Collector) -> None:
        """Run tasks that take about these ``seconds``, and show their progress.

        If the cluster grows or shrinks so much that tasks should have another length, the rest is cancelled.
        So the caller plans what is left, until nothing is.
        """
        left, slots, planned = sum(seconds), self.runner.slots, self.target(sum(seconds))

        def collect_and_look(position: int, result: object) -> None:
            nonlocal left
            collect(position, result)
            left -= seconds[position]
            now = self.runner.slots
            is_worthwhile = left > 2 * planned * min(now, slots)  # running tasks are lost
            if not 0.5 < now / slots < 2 and is_worthwhile and not 0.5 < self.target(left) / planned < 2:
                raise _ResizedError

        with suppress(_ResizedError):
            self.runner.weighed(notes.prefixed(title), tasks, seconds, collect_and_look)

    def groups(self, sets: Array, seconds: Array, target: float) -> Iterator[Array]:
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

    def over_sets(
        self,
        name: str,
        title: str,
        function: Callable[..., Result],
        sets: Array,
        seconds: Array,
        collect: Callable[[Array, Result], None],
    ) -> None:
        """Call ``function(screen, source, group)`` on groups of sets, then ``collect(group, result)`` for each."""
        is_left, groups = np.ones(len(sets), bool), list[Array]()

        def collect_group(position: int, found: Result) -> None:
            collect(sets[groups[position]], found)
            is_left[groups[position]] = False

        while len(left := np.flatnonzero(is_left)):
            groups[:] = (left[at] for at in self.groups(sets[left], seconds[left], self.target(seconds[left].sum())))
            tasks = [self.runner.task(name, function, self.screen, self.source(sets[at[0]]), sets[at]) for at in groups]
            self.run(
                f"{title}, {counted(len(left), 'set')}", tasks, [seconds[at].sum() for at in groups], collect_group
            )

    def per_set(
        self, name: str, title: str, function: Callable[..., Sequence[Result]], sets: Array, seconds: Array
    ) -> list[tuple[int, Result]]:
        """Each set with its result, for a ``function`` that gives one for each set of its group."""
        found = list[tuple[int, Result]]()

        def collect(group: Array, results: Sequence[Result]) -> None:
            found.extend(zip(group.tolist(), results, strict=True))

        self.over_sets(name, title, function, sets, seconds, collect)
        return found
