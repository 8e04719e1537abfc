"""Adding up sums over features, as a tree of tasks."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Protocol

import numpy as np
from dask.task_spec import Task

from daskcov.arrays import Array, Values
from daskcov.design.design import Design
from daskcov.engine.panels import Stage
from daskcov.engine.runner import Graph, Handle, Runner, add_tasks
from daskcov.io.matrices import matrix as matrices
from daskcov.measures.kernels.features import Sums

_FAN_IN = 4  # the sums that one task adds


class Reducing(Protocol):
    """What sums features in one or more passes, as a measure does."""

    @property
    def passes(self) -> int: ...

    @property
    def design(self) -> Design: ...

    def reduce(self, values: Values, earlier: Sums | None = None) -> Sums: ...


def add_sums(*terms: Sums) -> Sums:
    return reduce(operator.add, terms)


def sum_as_tree(
    runner: Runner,
    tasks: Sequence[Task],
    graph: Graph,
    add_first: Callable[..., Sums] = add_sums,
) -> Task:
    """Return the task that gives the sum of these tasks' results. It needs the tasks that this puts into ``graph``.

    ``add_first`` adds those results themselves, should they be more than plain sums.
    """
    add = add_first
    while True:
        terms = add_tasks(graph, tasks)
        tasks = []
        for start in range(0, len(terms), _FAN_IN):
            tasks.append(runner.task("add-kernels", add, *terms[start : start + _FAN_IN]))
        if len(tasks) == 1:
            return tasks[0]
        add = add_sums


def _reduce_band(stage: Stage, columns: Array, measure: Reducing, earlier: Sums | None) -> Sums:
    return measure.reduce(stage.take(columns), earlier)


def reduce_set(runner: Runner, stage: Handle, columns: Array, measure: Reducing, *, bands: int = 1) -> Handle:
    """Return a handle to the sums of a set that is too large to fetch whole. Each pass adds to those before it.

    The set is cut into at least so many ``bands``, where the work on them is worth sharing out.
    """
    width = max(matrices.CHUNK_BYTES // (8 * measure.design.n), 1)
    width = min(width, -(-len(columns) // bands))
    parts = np.split(columns, range(width, len(columns), width))
    shared = runner.share("measure", measure)
    sums = None
    for _ in range(measure.passes):
        tasks = [runner.task("reduce", _reduce_band, stage, band, shared, sums) for band in parts]
        if sums is not None:
            tasks.append(runner.task("add-kernels", add_sums, sums))
        graph: Graph = {}
        total = sum_as_tree(runner, tasks, graph)
        (sums,) = runner.results([], hold=[total], needs=graph)
    return sums
