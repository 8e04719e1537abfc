"""A matrix in a Zarr store or an HDF5 file. Each task opens it anew, and reads one chunk."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from dask.task_spec import Task

from daskcov import notes
from daskcov.arrays import Array, Values
from daskcov.io.matrices.matrix import Matrix, check_shape, dense_bounds, sparse_chunk, sparse_matrix
from daskcov.io.matrices.packing import packing_of, unpacked
from daskcov.io.matrices.stores import ALL_WRITTEN, Location, Node, Refusal, attribute, unwritten_chunks
from daskcov.words import counted, listed

# An unchunked file is read in runs of at least this many values.
_RUN = 16384


def stored_matrix(location: Location) -> Matrix:
    """Return the matrix at this location. None of its values is read yet."""
    with location.open() as node:
        shape = _shape(node, location)
        if hasattr(node, "dtype"):
            matrix = _stored_dense(node, location, shape)
        else:
            matrix = _stored_sparse(node, location, shape)
        return replace(matrix, on_client=location.on_client, is_open=location.on_client)


def _chunk_or_task(read: Callable[..., object], location: Location, *arguments: object) -> object:
    """Return the task that reads a chunk, or the chunk itself where only the client can read it."""
    if location.on_client:
        return read(location, *arguments)
    return Task(None, read, location, *arguments)


def _stored_dense(node: Node, location: Location, shape: tuple[int, int]) -> Matrix:
    location = _checked(location, node, [node])
    if packing := packing_of(node):
        notes.note(f"The values of {location.name} were unpacked as xarray does, by its {listed(packing)}.")
    dtype = unpacked(np.zeros((1, 1), node.dtype), packing).dtype
    steps = node.chunks or (1, _RUN)
    if location.transposed:
        steps = steps[::-1]
    row_bounds, column_bounds = dense_bounds(shape, steps, dtype)

    def chunk(i: int, j: int) -> object:
        rows = slice(int(row_bounds[i]), int(row_bounds[i + 1]))
        columns = slice(int(column_bounds[j]), int(column_bounds[j + 1]))
        return _chunk_or_task(_read_dense, location, shape, rows, columns)

    return Matrix(dtype, row_bounds, column_bounds, chunk)


def _stored_sparse(node: Node, location: Location, shape: tuple[int, int]) -> Matrix:
    data = node["data"]
    indptr = np.asarray(node["indptr"][:]).astype(np.int64)
    encoding = attribute(node, "encoding-type") or attribute(node, "h5sparse_format") or "csr"
    form = encoding[:3]  # anndata writes "csr_matrix"
    location = _checked(location, node, [data, node["indices"]])
    n_major = shape[1] if form == "csc" else shape[0]
    is_falling = (np.diff(indptr) < 0).any()
    if len(indptr) != n_major + 1 or is_falling or indptr[-1] != data.shape[0]:
        raise ValueError("its index pointers do not fit its values")
    read = partial(_chunk_or_task, _read_sparse, location, shape, form)
    least = data.chunks[0] if data.chunks else 1
    return sparse_matrix(form, shape, data.dtype, indptr, least=least, read=read)


def _shape(node: Node, location: Location) -> tuple[int, int]:
    if hasattr(node, "dtype"):
        shape = node.shape
    else:
        shape = node["shape"][:] if location.transposed else node.attrs.get("shape", node.attrs.get("h5sparse_shape"))
    if shape is None:
        raise Refusal(
            "This is a result of daskcov, not data. Pass the expression matrix."
            if attribute(node, "software") == "daskcov"
            else "The data is a group that is neither AnnData nor a matrix. Pass the array within it."
        )
    check_shape(tuple(shape))
    n, p = shape[::-1] if location.transposed else shape
    return int(n), int(p)


def _checked(location: Location, node: Node, arrays: list[Node]) -> Location:
    """Report the chunks that have no file. If there are none, a task that misses one has failed to read it."""
    counts = [unwritten_chunks(each) for each in arrays]
    if absent := sum(filter(None, counts)):
        if node.attrs.get(ALL_WRITTEN):
            raise ValueError(f"it lacks {counted(absent, 'chunk')}")
        notes.warn(
            f"{location.name} has no file for {counted(absent, 'chunk')}, read as the fill value. Zarr saves "
            "chunks of zeros that way, but a broken copy looks the same: check that the store is complete."
        )
    return replace(location, is_whole=bool(node.attrs.get(ALL_WRITTEN)) or set(counts) == {0})


def _check_same(node: Node, location: Location, shape: tuple[int, int]) -> None:
    if (found := _shape(node, location)) != shape:
        raise ValueError(f"a worker finds the shape {found} there, and the client found {shape}")


def _read_dense(location: Location, shape: tuple[int, int], rows: slice, columns: slice) -> Array:
    with location.open() as node:
        _check_same(node, location, shape)
        return unpacked(node[columns, rows].T if location.transposed else node[rows, columns], packing_of(node))


def _read_sparse(location: Location, shape: tuple[int, int], form: str, start: int, stop: int) -> Values:
    with location.open() as node:
        _check_same(node, location, shape)
        chunk = sparse_chunk(form, shape, node, start, stop)
        chunk.check_format(full_check=True)
        return chunk
