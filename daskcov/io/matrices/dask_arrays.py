"""A user's Dask array as a matrix."""

import io
import pickle

import cloudpickle
import dask.array
import numpy as np
from dask.task_spec import TaskRef
from scipy import sparse
from zarr.storage import FsspecStore, LocalStore, MemoryStore, StorePath

from daskcov.io.matrices.matrix import Matrix, check_shape, dense_bounds
from daskcov.io.matrices.stores import guarded

# A lazy sparse array does not know how full it is; single cells are about this full.
_ASSUMED_FILL = 0.1


def dask_matrix(array: dask.array.Array) -> Matrix:
    if np.isnan(array.shape).any():
        raise ValueError("The Dask array's chunk sizes are unknown. Call .compute_chunk_sizes() on it first.")
    check_shape(array.shape)
    is_sparse = sparse.issparse(array._meta)
    if not is_sparse:
        bounds = dense_bounds(array.shape, array.chunksize, array.dtype)
        array = array.rechunk(tuple(tuple(np.diff(each).tolist()) for each in bounds))
    (array,) = dask.optimize(array)
    rows, columns = (np.cumsum((0, *sizes)) for sizes in array.chunks)
    return Matrix(
        array.dtype,
        rows,
        columns,
        lambda i, j: TaskRef((array.name, i, j)),
        format=("csc" if array._meta.format == "csc" else "csr") if is_sparse else "dense",
        filled=_ASSUMED_FILL if is_sparse else 1.0,
        graph=_with_guards(dict(array.__dask_graph__())),
    )


def _with_guards(graph: dict[object, object]) -> dict[object, object]:
    """A copy of the graph whose Zarr stores are guarded, and whose relative paths are resolved.

    The stores may lie anywhere, in closures too, and pickling is the one walk that reaches them all.
    """
    kept: list[object] = []

    class Writer(cloudpickle.Pickler):
        found = False

        def persistent_id(self, value: object) -> int | None:
            if isinstance(value, StorePath) and type(value.store) in (LocalStore, FsspecStore):
                self.found = True
                value = StorePath(guarded(value.store), value.path)
            elif not isinstance(value, np.ndarray | MemoryStore) and type(value).__name__ != "Future":
                return None
            kept.append(value)
            return len(kept) - 1

    class Reader(pickle.Unpickler):
        def persistent_load(self, position: int) -> object:
            return kept[position]

    buffer = io.BytesIO()
    writer = Writer(buffer)
    try:
        writer.dump(graph)
    except (TypeError, pickle.PicklingError):  # an open file, say: such a graph runs in this process only
        return graph
    return Reader(io.BytesIO(buffer.getvalue())).load() if writer.found else graph
