"""Any matrix as a grid of blocks, each small enough for one task."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from dask.task_spec import Task
from scipy import sparse
from zarr.storage import MemoryStore

from daskcov.io.stores import ALL_WRITTEN, Location, Refusal, unwritten_chunks
from daskcov.notes import Notes, counted
from daskcov.stats.names import Array

BLOCK_BYTES = 2**25
# An unchunked file is read in runs of at least this many values.
_RUN = 16384


@dataclass(frozen=True, eq=False)
class Matrix:
    """``block(i, j)`` is a task that reads a block, or the block itself where the matrix is ``on_client``."""

    dtype: np.dtype
    row_bounds: Array
    column_bounds: Array
    block: Callable[[int, int], Any]
    format: str = "dense"  # or "csr" or "csc"
    filled: float = 1.0  # the share of entries that are stored
    on_client: bool = False
    graph: Mapping[Any, Any] = field(default_factory=dict)  # what the blocks' tasks refer to

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.row_bounds[-1]), int(self.column_bounds[-1])

    @property
    def entry_bytes(self) -> float:
        size = working_dtype(self.dtype).itemsize
        return size if self.format == "dense" else (size + 4) * self.filled

    @property
    def block_bytes(self) -> float:
        return float(np.diff(self.row_bounds).max()) * float(np.diff(self.column_bounds).max()) * self.entry_bytes


def working_dtype(dtype: Any) -> np.dtype:
    """The narrowest type that holds the values exactly and that SciPy's sparse arrays and BLAS take."""
    dtype = np.dtype(dtype)
    if dtype.kind not in "biuf":
        raise TypeError(f"The data must hold real numbers, not {dtype}. Convert it with .astype(float).")
    return np.dtype(np.float32 if dtype.itemsize <= 2 or dtype.str[1:] == "f4" else np.float64)


def as_numbers(block: Any) -> Any:
    """A NumPy or SciPy sparse array of the working type. It may share memory with ``block``."""
    dtype = working_dtype(block.dtype)
    if sparse.issparse(block):
        block = block if block.format in ("csr", "csc") else block.tocsr()
        kind = sparse.csr_array if block.format == "csr" else sparse.csc_array
        return kind((block.data.astype(dtype, copy=False), block.indices, block.indptr), shape=block.shape)
    if np.ma.isMaskedArray(block):
        return np.ma.filled(block.astype(dtype), np.nan)
    return np.asarray(block, dtype)


def check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or not all(shape):
        raise Refusal(f"The data must be samples × features, and not empty; its shape is {tuple(shape)}.")


def dense_bounds(shape: tuple[int, int], chunks: tuple[int, int], dtype: Any) -> tuple[Array, Array]:
    """Blocks of whole chunks, with all the samples where those fit."""
    (n, p), entries = shape, BLOCK_BYTES // working_dtype(dtype).itemsize
    rows, columns = min(chunks[0], n), min(chunks[1], p)
    if n * columns <= 2 * entries:
        rows = n
    columns = min(columns * max(entries // (rows * columns), 1), p)
    rows *= max(entries // (rows * columns), 1)
    return np.append(np.arange(0, n, rows), n), np.append(np.arange(0, p, columns), p)


def _sparse_matrix(
    form: str, shape: tuple[int, int], dtype: Any, indptr: Array, chunk: int, read: Callable[[int, int], Any]
) -> dict[str, Any]:
    """Blocks along the major axis with like numbers of stored values."""
    step = max(BLOCK_BYTES // (working_dtype(dtype).itemsize + 4), chunk)
    cuts = np.searchsorted(indptr, np.arange(step, int(indptr[-1]), step))
    major = np.unique(np.concatenate([[0], cuts, [len(indptr) - 1]]))
    whole = np.array([0, shape[form == "csr"]])
    return {
        "dtype": np.dtype(dtype),
        "row_bounds": major if form == "csr" else whole,
        "column_bounds": whole if form == "csr" else major,
        "block": lambda i, j: read(int(major[i + j]), int(major[i + j + 1])),
        "format": form,
        "filled": max(int(indptr[-1]), 1) / shape[0] / shape[1],
    }


def _compressed(form: str, shape: tuple[int, int], parts: Any, start: int, stop: int) -> Any:
    indptr = np.asarray(parts["indptr"][start : stop + 1]).astype(np.int64)
    data, indices = (np.asarray(parts[name][int(indptr[0]) : int(indptr[-1])]) for name in ("data", "indices"))
    arrays = (
        data.astype(working_dtype(data.dtype), copy=False),
        indices,
        (indptr - indptr[0]).astype(np.int32),
    )
    if form == "csr":
        return sparse.csr_array(arrays, shape=(stop - start, shape[1]))
    return sparse.csc_array(arrays, shape=(shape[0], stop - start))


def memory_matrix(values: Any) -> Matrix:
    check_shape(values.shape)
    if sparse.issparse(values):
        values = values if values.format in ("csr", "csc") else values.tocsr()
        parts = {"data": values.data, "indices": values.indices, "indptr": values.indptr}
        read = partial(_compressed, values.format, values.shape, parts)
        return Matrix(
            **_sparse_matrix(values.format, values.shape, values.dtype, values.indptr, 1, read),
            on_client=True,
        )
    rows, columns = dense_bounds(values.shape, (1, 16), values.dtype)

    def block(i: int, j: int) -> Any:
        return values[rows[i] : rows[i + 1], columns[j] : columns[j + 1]]

    return Matrix(values.dtype, rows, columns, block, on_client=True)


def stored_matrix(location: Location, notes: Notes) -> Matrix:
    # A store in this process's memory would travel whole with every task.
    on_client = isinstance(location.source, MemoryStore)

    def call(function: Callable[..., Any], *arguments: Any) -> Any:
        return function(*arguments) if on_client else Task(None, function, *arguments)

    with location.open() as node:
        shape = _shape(node)
        check_shape(shape)
        if hasattr(node, "dtype"):
            _report_unwritten(location, node, [node], notes)
            rows, columns = dense_bounds(shape, node.chunks or (1, _RUN), node.dtype)

            def block(i: int, j: int) -> Any:
                where = slice(*rows[i : i + 2].tolist()), slice(*columns[j : j + 2].tolist())
                return call(_read_dense, location, shape, *where)

            return Matrix(node.dtype, rows, columns, block, on_client=on_client)
        form = str(node.attrs.get("encoding-type", node.attrs.get("h5sparse_format")))[:3]
        data, indptr = node["data"], np.asarray(node["indptr"][:]).astype(np.int64)
        _report_unwritten(location, node, [data, node["indices"]], notes)
        if len(indptr) != shape[form == "csc"] + 1 or (np.diff(indptr) < 0).any() or indptr[-1] != data.shape[0]:
            raise ValueError("its index pointers do not fit its values")
        read = partial(call, _read_sparse, location, shape, form)
        chunk = (data.chunks or (1,))[0]
        return Matrix(**_sparse_matrix(form, shape, data.dtype, indptr, chunk, read), on_client=on_client)


def _shape(node: Any) -> Any:
    shape = node.shape if hasattr(node, "dtype") else node.attrs.get("shape", node.attrs.get("h5sparse_shape"))
    if shape is None:
        raise Refusal(
            "This is a result of daskcov, not data. Pass the expression matrix."
            if node.attrs.get("software") == "daskcov"
            else "The data is a group that is neither AnnData nor a matrix. Pass the array within it."
        )
    return tuple(map(int, shape))


def _report_unwritten(location: Location, node: Any, arrays: list[Any], notes: Notes) -> None:
    if absent := sum(map(unwritten_chunks, arrays)):
        if node.attrs.get(ALL_WRITTEN):
            raise ValueError(f"it lacks {counted(absent, 'chunk')}")
        notes.warn(
            f"{location.name} has no file for {counted(absent, 'chunk')}, read as the fill value. Zarr saves "
            "chunks of zeros that way, but a broken copy looks the same: check that the store is complete."
        )


def _check_same(node: Any, shape: tuple[int, int]) -> None:
    if _shape(node) != shape:
        raise ValueError(f"a worker finds the shape {_shape(node)} there, and the client found {shape}")


def _read_dense(location: Location, shape: tuple[int, int], rows: slice, columns: slice) -> Array:
    with location.open() as node:
        _check_same(node, shape)
        return node[rows, columns]


def _read_sparse(location: Location, shape: tuple[int, int], form: str, start: int, stop: int) -> Any:
    with location.open() as node:
        _check_same(node, shape)
        block = _compressed(form, shape, node, start, stop)
        block.check_format(full_check=True)
        return block
