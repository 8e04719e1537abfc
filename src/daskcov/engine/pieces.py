"""Columns kept for later tasks, in memory or in scratch files, laid out so that a gene set is quick to fetch."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import sparse

from daskcov.io.paths import replacing
from daskcov.stats.features import dense
from daskcov.stats.names import Array


@dataclass(frozen=True)
class HeldPiece:
    values: Any  # CSC, or dense in column order

    def __sizeof__(self) -> int:
        """What Dask takes its memory to be."""
        values = self.values
        return int(values.data.nbytes + values.indices.nbytes if sparse.issparse(values) else values.nbytes)

    def take(self, columns: Array) -> Any:
        return self.values[:, columns] if sparse.issparse(self.values) else self.values.T[columns].T


@dataclass(frozen=True)
class FilePiece:
    """A file of column after column; or, if sparse, of the pointers, the indices and the values."""

    path: str
    shape: tuple[int, int]
    dtype: np.dtype
    stored: int | None

    def take(self, columns: Array) -> Any:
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


Piece = HeldPiece | FilePiece


def unseen_scratch(folder: object) -> FileNotFoundError:
    return FileNotFoundError(
        f"A worker cannot see the scratch folder {folder}. Pass scratch=, a folder that all machines share."
    )


def _read(file: IO[bytes], offset: int, starts: Array, stops: Array, dtype: np.dtype) -> Array:
    out = np.empty(int((stops - starts).sum()), dtype)
    view = out.data.cast("B")
    breaks = starts[1:] != stops[:-1]
    firsts, lasts = starts[np.append(True, breaks)], stops[np.append(breaks, True)]
    for start, size in zip(
        (firsts * dtype.itemsize).tolist(), ((lasts - firsts) * dtype.itemsize).tolist(), strict=True
    ):
        file.seek(offset + start)
        while size:
            if not (got := file.readinto(view[:size])):  # type: ignore[attr-defined]
                raise OSError(f"The scratch file {file.name} is cut short. Check its disk, or pass another scratch=.")
            view, size = view[got:], size - got
    return out


def by_column(values: Any) -> Any:
    return sparse.csc_array(values) if sparse.issparse(values) else np.asfortranarray(values)


def keep(values: Any, path: str | None) -> Piece:
    values = by_column(values)
    if path is None:
        return HeldPiece(values)
    if not Path(path).parent.is_dir():
        raise unseen_scratch(Path(path).parent)
    is_sparse = sparse.issparse(values)
    parts = (
        (values.indptr.astype(np.int64), values.indices.astype(np.int32, copy=False), values.data)
        if is_sparse
        else (values.T,)
    )
    with replacing(path) as file:
        for part in parts:
            file.write(np.ascontiguousarray(part).data)
    return FilePiece(path, values.shape, values.dtype, values.nnz if is_sparse else None)


def stacked(parts: Sequence[Any], axis: int) -> Any:
    if len(parts) == 1:
        return parts[0]
    if all(map(sparse.issparse, parts)):
        return (sparse.vstack, sparse.hstack)[axis](parts, format="csc")
    return np.concatenate([dense(part).T for part in parts], axis=1 - axis).T


@dataclass(frozen=True)
class Stage:
    """Pieces side by side."""

    bounds: Array
    pieces: Sequence[Piece]

    def __sizeof__(self) -> int:
        return sum(piece.__sizeof__() for piece in self.pieces)

    def take(self, columns: Array) -> Any:
        """``columns`` must be sorted."""
        cuts = np.searchsorted(columns, self.bounds)
        used = np.flatnonzero(np.diff(cuts)).tolist()
        return stacked([self.pieces[at].take(columns[cuts[at] : cuts[at + 1]] - self.bounds[at]) for at in used], 1)
