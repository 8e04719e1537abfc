"""A matrix in a Zarr store or an HDF5 file. Each task opens it anew, and reads one chunk."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from dask.task_spec import Task
from zarr.storage import MemoryStore

from daskcov import notes
from daskcov.arrays import Array, Values
from daskcov.io.matrices.matrix import Matrix, check_shape, dense_bounds, sparse_chunk, sparse_matrix
from daskcov.io.matrices.stores import ALL_WRITTEN, Location, Node, Refusal, unwritten_chunks
from daskcov.words import counted

# An unchunked file is read in runs of at least this many values.
_RUN = 16384


def stored_matrix(location: Location) -> Matrix:
    # A store in this process's memory would travel whole with every task.
    on_client = isinstance(location.source, MemoryStore)

    def call(function: Callable[..., object], *arguments: object) -> object:
        return function(*arguments) if on_client else Task(None, function, *arguments)

    with location.open() as node:
        shape = _shape(node)
        if hasattr(node, "dtype"):
            _report_unwritten(location, node, [node])
            rows, columns = dense_bounds(shape, node.chunks or (1, _RUN), node.dtype)

            def chunk(i: int, j: int) -> object:
                where = slice(*rows[i : i + 2].tolist()), slice(*columns[j : j + 2].tolist())
                return call(_read_dense, location, shape, *where)

            return Matrix(node.dtype, rows, columns, chunk, on_client=on_client)
        form = str(node.attrs.get("encoding-type", node.attrs.get("h5sparse_format")))[:3]
        data, indptr = node["data"], np.asarray(node["indptr"][:]).astype(np.int64)
        _report_unwritten(location, node, [data, node["indices"]])
        if len(indptr) != shape[form == "csc"] + 1 or (np.diff(indptr) < 0).any() or indptr[-1] != data.shape[0]:
            raise ValueError("its index pointers do not fit its values")
        read = partial(call, _read_sparse, location, shape, form)
        least = (data.chunks or (1,))[0]
        return replace(sparse_matrix(form, shape, data.dtype, indptr, least, read), on_client=on_client)


def _shape(node: Node) -> tuple[int, int]:
    shape = node.shape if hasattr(node, "dtype") else node.attrs.get("shape", node.attrs.get("h5sparse_shape"))
    if shape is None:
        raise Refusal(
            "This is a result of daskcov, not data. Pass the expression matrix."
            if node.attrs.get("software") == "daskcov"
            else "The data is a group that is neither AnnData nor a matrix. Pass the array within it."
        )
    check_shape(tuple(shape))
    return int(shape[0]), int(shape[1])


def _report_unwritten(location: Location, node: Node, arrays: list[Node]) -> None:
    if absent := sum(map(unwritten_chunks, arrays)):
        if node.attrs.get(ALL_WRITTEN):
            raise ValueError(f"it lacks {counted(absent, 'chunk')}")
        notes.warn(
            f"{location.name} has no file for {counted(absent, 'chunk')}, read as the fill value. Zarr saves "
            "chunks of zeros that way, but a broken copy looks the same: check that the store is complete."
        )


def _check_same(node: Node, shape: tuple[int, int]) -> None:
    if _shape(node) != shape:
        raise ValueError(f"a worker finds the shape {_shape(node)} there, and the client found {shape}")


def _read_dense(location: Location, shape: tuple[int, int], rows: slice, columns: slice) -> Array:
    with location.open() as node:
        _check_same(node, shape)
        return node[rows, columns]


def _read_sparse(location: Location, shape: tuple[int, int], form: str, start: int, stop: int) -> Values:
    with location.open() as node:
        _check_same(node, shape)
        chunk = sparse_chunk(form, shape, node, start, stop)
        chunk.check_format(full_check=True)
        return chunk
