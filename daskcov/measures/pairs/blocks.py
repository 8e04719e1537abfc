"""Which pairs are tested, cut into blocks. A block is a task's work, and a tile of it fits in the processor's cache."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array


class Tile(NamedTuple):
    """Some of a block's sources against some of its targets; or, of listed pairs, a stretch of the list as one row."""

    sources: slice | Array
    targets: slice | Array
    is_diagonal: bool = False  # whether both are the same features, of which each pair counts once

    @property
    def is_listed(self) -> bool:
        return not isinstance(self.sources, slice)

    def ends(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Return the source and the target, as positions in the block, at these places of the tile."""
        if isinstance(self.sources, slice) and isinstance(self.targets, slice):
            return self.sources.start + rows, self.targets.start + columns
        return np.asarray(self.sources)[columns], np.asarray(self.targets)[columns]


class Block(NamedTuple):
    """Sources and targets are sorted columns of the stage. They are either the same, or have none in common."""

    sources: Array
    targets: Array
    listed: Array | None = None  # 2 × pairs, as positions in sources and in targets, if not all pairs are wanted

    @property
    def is_square(self) -> bool:
        return np.array_equal(self.sources, self.targets)

    @property
    def n_pairs(self) -> int:
        if self.listed is not None:
            return int(self.listed.shape[1])
        if self.is_square:
            return len(self.sources) * (len(self.sources) - 1) // 2
        return len(self.sources) * len(self.targets)

    def tiles(self, side: int, listed_length: int) -> Iterator[Tile]:
        if self.listed is not None:
            for start in range(0, self.n_pairs, listed_length):
                yield Tile(*self.listed[:, start : start + listed_length])
            return
        is_square = self.is_square
        for row in range(0, len(self.sources), side):
            for column in range(row if is_square else 0, len(self.targets), side):
                yield Tile(slice(row, row + side), slice(column, column + side), is_square and row == column)


def _even_parts(columns: Array, side: int) -> list[Array]:
    return np.array_split(columns, -(-len(columns) // side)) if len(columns) else []


def blocks_between(sources: Array, targets: Array, side: int) -> list[Block]:
    """Return blocks that hold each pair of a source and another target once. Both lists are sorted, and may overlap."""
    both = _even_parts(np.intersect1d(sources, targets), side)
    only_sources = _even_parts(np.setdiff1d(sources, targets), side)
    only_targets = _even_parts(np.setdiff1d(targets, sources), side)
    blocks = []
    for at, part in enumerate(both):
        blocks += [Block(part, other) for other in both[at:] + only_targets]
    for part in only_sources:
        blocks += [Block(part, other) for other in both + only_targets]
    return [block for block in blocks if block.n_pairs]


def blocks_of_list(sources: Array, targets: Array, side: int) -> list[Block]:
    """Return blocks of the listed pairs. A pair that is listed both ways round keeps the first."""
    ends = np.stack([sources, targets])
    _, first_places = np.unique(np.sort(ends, axis=0), axis=1, return_index=True)
    ends = ends[:, np.sort(first_places)]
    ends = ends[:, ends[0] != ends[1]]
    blocks = []
    for start in range(0, ends.shape[1], side):
        part = ends[:, start : start + side]
        columns, positions = np.unique(part, return_inverse=True)
        blocks.append(Block(columns, columns, positions.reshape(part.shape)))
    return blocks
