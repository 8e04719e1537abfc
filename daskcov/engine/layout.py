"""Which chunks of the user's matrix are read, and how they are put together into panels.

A panel has all samples of a comparison, and some of its features. Where a chunk has all those samples, and nothing else
needs the values, its wanted columns are a panel as they stand: the layout is direct. Otherwise the wanted part of
every chunk is kept as it was read, and each comparison cuts its panels from those.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np

from daskcov.arrays import Array, columns_of_features
from daskcov.io.data import Data
from daskcov.io.matrices import matrix as matrices
from daskcov.io.matrices.matrix import Matrix


class Wanted(NamedTuple):
    """The rows, or the columns, that are read of one chunk."""

    chunk: int  # its number along that axis
    positions: Array  # within the chunk


@dataclass(frozen=True, kw_only=True)
class Layout:
    matrix: Matrix
    row_of_sample: Array | None  # where the data is a view: each sample's row of the matrix
    samples: Array  # those of the data that are read
    columns: Array  # of the matrix, feature after feature
    bounds: Array | None = None  # where each feature starts in columns, if they are averaged
    surveyed: Array | None = None  # all columns of the data, in the matrix, if a survey takes them as they are
    floored: Array | None = None  # the columns of the matrix among which each row's floor is sought
    is_reused: bool = False  # whether several comparisons, or several passes, need the values
    needs_even_panels: bool = False  # whether all panels but the last must be of one width

    @classmethod
    def of(cls, data: Data, samples: Array, columns: Array, bounds: Array | None = None) -> "Layout":
        """Return the layout that reads these samples and columns of the data."""
        if data.columns is not None:
            columns = data.columns[columns]
        return cls(matrix=data.matrix, row_of_sample=data.rows, samples=samples, columns=columns, bounds=bounds)

    def of_features(self, features: Array) -> "Layout":
        """Return the layout whose panels have only some of these features."""
        if self.bounds is None:
            return replace(self, columns=self.columns[features])
        places, bounds = columns_of_features(self.bounds, features)
        return replace(self, columns=self.columns[places], bounds=bounds)

    def without_matrix(self) -> "Layout":
        """Return the layout for values that have been read. It can go to a worker, as it holds none of them."""
        return replace(self, matrix=replace(self.matrix, chunk=_already_read, graph={}))

    def rows_of(self, samples: Array) -> Array:
        """Return the rows of the matrix that hold these samples."""
        return samples if self.row_of_sample is None else self.row_of_sample[samples]

    @property
    def n_features(self) -> int:
        return len(self.columns) if self.bounds is None else len(self.bounds) - 1

    @cached_property
    def _columns_rise(self) -> bool:
        return bool((self.columns[1:] > self.columns[:-1]).all())

    @cached_property
    def read_rows(self) -> Array:
        """The rows of the matrix that are read, in rising order."""
        return np.unique(self.rows_of(self.samples))

    @cached_property
    def read_columns(self) -> Array:
        """The columns of the matrix that are read, in rising order."""
        if self.surveyed is not None:
            return np.unique(self.surveyed)
        return self.columns if self._columns_rise else np.unique(self.columns)

    @cached_property
    def row_chunks(self) -> list[Wanted]:
        return _split_by_chunk(self.read_rows, self.matrix.row_bounds)

    @cached_property
    def column_chunks(self) -> list[Wanted]:
        return _split_by_chunk(self.read_columns, self.matrix.column_bounds)

    @cached_property
    def floored_chunks(self) -> list[Wanted]:
        if self.floored is None:
            return []
        return _split_by_chunk(np.sort(self.floored), self.matrix.column_bounds)

    @cached_property
    def chunk_bounds(self) -> Array:
        """Where each chunk starts among the columns that are read."""
        widths = [len(each.positions) for each in self.column_chunks]
        return np.cumsum([0, *widths])

    @cached_property
    def is_direct(self) -> bool:
        if self.is_reused or self.floored is not None or self.surveyed is not None:
            return False
        if len(self.row_chunks) > 1 or self.bounds is not None or not self._columns_rise:
            return False
        if not self.needs_even_panels:
            return True
        widths = np.diff(self.chunk_bounds)
        are_even = bool((widths[:-1] == widths.max()).all())
        return are_even and self.matrix.chunk_bytes <= 2 * matrices.CHUNK_BYTES

    @cached_property
    def entry_bytes(self) -> float:
        """The stored size of the wanted values, over their number."""
        if self.matrix.format == "dense":
            return self.matrix.entry_bytes
        # Genes in sets tend to be expressed more than the rest, so they may have up to twice as many stored values.
        fuller = min(2, self.matrix.shape[1] / max(len(self.columns), 1))
        fuller = max(fuller, 1)
        return self.matrix.entry_bytes * fuller

    @property
    def kept_bytes(self) -> float:
        """The size of the values that are kept as they were read."""
        if self.is_direct:
            return 0
        entry_bytes = self.entry_bytes if self.surveyed is None else self.matrix.entry_bytes
        return len(self.read_rows) * len(self.read_columns) * entry_bytes

    def stage_bytes(self, samples: int, *, is_widened: bool = False) -> float:
        """Return the size of the panels of so many samples. Steps that compute new values may double it."""
        as_read = samples * self.n_features * self.entry_bytes
        return 2 * as_read if is_widened else as_read

    @property
    def _panel_width(self) -> int:
        column_bytes = self.entry_bytes * len(self.read_rows)
        return max(int(matrices.CHUNK_BYTES / column_bytes), 1)

    @property
    def surveyed_panels(self) -> list[Array]:
        """The columns of the matrix that go into each panel of a survey of columns."""
        if self.surveyed is None:
            return []
        return np.split(self.surveyed, range(self._panel_width, len(self.surveyed), self._panel_width))

    @cached_property
    def panel_bounds(self) -> Array:
        """Where each panel starts among the features."""
        if self.is_direct:
            return self.chunk_bounds
        starts = np.arange(0, len(self.columns), self._panel_width)
        if self.bounds is not None:
            starts = np.searchsorted(self.bounds, starts)
        return np.unique(np.append(starts, self.n_features))

    @property
    def n_panels(self) -> int:
        return len(self.panel_bounds) - 1

    def columns_of_panel(self, panel: int) -> Array:
        """Return the columns of the matrix that go into a panel."""
        start, stop = self.panel_bounds[panel : panel + 2]
        if self.bounds is None:
            return self.columns[start:stop]
        return self.columns[self.bounds[start] : self.bounds[stop]]

    def bounds_of_panel(self, panel: int) -> Array | None:
        """Return where each feature starts among a panel's columns, if they are averaged."""
        if self.bounds is None:
            return None
        start, stop = self.panel_bounds[panel : panel + 2]
        return self.bounds[start : stop + 1] - self.bounds[start]

    @property
    def task_bytes(self) -> float:
        """What a task that reads needs: a chunk as stored and as decoded, and the copies that are cut from it."""
        column_bytes = len(self.read_rows) * self.entry_bytes
        return 4 * max(self.matrix.chunk_bytes, column_bytes)


def _already_read(i: int, j: int) -> NoReturn:
    raise RuntimeError("This layout is for values that have been read")


def _split_by_chunk(positions: Array, bounds: Array) -> list[Wanted]:
    """Return the chunks that hold any of these sorted positions."""
    cuts = np.searchsorted(positions, bounds)
    wanted = []
    for chunk in np.flatnonzero(np.diff(cuts)).tolist():
        inside = positions[cuts[chunk] : cuts[chunk + 1]]
        wanted.append(Wanted(chunk, inside - bounds[chunk]))
    return wanted
