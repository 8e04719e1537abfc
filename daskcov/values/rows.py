"""What the steps know of a comparison's rows, which are samples, or the cells of units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daskcov.arrays import Array
from daskcov.design.design import Design
from daskcov.design.rank_cells import bins

_UNITS_A_BIN = 2  # at least. Changing this changes users' results.


@dataclass(frozen=True, kw_only=True, eq=False)
class Rows:
    """Each array has an entry for each row."""

    design: Design
    owners: Array  # the position of its sample or unit in the design
    factors: tuple[Array, ...] = ()  # the codes of each categorical covariate
    depths: Array | None = None  # those that the user gave
    floors: Array | None = None  # as in `floors.py`, if a step needs them

    def groups(self, most_bins: int) -> Array:
        """Return each row's group. Along a trend, up to so many bins of y take the place of the groups."""
        design = self.design
        if design.contrast.has_groups:
            return design.ranks[self.owners]
        if len(self.owners) > design.n:  # the many cells of a few units give a good mean
            return bins(design.ranks, most_bins, size=_UNITS_A_BIN, least=_UNITS_A_BIN)[self.owners]
        return bins(design.ranks, most_bins)

    @cached_property
    def sides(self) -> Array:
        """Each row's group, or its half of a trend."""
        ranks = self.design.ranks
        if self.design.contrast.has_groups:
            return ranks[self.owners]
        samples_up_to = np.cumsum(np.bincount(ranks))
        last_of_lower_half = np.abs(samples_up_to[:-1] - len(ranks) / 2).argmin()
        return (ranks > last_of_lower_half)[self.owners].astype(np.intp)

    @cached_property
    def side_sizes(self) -> Array:
        return np.bincount(self.sides)

    @property
    def side_noun(self) -> str:
        return "group" if self.design.contrast.has_groups else "half of the trend"

    def sum_by_side(self, columns: Array) -> Array:
        """Return the sums of these rows × columns, as sides × columns."""
        return np.array([columns[self.sides == side].sum(axis=0) for side in range(len(self.side_sizes))])
