"""What computes some statistics of one gene set for a batch, and hands them back by name."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.batch import Batch
from daskcov.numerics.swaps import Terms

# Values closer than this share of the terms summed are ties.
TIE = 1e-12


class Limit(NamedTuple):
    """A value is extreme if it reaches the threshold; or, if two-sided, if its distance from the centre does."""

    threshold: float
    centre: float
    two_sided: bool
    tie: float


class Evaluator(ABC):
    """A way to some statistics of one set. A subclass must give `values`, and may make the other methods quicker."""

    ties: Mapping[str, float]  # for each statistic, how close two values must be to count as equal

    @abstractmethod
    def values(self, batch: Batch, wanted: Collection[str], floor: float = 0.0) -> Mapping[str, Array]:
        """Return the wanted statistics of each row, in float64. A maximum need be exact only above ``floor``."""

    def preview(self, batch: Batch, wanted: Collection[str]) -> Mapping[str, Array]:
        """Return the values, perhaps rough, of a batch that may be counted next."""
        return self.values(batch, wanted)

    def bounded(self, batch: Batch, name: str, floor: float = 0.0) -> Array:
        """Return one statistic as 2 × rows: its values, which may be rough, and bounds on their errors."""
        values = self.values(batch, [name], floor)[name]
        return np.stack([values, np.zeros(len(values))])

    def terms(self, name: str) -> Terms | None:
        """Return what updates a statistic after a swap of two samples, if that is quicker than computing it anew."""
        return None

    def extreme(self, batch: Batch, limits: Mapping[str, Limit]) -> Mapping[str, Array]:
        """Return which rows are extreme, for each statistic that has a limit."""
        values = self.values(batch, limits)
        is_extreme = {}
        for name, limit in limits.items():
            compared = values[name]
            if limit.two_sided:
                compared = np.abs(compared - limit.centre)
            is_extreme[name] = compared >= limit.threshold
        return is_extreme
