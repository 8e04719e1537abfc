"""What a task takes from one chunk of the user's matrix."""

from collections.abc import Callable

import numpy as np
from dask.task_spec import Task, TaskRef
from scipy import sparse

from daskcov.arrays import Array, Values, dense
from daskcov.engine.runner import Graph, Handle, Runner
from daskcov.io.matrices.matrix import Matrix, as_numbers
from daskcov.values.floors import Least

Index = Array | slice
ALL = slice(None)


def as_index(positions: Array) -> Index:
    """Return a slice where one will do: it copies nothing, and keeps the graph small."""
    if len(positions) and (np.diff(positions) == 1).all():
        return slice(int(positions[0]), int(positions[-1]) + 1)
    return positions.astype(np.int32)


def _takes_all(index: Index, length: int) -> bool:
    return isinstance(index, slice) and index in (ALL, slice(0, length))


def _take_rows(chunk: Values, rows: Index) -> Values:
    return chunk if _takes_all(rows, chunk.shape[0]) else chunk[rows]


def _take_columns(chunk: Values, columns: Index) -> Values:
    return chunk if _takes_all(columns, chunk.shape[1]) else chunk[:, columns]


def _select(chunk: Values, rows: Index, columns: Index) -> Values:
    """Return these rows and columns as floats. They may share memory with the chunk."""
    if not sparse.issparse(chunk):
        return as_numbers(np.asanyarray(chunk)[:, columns][rows])
    chunk = as_numbers(chunk)
    # A sparse array is quickest to cut along its major axis, so that comes first.
    if chunk.format == "csr":
        return _take_columns(_take_rows(chunk, rows), columns)
    chunk = _take_columns(chunk, columns)
    if not isinstance(rows, slice) and (np.diff(rows) < 0).any():
        chunk = chunk.tocsr()  # quicker than sorting each column afterwards
    return _take_rows(chunk, rows)


def cut(chunk: Values, rows: Index, columns: Index) -> Values:
    """Return these rows and columns, dense or as CSC."""
    values = _select(chunk, rows, columns)
    if sparse.issparse(values):
        values = values.tocsc(copy=True)  # the copy keeps the caller's arrays as they are
        values.sum_duplicates()
    return values


def find_least(chunk: Values, rows: Index, columns: Index) -> Least:
    """Return each row's least value among these columns."""
    return Least.of(dense(_select(chunk, rows, columns)))


def _load(chunk: Values) -> Values:
    """Dask reads the chunk as it works out this function's argument."""
    return chunk


class Chunks:
    """The chunks of a matrix, as arguments for tasks. With ``is_shared``, each is read once for several tasks."""

    def __init__(self, matrix: Matrix, runner: Runner, graph: Graph, *, is_shared: bool = False) -> None:
        self._matrix = matrix
        self._runner = runner
        self._graph = graph
        self._is_shared = is_shared
        self._loading: dict[tuple[int, int], Task] = {}

    def take(self, function: Callable[[Values, Index, Index], object], i: int, j: int, *where: Handle) -> Handle:
        """Return an argument that stands for ``function(chunk, rows, columns)``, for the chunk at (i, j)."""
        chunk = self._matrix.chunk(i, j)
        must_travel = self._matrix.on_client and self._runner.client is not None
        if must_travel or self._matrix.is_open:
            # The client applies the function itself, so that only what is taken is sent or held.
            return self._runner.share("data", function(chunk, *where))
        if self._is_shared:
            loading = self._loading.setdefault((i, j), self._runner.task("load", _load, chunk))
            self._graph[loading.key] = loading
            chunk = TaskRef(loading.key)
        return Task(None, function, chunk, *where)

    def index(self, name: str, positions: Array, *, is_reused: bool = True) -> Handle:
        """Return positions as `take` takes them. Those that many tasks need are sent to the workers once."""
        index = as_index(positions)
        if isinstance(index, slice) or self._matrix.on_client or not is_reused:
            return index
        return self._runner.share(name, index)
