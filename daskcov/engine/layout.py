"""Which chunks of the source are read, and how they are put together into panels.

Where a chunk has all samples, its wanted columns are a panel as they stand. Otherwise the wanted part of every chunk
is kept, and each panel is cut from those.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daskcov.arrays import Array
from daskcov.io.data import Data
from daskcov.io.matrices import matrix as matrices
from daskcov.io.matrices.matrix import Matrix


@dataclass(frozen=True)
class Layout:
    matrix: Matrix
    rows: Sequence[Array]  # of the matrix, for each study
    columns: Array  # of the matrix, feature after feature
    bounds: Array | None  # where each feature starts in columns, if they are averaged
    even: bool = False  # whether all panels but the last must be of one width
    is_logged: bool = False  # whether the stage holds float64 logs of the values
    summed: Array | None = None  # the columns of the matrix that must hold counts, whose sum is each row's total

    @classmethod
    def of(cls, data: Data, rows: Sequence[Array], columns: Array, bounds: Array | None) -> "Layout":
        rows = rows if data.rows is None else [data.rows[each] for each in rows]
        return cls(data.matrix, rows, columns if data.columns is None else data.columns[columns], bounds)

    @property
    def n_features(self) -> int:
        return len(self.columns) if self.bounds is None else len(self.bounds) - 1

    @cached_property
    def _in_order(self) -> bool:
        return bool((self.columns[1:] > self.columns[:-1]).all())

    @cached_property
    def read_rows(self) -> Array:
        return np.unique(np.concatenate(self.rows))

    @cached_property
    def read_columns(self) -> Array:
        return self.columns if self._in_order else np.unique(self.columns)

    @cached_property
    def row_chunks(self) -> list[tuple[int, Array]]:
        return _chunks(self.read_rows, self.matrix.row_bounds)

    @cached_property
    def column_chunks(self) -> list[tuple[int, Array]]:
        return _chunks(self.read_columns, self.matrix.column_bounds)

    @cached_property
    def summed_chunks(self) -> list[tuple[int, Array]]:
        return [] if self.summed is None else _chunks(np.sort(self.summed), self.matrix.column_bounds)

    @cached_property
    def chunk_bounds(self) -> Array:
        return np.cumsum([0, *(len(wanted) for _, wanted in self.column_chunks)])

    @cached_property
    def direct(self) -> bool:
        widths = np.diff(self.chunk_bounds)
        too_large = self.matrix.chunk_bytes > 2 * matrices.CHUNK_BYTES
        if self.even and (too_large or (widths[:-1] != widths.max()).any()):
            return False
        return len(self.row_chunks) == len(self.rows) == 1 and self.bounds is None and self._in_order

    @cached_property
    def entry_bytes(self) -> float:
        """Genes in sets tend to be expressed more than the rest."""
        matrix = self.matrix
        return matrix.entry_bytes * (
            1 if matrix.format == "dense" else min(2, matrix.shape[1] / max(len(self.read_columns), 1))
        )

    @property
    def wanted_bytes(self) -> float:
        return len(self.read_rows) * len(self.read_columns) * self.entry_bytes

    @property
    def stage_bytes(self) -> float:
        widened = 1 if self.bounds is None and not self.is_logged else 2
        return sum(map(len, self.rows)) * self.n_features * self.entry_bytes * widened

    @cached_property
    def panel_bounds(self) -> Array:
        if self.direct:
            return self.chunk_bounds
        step = max(int(matrices.CHUNK_BYTES / self.entry_bytes / len(self.read_rows)), 1)
        cuts = np.arange(0, len(self.columns), step)
        return np.unique(
            np.append(cuts if self.bounds is None else np.searchsorted(self.bounds, cuts), self.n_features)
        )

    @property
    def task_bytes(self) -> float:
        """A chunk as stored and as decoded, and the copies that are cut from it."""
        return 4 * max(self.matrix.chunk_bytes, len(self.read_rows) * self.entry_bytes)


def _chunks(wanted: Array, bounds: Array) -> list[tuple[int, Array]]:
    """The chunks that hold any of the sorted positions, with the positions within each."""
    cuts = np.searchsorted(wanted, bounds)
    return [(int(at), wanted[cuts[at] : cuts[at + 1]] - bounds[at]) for at in np.flatnonzero(np.diff(cuts))]
