"""The one scan of the user's matrix. What it reads serves any number of comparisons, and is not changed for any."""

import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from dask.task_spec import Task, TaskRef
from scipy import sparse

from daskcov.arrays import Array, Values
from daskcov.engine.chunks import ALL, Chunks, Index, as_index, cut, find_least
from daskcov.engine.layout import Layout
from daskcov.engine.panels import Panel, Stage, join_arrays, make_panel
from daskcov.engine.runner import Graph, Handle, Runner, add_tasks
from daskcov.io.matrices.matrix import Matrix
from daskcov.io.places import Place
from daskcov.values.appearance import Appearance
from daskcov.values.digests import column_digests
from daskcov.values.floors import Least
from daskcov.values.recipe import Recipe


def file_in(folder: Place | TaskRef | None, name: str) -> Task | None:
    """Return a task's argument for a scratch file, or None without a folder. An earlier task may make the folder."""
    if folder is None:
        return None
    return Task(None, operator.truediv, folder, name)


def _arrange_in_rows(bounds: Array, width: int, *chunks: Panel) -> list[Stage]:
    """Return a stage for each row of the grid of chunks, which is ``width`` chunks wide."""
    return [Stage(bounds, chunks[start : start + width]) for start in range(0, len(chunks), width)]


def cut_kept(kept: list[Stage], rows: Index, columns: Array) -> Values:
    """Return these rows and columns of the kept values. The columns may come in any order."""
    distinct, order = np.unique(columns, return_inverse=True)
    all_rows = join_arrays([stage.take(distinct) for stage in kept], axis=0)
    return cut(all_rows, rows, as_index(order))


def _cut_for_survey(kept: list[Stage], rows: Index, columns: Array) -> Values:
    """Do the same, but leave each sparse column's values in any order. Sorting them would be most of the work."""
    values = cut_kept(kept, ALL, columns)
    if isinstance(rows, slice) or not sparse.issparse(values):
        return cut(values, rows, ALL)
    places = np.full(values.shape[0], -1, np.int32)
    places[rows] = np.arange(len(rows))
    indices = places[values.indices]
    data = np.where(indices >= 0, values.data, 0)
    taken = sparse.csc_array((data, indices.clip(0), values.indptr.copy()), shape=(len(rows), len(columns)))
    taken.eliminate_zeros()
    return taken


class Places(NamedTuple):
    """Which of the matrix's values are kept."""

    rows: Array  # in rising order
    columns: Array  # in rising order
    floors: Array | None = None  # of those rows, if the layout asks for them


class KeptSource:
    """The wanted values as they were read, from which each comparison takes panels of its own samples."""

    def __init__(self, layout: Layout, runner: Runner, kept: Handle, places: Places) -> None:
        self.layout = layout
        self.runner = runner
        self.kept = kept  # what `cut_kept` takes
        self.places = places
        self.graph: Graph = {}  # the tasks that the panels need

    def _rows(self, samples: Array) -> Array:
        """Return where these samples are among the rows that are kept."""
        return np.searchsorted(self.places.rows, self.layout.rows_of(samples))

    def floors(self, samples: Array) -> Array | None:
        """Return these samples' floors, if the layout asks for them."""
        return None if self.places.floors is None else self.places.floors[self._rows(samples)]

    def panels(self, samples: Array) -> list[Handle]:
        """Return a task's argument for each panel, which stands for its values: these samples × its columns."""
        layout = self.layout
        return self._cut_panels(cut_kept, samples, [layout.columns_of_panel(at) for at in range(layout.n_panels)])

    def surveyed_panels(self, samples: Array) -> list[Handle]:
        """Return the same for all columns of the data, if the layout keeps them for a survey."""
        return self._cut_panels(_cut_for_survey, samples, self.layout.surveyed_panels)

    def _cut_panels(
        self, cutting: Callable[..., Values], samples: Array, columns_by_panel: list[Array]
    ) -> list[Handle]:
        rows = self.runner.share("samples", as_index(self._rows(samples)))
        panels = []
        for columns in columns_by_panel:
            places = np.searchsorted(self.places.columns, columns)
            panels.append(Task(None, cutting, self.kept, rows, places))
        return panels

    def digests(self) -> list[Array]:
        """Return the numbers by which a store knows all that is kept, whichever comparisons it serves."""
        samples = self.layout.samples
        panels = self.panels(samples) if self.layout.surveyed is None else self.surveyed_panels(samples)
        of_panels = self.runner.results([self.runner.task("check", column_digests, panel) for panel in panels])
        floors = self.floors(samples)
        return [np.concatenate(of_panels), np.zeros(0) if floors is None else np.nan_to_num(floors)]


class Source(KeptSource):
    """The same, with the tasks that read those values.

    Until `load` is called, this only builds tasks, and `graph` holds those that the panels need.
    """

    def __init__(self, layout: Layout, runner: Runner, folder: Place | TaskRef | None = None) -> None:
        """The values are kept in ``folder``, or in memory if there is none."""
        super().__init__(layout, runner, None, Places(layout.read_rows, layout.read_columns))
        self.graph.update(layout.matrix.graph)
        self._chunks = Chunks(layout.matrix, runner, self.graph, is_shared=layout.floored is not None)
        self._columns = {}
        for j, positions in layout.column_chunks:
            self._columns[j] = self._chunks.index("features", positions, is_reused=len(layout.row_chunks) > 1)
        if not layout.is_direct:
            self._reading = self._reading_tasks(folder)
            chunks = add_tasks(self.graph, self._reading)
            width = len(self._columns)
            self._gathering = runner.task("gather-chunks", _arrange_in_rows, layout.chunk_bounds, width, *chunks)
            (self.kept,) = add_tasks(self.graph, [self._gathering])

    def _reading_tasks(self, folder: Place | TaskRef | None) -> list[Task]:
        """Return the tasks that keep the wanted part of each chunk, row after row of the grid."""
        tasks = []
        for i, rows in self.layout.row_chunks:
            for j, columns in self._columns.items():
                values = self._chunks.take(cut, i, j, as_index(rows), columns)
                tasks.append(self.runner.task("read", make_panel, values, file_in(folder, f"chunk-{i}-{j}")))
        return tasks

    def _least_tasks(self) -> list[Task]:
        """Return a task for each row of the grid, which gives the least values of its rows."""
        floored = self.layout.floored_chunks
        if not floored:
            return []
        tasks = []
        for i, positions in self.layout.row_chunks:
            rows = self._chunks.index("samples", positions, is_reused=len(floored) > 1)
            parts = []
            for j, columns in floored:
                least = self._chunks.take(find_least, i, j, rows, as_index(columns))
                parts.append(self.runner.task("check", Least.joined, least))
            tasks.append(self.runner.task("check", Least.joined, *add_tasks(self.graph, parts)))
        return tasks

    def load(self) -> None:
        """Read the matrix now, so that no later task does. A direct layout is read as its panels are made."""
        if self.layout.is_direct:
            return
        least = self._least_tasks()
        # Chunks take long, and give nothing back by which to show progress.
        signs = []
        if self.runner.shows_progress:
            signs = [self.runner.task("check", bool, TaskRef(task.key)) for task in self._reading]
        *found, self.kept = self.runner.results(
            least + signs,
            hold=[self._gathering],
            needs=self.graph,
            title="Reading",
        )
        if least:
            floors = np.concatenate([each.floors() for each in found[: len(least)]])
            self.places = self.places._replace(floors=floors)
        # Data that the client sent stays on the workers for as long as one of our tasks refers to it.
        self.graph.clear()
        self._reading.clear()

    def panels(self, samples: Array) -> list[Handle]:
        layout = self.layout
        if not layout.is_direct:
            return super().panels(samples)
        i = layout.row_chunks[0].chunk
        rows = self._chunks.index("samples", layout.rows_of(samples) - layout.matrix.row_bounds[i])
        return [self._chunks.take(cut, i, j, rows, columns) for j, columns in self._columns.items()]


def _appearance(values: Values) -> Appearance:
    _, findings = Recipe.of({"missing": "drop"}).prepare(values)
    return findings.appearance


def glance_at(matrix: Matrix, runner: Runner) -> Appearance:
    """Return what a matrix seems to hold, by its first chunk."""
    graph = dict(matrix.graph)
    values = Chunks(matrix, runner, graph).take(cut, 0, 0, ALL, ALL)
    (appearance,) = runner.results([runner.task("check", _appearance, values)], needs=graph)
    return appearance
