"""What a task takes from one chunk of the source."""

from collections.abc import Callable

import numpy as np
from dask.task_spec import Task, TaskRef
from scipy import sparse

from daskcov.arrays import Array, Values
from daskcov.engine.runner import Graph, Handle, Runner
from daskcov.io.matrices.matrix import Matrix, as_numbers
from daskcov.measures.kernels.features import Sums

Index = Array | slice


class NotCountsError(ValueError):
    """Its argument is the first value that is no count."""


def compact(positions: Array) -> Index:
    """A slice where one will do: it copies nothing, and keeps the graph small."""
    if len(positions) and (np.diff(positions) == 1).all():
        return slice(int(positions[0]), int(positions[-1]) + 1)
    return positions.astype(np.int32)


def _selected(chunk: Values, rows: Index, columns: Index) -> Values:
    """It may share memory with the chunk."""
    if not sparse.issparse(chunk):
        return as_numbers(np.asanyarray(chunk)[:, columns][rows])
    chunk = as_numbers(chunk)
    if chunk.format == "csc" and not isinstance(rows, slice) and (np.diff(rows) < 0).any():
        chunk, columns = chunk[:, columns].tocsr(), slice(None)  # quicker than sorting each column afterwards
    for axis in (0, 1) if chunk.format == "csr" else (1, 0):
        index = (rows, columns)[axis]
        if not (isinstance(index, slice) and index in (slice(None), slice(0, chunk.shape[axis]))):
            chunk = chunk[:, index] if axis else chunk[index]
    return chunk


def cut(chunk: Values, rows: Index, columns: Index) -> Values:
    """Dense, or CSC."""
    if sparse.issparse(chunk := _selected(chunk, rows, columns)):
        chunk = chunk.tocsc(copy=True)  # the copy keeps the caller's arrays as they are
        chunk.sum_duplicates()
    return chunk


def totals(chunk: Values, rows: Index, columns: Index) -> Sums:
    """Each row's sum of counts. A missing value adds nothing."""
    chunk = _selected(chunk, rows, columns)
    if not np.isfinite(stored := chunk.data if sparse.issparse(chunk) else chunk).all():
        chunk = chunk.copy()
        stored = np.nan_to_num(chunk.data if sparse.issparse(chunk) else chunk, copy=False, posinf=0, neginf=0)
    if (wrong := np.abs(np.floor(stored)) != stored).any():
        raise NotCountsError(float(stored[wrong][0]))
    return Sums({"totals": (0, chunk @ np.ones(chunk.shape[1]))})


def _same(chunk: Values) -> Values:
    return chunk


class Chunks:
    """With ``shared``, several tasks may take from a chunk, and it is still read once."""

    def __init__(self, matrix: Matrix, runner: Runner, graph: Graph, *, shared: bool = False) -> None:
        self._matrix, self._runner, self._graph, self._shared = matrix, runner, graph, shared
        self._loaded: dict[tuple[int, int], Task] = {}

    def take(self, function: Callable[[Values, Index, Index], object], i: int, j: int, *where: Handle) -> Handle:
        """Of data in the client's memory, only what is taken travels."""
        chunk = self._matrix.chunk(i, j)
        if self._matrix.is_open or (self._matrix.on_client and self._runner.client is not None):
            return self._runner.share("data", function(chunk, *where))
        if self._shared:
            task = self._loaded.setdefault((i, j), self._runner.task("load", _same, chunk))
            self._graph[task.key], chunk = task, TaskRef(task.key)
        return Task(None, function, chunk, *where)

    def index(self, name: str, positions: Array, *, often: bool = True) -> Handle:
        """Positions as tasks take them. Those that are needed ``often`` are sent once."""
        index = compact(positions)
        return (
            index
            if isinstance(index, slice) or self._matrix.on_client or not often
            else self._runner.share(name, index)
        )
