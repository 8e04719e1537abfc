"""Panels: some features kept for later tasks, in memory or in a scratch file, so that a gene set is quick to fetch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from daskcov.arrays import Array, Values, dense
from daskcov.io.places import Place

# A scratch folder holds this file for as long as it is in use.
SCRATCH_MARK = "in-use"
# In the file of a sparse panel.
_POINTER = np.dtype(np.int64)
_ROW_INDEX = np.dtype(np.int32)


@dataclass(frozen=True)
class HeldPanel:
    values: Values  # CSC, or dense in column order

    def __sizeof__(self) -> int:
        """Return what Dask takes its memory to be."""
        if sparse.issparse(self.values):
            return int(self.values.data.nbytes + self.values.indices.nbytes)
        return int(self.values.nbytes)

    def take(self, columns: Array) -> Values:
        if sparse.issparse(self.values):
            return self.values[:, columns]
        return self.values.T[columns].T  # whole columns are copied, and stay in column order


@dataclass(frozen=True)
class FilePanel:
    """A file of column after column; or, if sparse, of the pointers, then the row indices, then the values."""

    file: Place
    shape: tuple[int, int]
    dtype: np.dtype
    n_stored: int | None  # None if it is dense

    def take(self, columns: Array) -> Values:
        n, p = self.shape
        if self.n_stored is None:
            flat = self._read(0, columns * n, (columns + 1) * n, self.dtype)
            return flat.reshape(-1, n).T
        indices_offset = (p + 1) * _POINTER.itemsize
        data_offset = indices_offset + self.n_stored * _ROW_INDEX.itemsize
        pointers = self._read(0, np.array([0]), np.array([p + 1]), _POINTER)
        starts = pointers[columns]
        stops = pointers[columns + 1]
        indices = self._read(indices_offset, starts, stops, _ROW_INDEX)
        data = self._read(data_offset, starts, stops, self.dtype)
        indptr = np.append(0, np.cumsum(stops - starts))
        if len(data) < 2**31:
            indptr = indptr.astype(np.int32)
        return sparse.csc_array((data, indices, indptr), shape=(n, len(columns)))

    def _read(self, offset: int, starts: Array, stops: Array, dtype: np.dtype) -> Array:
        """Return these stretches, end to end, of the array that starts ``offset`` bytes into the file."""
        found = np.empty(int((stops - starts).sum()), dtype)
        # Stretches that touch are read as one.
        has_gap = starts[1:] != stops[:-1]
        starts = starts[np.append(True, has_gap)]
        stops = stops[np.append(has_gap, True)]
        first_bytes = offset + starts * dtype.itemsize
        lengths = (stops - starts) * dtype.itemsize
        try:
            self.file.read_into(found.view(np.uint8).data, np.column_stack([first_bytes, lengths]).tolist())
        except FileNotFoundError:
            raise unseen_scratch(self.file.parent) from None
        return found


Panel = HeldPanel | FilePanel


def unseen_scratch(folder: object) -> FileNotFoundError:
    return FileNotFoundError(
        f"A worker cannot see the scratch folder {folder}. Pass scratch=, a folder or URL that all machines share."
    )


def in_column_order(values: Values) -> Values:
    return sparse.csc_array(values) if sparse.issparse(values) else np.asfortranarray(values)


def make_panel(values: Values, file: Place | None) -> Panel:
    """Keep the values in this scratch file, or in memory if there is none."""
    values = in_column_order(values)
    if file is None:
        return HeldPanel(values)
    if not (file.parent / SCRATCH_MARK).exists():
        raise unseen_scratch(file.parent)
    if sparse.issparse(values):
        n_stored = values.nnz
        arrays = [values.indptr.astype(_POINTER), values.indices.astype(_ROW_INDEX, copy=False), values.data]
    else:
        n_stored = None
        arrays = [values.T]
    file.write(*(np.ascontiguousarray(array).data for array in arrays))
    return FilePanel(file, values.shape, values.dtype, n_stored)


def join_arrays(arrays: Sequence[Values], axis: int) -> Values:
    """Return the arrays joined along an axis, in column order. They stay sparse if all of them are."""
    if len(arrays) == 1:
        return arrays[0]
    if all(map(sparse.issparse, arrays)):
        stack = sparse.vstack if axis == 0 else sparse.hstack
        return stack(arrays, format="csc")
    transposed = [dense(array).T for array in arrays]
    return np.concatenate(transposed, axis=1 - axis).T


@dataclass(frozen=True)
class Stage:
    """Panels side by side."""

    bounds: Array  # where each panel starts among the columns
    panels: Sequence[Panel]

    def __sizeof__(self) -> int:
        return sum(panel.__sizeof__() for panel in self.panels)

    def take(self, columns: Array) -> Values:
        """Return samples × these columns, which must be sorted."""
        cuts = np.searchsorted(columns, self.bounds)
        parts = []
        for at in np.flatnonzero(np.diff(cuts)).tolist():
            inside = columns[cuts[at] : cuts[at + 1]]
            parts.append(self.panels[at].take(inside - self.bounds[at]))
        return join_arrays(parts, axis=1)
