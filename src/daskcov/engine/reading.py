"""The one scan of the source: blocks to tiles, tiles to panels, and panels to a stage or to moments."""

import operator
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from dask.task_spec import Task, TaskRef
from scipy import sparse

from daskcov.engine.layout import Layout
from daskcov.engine.pieces import Stage, by_column, keep, stacked
from daskcov.engine.quality import USABLE, Quality, clean
from daskcov.engine.runner import Runner
from daskcov.io.matrices import as_numbers
from daskcov.stats.features import Moments, reduce_features
from daskcov.stats.model import Model
from daskcov.stats.names import Array

_FAN_IN = 4
Index = Array | slice


@dataclass(frozen=True)
class Panel:
    content: Any  # a piece, or moments
    quality: Quality

    def __sizeof__(self) -> int:
        return int(self.content.__sizeof__())


@dataclass(frozen=True)
class Reading:
    fill: bool = False
    digest: bool = False
    tile_folder: Any = None
    stage_folder: str | None = None
    progress: bool = False
    scale: bool = False  # for moments without a model


def compact(positions: Array) -> Index:
    """A slice where one will do: it copies nothing, and keeps the graph small."""
    if len(positions) and (np.diff(positions) == 1).all():
        return slice(int(positions[0]), int(positions[-1]) + 1)
    return positions.astype(np.int32)


def tile(block: Any, rows: Index, columns: Index) -> Any:
    if not sparse.issparse(block):
        return as_numbers(np.asanyarray(block)[:, columns][rows])
    block = as_numbers(block)
    if block.format == "csc" and not isinstance(rows, slice) and (np.diff(rows) < 0).any():
        block, columns = block[:, columns].tocsr(), slice(None)  # quicker than sorting each column afterwards
    for axis in (0, 1) if block.format == "csr" else (1, 0):
        index = (rows, columns)[axis]
        if not (isinstance(index, slice) and index in (slice(None), slice(0, block.shape[axis]))):
            block = block[:, index] if axis else block[index]
    # The copy keeps the caller's arrays as they are.
    block = block.tocsc(copy=True)
    block.sum_duplicates()
    return block


def tile_of(layout: Layout, runner: Runner, i: int, j: int, rows: Index, columns: Index) -> Any:
    """What a task takes as its argument. Of data in the client's memory, only the wanted part travels."""
    block = layout.matrix.block(i, j)
    if layout.matrix.on_client and runner.client is not None:
        return runner.share("data", tile(block, rows, columns))
    return Task(None, tile, block, rows, columns)


def _path(folder: Any, name: str) -> Task | None:
    """The folder may be what an earlier task makes."""
    return None if folder is None else Task(None, os.path.join, folder, name)


def _strips(bounds: Array, width: int, *pieces: Any) -> list[Stage]:
    return [Stage(bounds, pieces[start : start + width]) for start in range(0, len(pieces), width)]


def _cut(strips: list[Stage], rows: Index, columns: Array) -> Any:
    distinct, order = np.unique(columns, return_inverse=True)
    return tile(stacked([strip.take(distinct) for strip in strips], 0), rows, compact(order))


def _stage_panel(values: Any, bounds: Array | None, reading: Reading, path: str | None) -> Panel:
    # A view would keep its whole block alive.
    values = by_column(values) if sparse.issparse(values) else np.array(values, order="F")
    values, quality = clean(values, bounds, reading.fill, reading.digest)
    return Panel(keep(values, path), quality)


def _reduce_panel(values: Any, bounds: Array | None, reading: Reading, model: Model | None) -> Panel:
    values, quality = clean(values, bounds, reading.fill, reading.digest)
    usable = quality.status == USABLE
    return Panel(reduce_features(values if usable.all() else values[:, usable], model, reading.scale), quality)


def _quality(panel: Panel) -> Quality:
    return panel.quality


def _stage(bounds: Array, *panels: Panel) -> Stage:
    return Stage(bounds, [panel.content for panel in panels])


def _add(*parts: Panel | Moments) -> Moments:
    return reduce(operator.add, (part.content if isinstance(part, Panel) else part for part in parts))


def summed(runner: Runner, tasks: Sequence[Task], graph: dict[Any, Any]) -> Task:
    """A tree that adds up the tasks' moments. Its inner tasks go into ``graph``."""
    while True:
        graph |= {task.key: task for task in tasks}
        refs = [TaskRef(task.key) for task in tasks]
        tasks = [runner.task("add-kernels", _add, *refs[at : at + _FAN_IN]) for at in range(0, len(refs), _FAN_IN)]
        if len(tasks) == 1:
            return tasks[0]


def panel_values(
    layout: Layout, runner: Runner, folder: Any, graph: dict[Any, Any]
) -> tuple[Callable[[int, int], Any], list[Task]]:
    """A function from a study and a panel to what a task takes as their values, and the tasks of the tiles."""
    if layout.direct:
        ((i, _),) = layout.row_parts
        rows = compact(layout.rows[0] - layout.matrix.row_bounds[i])
        rows = rows if isinstance(rows, slice) or layout.matrix.on_client else runner.share("samples", rows)
        return lambda _, at: tile_of(
            layout, runner, i, layout.column_parts[at][0], rows, compact(layout.column_parts[at][1])
        ), []
    wanted = [(j, compact(part)) for j, part in layout.column_parts]
    if not layout.matrix.on_client and len(layout.row_parts) > 1:
        wanted = [(j, part if isinstance(part, slice) else runner.share("features", part)) for j, part in wanted]
    tiles = [
        runner.task(
            "read",
            keep,
            tile_of(layout, runner, i, j, compact(rows), columns),
            _path(folder, f"tile-{i}-{j}"),
        )
        for i, rows in layout.row_parts
        for j, columns in wanted
    ]
    strips = runner.task(
        "gather-tiles", _strips, layout.tile_bounds, len(wanted), *(TaskRef(task.key) for task in tiles)
    )
    graph |= {task.key: task for task in (*tiles, strips)}
    places = [runner.share("samples", compact(np.searchsorted(layout.read_rows, rows))) for rows in layout.rows]

    def values(study: int, at: int) -> Task:
        span = layout.panel_bounds[at : at + 2]
        columns = layout.columns[slice(*(span if layout.bounds is None else layout.bounds[span]))]
        return Task(None, _cut, TaskRef(strips.key), places[study], np.searchsorted(layout.read_columns, columns))

    return values, tiles


@dataclass(frozen=True)
class Scan:
    graph: dict[Any, Any]
    tiles: list[Task]
    checks: list[Task]  # give the quality of each panel, study after study
    wholes: list[Task]  # give each study's stage, or its moments


def scan(layout: Layout, runner: Runner, reading: Reading, *, reduces: bool = False, model: Any = None) -> Scan:
    graph = dict(layout.matrix.graph)
    values, tiles = panel_values(layout, runner, reading.tile_folder, graph)
    reading = replace(reading, tile_folder=None)
    checks, wholes = [], []
    for study in range(len(layout.rows)):
        panels = []
        for at, (start, stop) in enumerate(pairwise(layout.panel_bounds)):
            bounds = None if layout.bounds is None else layout.bounds[start : stop + 1] - layout.bounds[start]
            if reduces:
                panels.append(runner.task("reduce", _reduce_panel, values(study, at), bounds, reading, model))
            else:
                name, path = (
                    "read" if layout.direct else "stage",
                    _path(reading.stage_folder, f"stage-{study}-{at}"),
                )
                panels.append(runner.task(name, _stage_panel, values(study, at), bounds, reading, path))
        graph |= {task.key: task for task in panels}
        refs = [TaskRef(task.key) for task in panels]
        checks += [runner.task("check", _quality, ref) for ref in refs]
        wholes.append(
            summed(runner, panels, graph)
            if reduces
            else runner.task("gather-stage", _stage, layout.panel_bounds, *refs)
        )
    return Scan(graph, tiles, checks, wholes)


def read(
    layout: Layout, runner: Runner, reading: Reading, *, reduces: bool = False, model: Any = None
) -> list[tuple[Any, Quality]]:
    """For each study, a handle to its stage, or to its moments under ``model``; and its quality."""
    tasks, count = scan(layout, runner, reading, reduces=reduces, model=model), len(layout.panel_bounds) - 1
    # Tiles take long, and give nothing back by which to show progress.
    reports = tasks.checks + [runner.task("check", bool, TaskRef(task.key)) for task in tasks.tiles if reading.progress]
    found = runner.results(reports, hold=tasks.wholes, needs=tasks.graph, title="Reading", show=reading.progress)
    return [
        (handle, Quality.joined(found[study * count : (study + 1) * count]))
        for study, handle in enumerate(found[len(reports) :])
    ]


def _reduce_part(stage: Stage, columns: Array, model: Model) -> Moments:
    return reduce_features(stage.take(columns), model)


def reduce_set(runner: Runner, stage: Any, columns: Array, model: Any, step: int) -> Any:
    """A handle to the moments of a set that is too large to fetch whole."""
    graph: dict[Any, Any] = {}
    parts = [
        runner.task("reduce", _reduce_part, stage, columns[at : at + step], model)
        for at in range(0, len(columns), step)
    ]
    return runner.results([], hold=[summed(runner, parts, graph)], needs=graph)[0]
