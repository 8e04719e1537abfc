"""A matrix as a grid of chunks, each small enough for one task."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from daskcov.arrays import Array, Values
from daskcov.io.matrices.stores import Refusal

CHUNK_BYTES = 2**25


@dataclass(frozen=True, eq=False)
class Matrix:
    """``chunk(i, j)`` is a task that reads a chunk, or the chunk itself where the matrix is ``on_client``."""

    dtype: np.dtype
    row_bounds: Array
    column_bounds: Array
    chunk: Callable[[int, int], Values]
    format: str = "dense"  # or "csr" or "csc"
    filled: float = 1.0  # the share of entries that are stored
    on_client: bool = False
    is_open: bool = False  # on the client, but in a file, so that a chunk takes memory once it is asked for
    graph: Mapping[object, object] = field(default_factory=dict)  # what the chunks' tasks refer to

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.row_bounds[-1]), int(self.column_bounds[-1])

    @property
    def entry_bytes(self) -> float:
        size = working_dtype(self.dtype).itemsize
        return size if self.format == "dense" else (size + 4) * self.filled

    @property
    def chunk_bytes(self) -> float:
        most_rows = float(np.diff(self.row_bounds).max())
        most_columns = float(np.diff(self.column_bounds).max())
        return most_rows * most_columns * self.entry_bytes


def working_dtype(dtype: DTypeLike) -> np.dtype:
    """The narrowest type that holds the values exactly and that SciPy's sparse arrays and BLAS take."""
    dtype = np.dtype(dtype)
    if dtype.kind not in "biuf":
        raise TypeError(f"The data must hold real numbers, not {dtype}. Convert it with .astype(float).")
    return np.dtype(np.float32 if dtype.itemsize <= 2 or dtype.str[1:] == "f4" else np.float64)


def as_numbers(chunk: Values) -> Values:
    """A NumPy or SciPy sparse array of the working type. It may share memory with ``chunk``."""
    dtype = working_dtype(chunk.dtype)
    if sparse.issparse(chunk):
        chunk = chunk if chunk.format in ("csr", "csc") else chunk.tocsr()
        kind = sparse.csr_array if chunk.format == "csr" else sparse.csc_array
        return kind((chunk.data.astype(dtype, copy=False), chunk.indices, chunk.indptr), shape=chunk.shape)
    if np.ma.isMaskedArray(chunk):
        return np.ma.filled(chunk.astype(dtype), np.nan)
    return np.asarray(chunk, dtype)


def check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or not all(shape):
        raise Refusal(f"The data must be samples × features, and not empty; its shape is {tuple(shape)}.")


def dense_bounds(shape: tuple[int, int], stored: tuple[int, int], dtype: DTypeLike) -> tuple[Array, Array]:
    """Chunks that are made of whole ``stored`` ones, with all the samples where those fit."""
    n, p = shape
    entries = CHUNK_BYTES // working_dtype(dtype).itemsize
    rows = min(stored[0], n)
    columns = min(stored[1], p)
    if n * columns <= 2 * entries:
        rows = n
    columns = min(columns * max(entries // (rows * columns), 1), p)
    rows *= max(entries // (rows * columns), 1)
    return np.append(np.arange(0, n, rows), n), np.append(np.arange(0, p, columns), p)


def sparse_matrix(
    form: str, shape: tuple[int, int], dtype: DTypeLike, indptr: Array, least: int, read: Callable[[int, int], object]
) -> Matrix:
    """Chunks along the major axis, with like numbers of stored values, and at ``least`` so many."""
    step = max(CHUNK_BYTES // (working_dtype(dtype).itemsize + 4), least)
    cuts = np.searchsorted(indptr, np.arange(step, int(indptr[-1]), step))
    major = np.unique(np.concatenate([[0], cuts, [len(indptr) - 1]]))
    n, p = shape
    if form == "csr":
        rows = major
        columns = np.array([0, p])
    else:
        rows = np.array([0, n])
        columns = major

    def chunk(i: int, j: int) -> object:
        at = i if form == "csr" else j
        return read(int(major[at]), int(major[at + 1]))

    filled = max(int(indptr[-1]), 1) / n / p
    return Matrix(np.dtype(dtype), rows, columns, chunk, format=form, filled=filled)


def sparse_chunk(form: str, shape: tuple[int, int], stored: Mapping[str, Array], start: int, stop: int) -> Values:
    indptr = np.asarray(stored["indptr"][start : stop + 1]).astype(np.int64)
    entries = slice(int(indptr[0]), int(indptr[-1]))
    data = np.asarray(stored["data"][entries])
    indices = np.asarray(stored["indices"][entries])
    data = data.astype(working_dtype(data.dtype), copy=False)
    own_indptr = (indptr - indptr[0]).astype(np.int32)
    arrays = (data, indices, own_indptr)
    if form == "csr":
        return sparse.csr_array(arrays, shape=(stop - start, shape[1]))
    return sparse.csc_array(arrays, shape=(shape[0], stop - start))


def memory_matrix(values: Values) -> Matrix:
    check_shape(values.shape)
    if sparse.issparse(values):
        values = values if values.format in ("csr", "csc") else values.tocsr()
        stored = {"data": values.data, "indices": values.indices, "indptr": values.indptr}
        read = partial(sparse_chunk, values.format, values.shape, stored)
        matrix = sparse_matrix(values.format, values.shape, values.dtype, values.indptr, least=1, read=read)
        return replace(matrix, on_client=True)
    rows, columns = dense_bounds(values.shape, (1, 16), values.dtype)

    def chunk(i: int, j: int) -> Values:
        return values[rows[i] : rows[i + 1], columns[j] : columns[j + 1]]

    return Matrix(values.dtype, rows, columns, chunk, on_client=True)
