"""The one scan of the source: chunks to panels, and panels to a stage or to sums."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from dask.task_spec import Task, TaskRef
from scipy import sparse

from daskcov.arrays import Array, Values
from daskcov.engine.chunks import Chunks, Index, compact, cut, totals
from daskcov.engine.layout import Layout
from daskcov.engine.panels import Panel, Stage, by_column, keep, stacked
from daskcov.engine.quality import USABLE, Quality, clean
from daskcov.engine.runner import Graph, Handle, Runner
from daskcov.io.matrices.matrix import Matrix
from daskcov.io.places import Place
from daskcov.measures import Measure
from daskcov.measures.kernels.features import Sums

_FAN_IN = 4
Reducer = Callable[[Values], Sums]


@dataclass(frozen=True)
class Reading:
    fill: bool = False
    log: bool = False
    digest: bool = False
    groups: Sequence[Array | None] = ()  # for each study, those of its rows in each of which a feature must vary
    chunk_folder: Place | TaskRef | None = None  # it may be what an earlier task makes
    stage_folder: Place | None = None

    def cleaned(self, values: Values, bounds: Array | None) -> tuple[Values, Quality]:
        return clean(values, bounds, *self.groups, log=self.log, fill=self.fill, digest=self.digest)


@dataclass(frozen=True)
class _Checked:
    content: Panel | Sums
    quality: Quality

    def __sizeof__(self) -> int:
        return self.content.__sizeof__()


def _path(folder: Place | TaskRef | None, name: str) -> Task | None:
    return None if folder is None else Task(None, operator.truediv, folder, name)


def _rows_of_chunks(bounds: Array, width: int, *chunks: Panel) -> list[Stage]:
    return [Stage(bounds, chunks[start : start + width]) for start in range(0, len(chunks), width)]


def _cut_panel(rows_of_chunks: list[Stage], rows: Index, columns: Array) -> Values:
    distinct, order = np.unique(columns, return_inverse=True)
    return cut(stacked([row.take(distinct) for row in rows_of_chunks], 0), rows, compact(order))


def _keep_panel(values: Values, bounds: Array | None, reading: Reading, path: Place | None) -> _Checked:
    # A view would keep its whole chunk alive.
    values = by_column(values) if sparse.issparse(values) else np.array(values, order="F")
    values, quality = reading.cleaned(values, bounds)
    return _Checked(keep(values, path), quality)


def _reduce_panel(values: Values, bounds: Array | None, reading: Reading, reducer: Reducer) -> _Checked:
    values, quality = reading.cleaned(values, bounds)
    usable = quality.status == USABLE
    return _Checked(reducer(values if usable.all() else values[:, usable]), quality)


def _stage(bounds: Array, *panels: Handle) -> Stage:
    return Stage(bounds, [panel.content for panel in panels])


def _add(*terms: Handle) -> Sums:
    sums: list[Handle] = [term.content if isinstance(term, _Checked) else term for term in terms]
    return reduce(operator.add, sums)


def _summed(runner: Runner, tasks: Sequence[Task], graph: Graph) -> Task:
    """A tree that adds up the tasks' sums. Its inner tasks go into ``graph``."""
    while True:
        graph |= {task.key: task for task in tasks}
        refs = [TaskRef(task.key) for task in tasks]
        tasks = [runner.task("add-kernels", _add, *refs[at : at + _FAN_IN]) for at in range(0, len(refs), _FAN_IN)]
        if len(tasks) == 1:
            return tasks[0]


def panel_values(
    layout: Layout, runner: Runner, folder: Place | TaskRef | None, graph: Graph, source: Chunks | None = None
) -> tuple[Callable[[int, int], Handle], list[Task]]:
    """A function from a study and a panel to what a task takes as their values, and the tasks that keep chunks."""
    source = source or Chunks(layout.matrix, runner, graph)
    wanted = [(j, source.index("features", each, often=len(layout.row_chunks) > 1)) for j, each in layout.column_chunks]
    if layout.direct:
        ((i, _),) = layout.row_chunks
        rows = source.index("samples", layout.rows[0] - layout.matrix.row_bounds[i])
        return lambda _, at: source.take(cut, i, wanted[at][0], rows, wanted[at][1]), []
    chunks = [
        runner.task("read", keep, source.take(cut, i, j, compact(rows), columns), _path(folder, f"chunk-{i}-{j}"))
        for i, rows in layout.row_chunks
        for j, columns in wanted
    ]
    refs = (TaskRef(task.key) for task in chunks)
    kept = runner.task("gather-chunks", _rows_of_chunks, layout.chunk_bounds, len(wanted), *refs)
    graph |= {task.key: task for task in (*chunks, kept)}
    places = [runner.share("samples", compact(np.searchsorted(layout.read_rows, rows))) for rows in layout.rows]

    def values(study: int, at: int) -> Task:
        span = layout.panel_bounds[at : at + 2]
        columns = layout.columns[slice(*(span if layout.bounds is None else layout.bounds[span]))]
        return Task(None, _cut_panel, TaskRef(kept.key), places[study], np.searchsorted(layout.read_columns, columns))

    return values, chunks


def _total_tasks(layout: Layout, runner: Runner, graph: Graph, source: Chunks) -> list[Task]:
    tasks = []
    for i, rows in layout.row_chunks if layout.summed_chunks else ():
        index = source.index("samples", rows, often=len(layout.summed_chunks) > 1)
        parts = [source.take(totals, i, j, index, compact(columns)) for j, columns in layout.summed_chunks]
        tasks.append(_summed(runner, [runner.task("depths", _add, part) for part in parts], graph))
    return tasks


@dataclass(frozen=True)
class Scan:
    graph: Graph
    chunks: list[Task]
    checks: list[Task]  # give the quality of each panel, study after study
    wholes: list[Task]  # give each study's stage, or its sums
    totals: list[Task]  # give those of the rows that are read, chunk after chunk, if the layout asks for them


def scan(layout: Layout, runner: Runner, reading: Reading, reducer: Reducer | None = None) -> Scan:
    """With a ``reducer``, nothing is staged: each panel is reduced to sums as it is read."""
    graph = dict(layout.matrix.graph)
    source = Chunks(layout.matrix, runner, graph, shared=layout.summed is not None)
    values, chunks = panel_values(layout, runner, reading.chunk_folder, graph, source)
    reading, shared = replace(reading, chunk_folder=None), reducer and runner.share("measure", reducer)
    checks, wholes, name = [], [], "read" if layout.direct else "stage"
    for study in range(len(layout.rows)):
        panels, own = [], replace(reading, groups=reading.groups[study : study + 1])
        for at, (start, stop) in enumerate(pairwise(layout.panel_bounds)):
            bounds = None if layout.bounds is None else layout.bounds[start : stop + 1] - layout.bounds[start]
            if reducer:
                panels.append(runner.task("reduce", _reduce_panel, values(study, at), bounds, own, shared))
            else:
                path = _path(reading.stage_folder, f"stage-{study}-{at}")
                panels.append(runner.task(name, _keep_panel, values(study, at), bounds, own, path))
        graph |= {task.key: task for task in panels}
        refs = [TaskRef(task.key) for task in panels]
        checks += [runner.task("check", getattr, ref, "quality") for ref in refs]
        if reducer:
            wholes.append(_summed(runner, panels, graph))
        else:
            wholes.append(runner.task("gather-stage", _stage, layout.panel_bounds, *refs))
    return Scan(graph, chunks, checks, wholes, _total_tasks(layout, runner, graph, source))


class Read(NamedTuple):
    """Of one study."""

    handle: Handle  # to its stage or its sums
    quality: Quality
    totals: Array | None  # of its rows


def read(layout: Layout, runner: Runner, reading: Reading, reducer: Reducer | None) -> list[Read]:
    tasks, count = scan(layout, runner, reading, reducer), len(layout.panel_bounds) - 1
    # Chunks take long, and give nothing back by which to show progress.
    signs = [runner.task("check", bool, TaskRef(task.key)) for task in tasks.chunks if runner.shows_progress]
    found = runner.results(tasks.checks + tasks.totals + signs, hold=tasks.wholes, needs=tasks.graph, title="Reading")
    sums = [each["totals"] for each in found[len(tasks.checks) :][: len(tasks.totals)]]
    return [
        Read(
            handle,
            Quality.joined(found[study * count : (study + 1) * count]),
            np.concatenate(sums)[np.searchsorted(layout.read_rows, layout.rows[study])] if sums else None,
        )
        for study, handle in enumerate(found[-len(tasks.wholes) :])
    ]


def _first_quality(values: Values) -> Quality:
    return clean(values)[1]


def glance(matrix: Matrix, runner: Runner) -> Quality:
    """The quality of a matrix's first chunk."""
    chunk = Chunks(matrix, runner, graph := dict(matrix.graph)).take(cut, 0, 0, slice(None), slice(None))
    return runner.results([runner.task("check", _first_quality, chunk)], needs=graph)[0]


def _reduce_columns(stage: Stage, columns: Array, measure: Measure, earlier: Sums | None) -> Sums:
    return measure.reduce(stage.take(columns), earlier)


def reduce_set(runner: Runner, stage: Handle, columns: Array, measure: Measure, step: int) -> Handle:
    """A handle to the sums of a set that is too large to fetch whole."""
    sums, shared, bands = None, runner.share("measure", measure), np.split(columns, range(step, len(columns), step))
    for _ in range(measure.passes):
        graph: Graph = {}
        tasks = [runner.task("reduce", _reduce_columns, stage, band, shared, sums) for band in bands]
        tasks += [] if sums is None else [runner.task("add-kernels", _add, sums)]
        (sums,) = runner.results([], hold=[_summed(runner, tasks, graph)], needs=graph)
    return sums
