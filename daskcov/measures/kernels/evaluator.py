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
    ties: Mapping[str, float]  # for each statistic, how close two values must be to count as equal

    @abstractmethod
    def values(self, batch: Batch, wanted: Collection[str], floor: float = 0.0) -> Mapping[str, Array]:
        """The wanted statistics of each row, in float64. A maximum need be exact only above ``floor``."""

    def preview(self, batch: Batch, wanted: Collection[str]) -> Mapping[str, Array]:
        """The values, perhaps rough, of a batch that may be counted next."""
        return self.values(batch, wanted)

    def bounded(self, batch: Batch, name: str, floor: float = 0.0) -> Array:
        """As `values`, but perhaps rough: a row of values, and a row of bounds on their errors."""
        return np.stack([values := self.values(batch, [name], floor)[name], np.zeros(len(values))])

    def terms(self, name: str) -> Terms | None:
        """What updates a statistic after a swap of two samples, if that is quicker than computing it anew."""
        return None

    def extreme(self, batch: Batch, limits: Mapping[str, Limit]) -> Mapping[str, Array]:
        """Which rows are extreme."""
        values = self.values(batch, limits)
        return {
            name: (np.abs(values[name] - limit.centre) if limit.two_sided else values[name]) >= limit.threshold
            for name, limit in limits.items()
        }
