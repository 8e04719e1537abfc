"""Panels: some features kept for later tasks, in memory or in a scratch file, so that a gene set is quick to fetch."""

from collections.abc import Sequence
from dataclasses import dataclass
from io import FileIO
from pathlib import Path

import numpy as np
from scipy import sparse

from daskcov.arrays import Array, Values, dense
from daskcov.io.paths import replacing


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

    path: str
    shape: tuple[int, int]
    dtype: np.dtype
    stored: int | None

    def take(self, columns: Array) -> Values:
        n, p = self.shape
        try:
            file = Path(self.path).open("rb", buffering=0)  # noqa: SIM115
        except FileNotFoundError:
            raise unseen_scratch(Path(self.path).parent) from None
        with file:
            if self.stored is None:
                return _read(file, 0, columns * n, (columns + 1) * n, self.dtype).reshape(-1, n).T
            pointers = _read(file, 0, np.array([0]), np.array([p + 1]), np.dtype(np.int64))
            starts, stops = pointers[columns], pointers[columns + 1]
            indices = _read(file, 8 * (p + 1), starts, stops, np.dtype(np.int32))
            data = _read(file, 8 * (p + 1) + 4 * self.stored, starts, stops, self.dtype)
        indptr = np.append(0, np.cumsum(stops - starts)).astype(np.int32 if len(data) < 2**31 else np.int64)
        return sparse.csc_array((data, indices, indptr), shape=(n, len(columns)))


Panel = HeldPanel | FilePanel


def unseen_scratch(folder: object) -> FileNotFoundError:
    return FileNotFoundError(
        f"A worker cannot see the scratch folder {folder}. Pass scratch=, a folder that all machines share."
    )


def _read(file: FileIO, offset: int, starts: Array, stops: Array, dtype: np.dtype) -> Array:
    out = np.empty(int((stops - starts).sum()), dtype)
    view = out.data.cast("B")
    breaks = starts[1:] != stops[:-1]
    firsts, lasts = starts[np.append(True, breaks)], stops[np.append(breaks, True)]
    for start, size in (np.column_stack([firsts, lasts - firsts]) * dtype.itemsize).tolist():
        file.seek(offset + start)
        while size:
            if not (got := file.readinto(view[:size])):
                raise OSError(f"The scratch file {file.name} is cut short. Check its disk, or pass another scratch=.")
            view, size = view[got:], size - got
    return out


def by_column(values: Values) -> Values:
    return sparse.csc_array(values) if sparse.issparse(values) else np.asfortranarray(values)


def keep(values: Values, path: str | None) -> Panel:
    values = by_column(values)
    if path is None:
        return HeldPanel(values)
    if not Path(path).parent.is_dir():
        raise unseen_scratch(Path(path).parent)
    is_sparse, arrays = sparse.issparse(values), [values.T]
    if is_sparse:
        arrays = [values.indptr.astype(np.int64), values.indices.astype(np.int32, copy=False), values.data]
    with replacing(path) as file:
        for array in arrays:
            file.write(np.ascontiguousarray(array).data)
    return FilePanel(path, values.shape, values.dtype, values.nnz if is_sparse else None)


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
