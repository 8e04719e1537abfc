"""A gene's *leaders* are the partners whose correlations with it change most. They are found a band at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.design.design import Design
from daskcov.measures.base import Measure

MOST_LEADERS = 20
_BAND_ENTRIES = 2**21

# Gives samples × these columns of the stage, which must be sorted.
Fetch = Callable[[Array], Values]


def described_directions(design: Design) -> Array:
    """Return the u of each contrast by which a change may be described, as contrasts × samples."""
    return np.array([each.u for each in design.single_contrasts])


class Leaders(NamedTuple):
    """Both arrays are genes × described contrasts × leaders, with the largest first."""

    columns: Array  # of the stage
    squares: Array  # of the slopes

    @classmethod
    def of(cls, slopes: Array, columns: Array) -> "Leaders":
        """``slopes`` is genes × described contrasts × partners, and ``columns`` are those of the partners."""
        return cls(np.broadcast_to(columns, slopes.shape), slopes * slopes)._largest()

    def _largest(self) -> "Leaders":
        places = np.broadcast_to(np.arange(self.squares.shape[-1]), self.squares.shape)
        if places.shape[-1] > MOST_LEADERS:
            places = np.argpartition(self.squares, -MOST_LEADERS)[..., -MOST_LEADERS:]
        columns = np.take_along_axis(self.columns, places, -1)
        squares = np.take_along_axis(self.squares, places, -1)
        order = np.lexsort((columns, -squares.astype(np.float32)))  # rounded, so that ties fall alike everywhere
        return Leaders(np.take_along_axis(columns, order, -1), np.take_along_axis(squares, order, -1))

    def joined(self, other: "Leaders | None") -> "Leaders":
        """Return the same genes' leaders among the partners of both."""
        if other is None:
            return self
        columns = np.concatenate([self.columns, other.columns], axis=-1)
        squares = np.concatenate([self.squares, other.squares], axis=-1)
        return Leaders(columns, squares)._largest()

    def of_gene(self, at: int) -> "Leaders":
        """Return those of one gene, with no axis for the genes."""
        return Leaders(self.columns[at], self.squares[at])


def bands_of(columns: Array, width: int) -> list[Array]:
    return np.split(columns, range(width, len(columns), max(width, 1)))


def find_leaders(measure: Measure, fetch: Fetch, genes: Array, partners: Array) -> Leaders:
    """Return the leaders of some genes among samples. Both lists are sorted columns, and may overlap."""
    directions = described_directions(measure.design)
    weighted = measure.standardised(fetch(genes)).T[:, None] * directions
    width = _BAND_ENTRIES // max(len(genes) * len(directions), measure.design.n)
    leaders = None
    for band in bands_of(partners, max(width, 1)):
        Z = measure.standardised(fetch(band))
        slopes = (weighted.reshape(-1, len(Z)) @ Z).reshape(len(genes), len(directions), -1)
        slopes *= (genes[:, None] != band)[:, None]
        leaders = Leaders.of(slopes, band).joined(leaders)
    assert leaders is not None
    return leaders
