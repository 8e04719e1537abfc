"""Panels: some features kept for later tasks, in memory or in a scratch file, so that a gene set is quick to fetch."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from daskcov.arrays import Array, Values, dense
from daskcov.io.places import Place

# A scratch folder holds this file for as long as it is in use.
SCRATCH_MARK = "in-use"


@dataclass(frozen=True)
class HeldPanel:
    values: Values  # CSC, or dense in column order

    def __sizeof__(self) -> int:
        """What Dask takes its memory to be."""
        values = self.values
        return int(values.data.nbytes + values.indices.nbytes if sparse.issparse(values) else values.nbytes)

    def take(self, columns: Array) -> Values:
        return self.values[:, columns] if sparse.issparse(self.values) else self.values.T[columns].T


@dataclass(frozen=True)
class FilePanel:
    """A file of column after column; or, if sparse, of the pointers, the indices and the values."""

    file: Place
    shape: tuple[int, int]
    dtype: np.dtype
    stored: int | None

    def take(self, columns: Array) -> Values:
        n, p = self.shape
        if self.stored is None:
            return _read(self.file, 0, columns * n, (columns + 1) * n, self.dtype).reshape(-1, n).T
        pointers = _read(self.file, 0, np.array([0]), np.array([p + 1]), np.dtype(np.int64))
        starts, stops = pointers[columns], pointers[columns + 1]
        indices = _read(self.file, 8 * (p + 1), starts, stops, np.dtype(np.int32))
        data = _read(self.file, 8 * (p + 1) + 4 * self.stored, starts, stops, self.dtype)
        indptr = np.append(0, np.cumsum(stops - starts)).astype(np.int32 if len(data) < 2**31 else np.int64)
        return sparse.csc_array((data, indices, indptr), shape=(n, len(columns)))


Panel = HeldPanel | FilePanel


def unseen_scratch(folder: object) -> FileNotFoundError:
    return FileNotFoundError(
        f"A worker cannot see the scratch folder {folder}. Pass scratch=, a folder or URL that all machines share."
    )


def _read(file: Place, offset: int, starts: Array, stops: Array, dtype: np.dtype) -> Array:
    out = np.empty(int((stops - starts).sum()), dtype)
    breaks = starts[1:] != stops[:-1]
    firsts, lasts = starts[np.append(True, breaks)], stops[np.append(breaks, True)]
    ranges = np.column_stack([firsts, lasts - firsts]) * dtype.itemsize + [offset, 0]
    try:
        file.read_into(out.view(np.uint8).data, ranges.tolist())
    except FileNotFoundError:
        raise unseen_scratch(file.parent) from None
    return out


def by_column(values: Values) -> Values:
    return sparse.csc_array(values) if sparse.issparse(values) else np.asfortranarray(values)


def keep(values: Values, file: Place | None) -> Panel:
    values = by_column(values)
    if file is None:
        return HeldPanel(values)
    if not (file.parent / SCRATCH_MARK).exists():
        raise unseen_scratch(file.parent)
    is_sparse, arrays = sparse.issparse(values), [values.T]
    if is_sparse:
        arrays = [values.indptr.astype(np.int64), values.indices.astype(np.int32, copy=False), values.data]
    file.write(*(np.ascontiguousarray(array).data for array in arrays))
    return FilePanel(file, values.shape, values.dtype, values.nnz if is_sparse else None)


def stacked(arrays: Sequence[Values], axis: int) -> Values:
    if len(arrays) == 1:
        return arrays[0]
    if all(map(sparse.issparse, arrays)):
        return (sparse.vstack, sparse.hstack)[axis](arrays, format="csc")
    return np.concatenate([dense(array).T for array in arrays], axis=1 - axis).T


@dataclass(frozen=True)
class Stage:
    """Panels side by side."""

    bounds: Array
    panels: Sequence[Panel]

    def __sizeof__(self) -> int:
        return sum(panel.__sizeof__() for panel in self.panels)

    def take(self, columns: Array) -> Values:
        """``columns`` must be sorted."""
        cuts = np.searchsorted(columns, self.bounds)
        used = np.flatnonzero(np.diff(cuts)).tolist()
        return stacked([self.panels[at].take(columns[cuts[at] : cuts[at + 1]] - self.bounds[at]) for at in used], 1)
