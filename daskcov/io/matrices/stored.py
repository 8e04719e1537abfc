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
    def call(function: Callable[..., object], *arguments: object) -> object:
        return function(*arguments) if location.on_client else Task(None, function, *arguments)

    with location.open() as node:
        shape = _shape(node, location)
        if hasattr(node, "dtype"):
            location = _checked(location, node, [node])
            if packing := packing_of(node):
                notes.note(f"The values of {location.name} were unpacked as xarray does, by its {listed(packing)}.")
            dtype, steps = unpacked(np.zeros((1, 1), node.dtype), packing).dtype, node.chunks or (1, _RUN)
            rows, columns = dense_bounds(shape, steps[::-1] if location.transposed else steps, dtype)

            def chunk(i: int, j: int) -> object:
                where = slice(*rows[i : i + 2].tolist()), slice(*columns[j : j + 2].tolist())
                return call(_read_dense, location, shape, *where)

            return Matrix(dtype, rows, columns, chunk, on_client=location.on_client, is_open=location.on_client)
        data, indptr = node["data"], np.asarray(node["indptr"][:]).astype(np.int64)
        form = (attribute(node, "encoding-type") or attribute(node, "h5sparse_format") or "csr")[:3]
        location = _checked(location, node, [data, node["indices"]])
        if len(indptr) != shape[form == "csc"] + 1 or (np.diff(indptr) < 0).any() or indptr[-1] != data.shape[0]:
            raise ValueError("its index pointers do not fit its values")
        read = partial(call, _read_sparse, location, shape, form)
        matrix = sparse_matrix(form, shape, data.dtype, indptr, (data.chunks or (1,))[0], read)
        return replace(matrix, on_client=location.on_client, is_open=location.on_client)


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
    return int(shape[int(location.transposed)]), int(shape[1 - location.transposed])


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
