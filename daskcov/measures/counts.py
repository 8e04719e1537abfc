"""measure="counts" among samples, or among cells as samples: the correlations of the ranks of log(x/s + ½).

x is a matched count and s its sample's depth (`values/steps/match.py`). The counts stay as they are, and so stay
sparse, until a set is fetched. All else is as in `spearman.py`.
"""

from dataclasses import replace
from types import MappingProxyType

import numpy as np

from daskcov.arrays import Array, Values, dense
from daskcov.measures.base import Measure
from daskcov.measures.kernels.features import Features
from daskcov.measures.spearman import FixedSpearman, Spearman

_NORMALISING = "Counts were divided by their sample's depth."


class FixedCounts(FixedSpearman):
    """The co-expression of counts, by the fixed kernel alone."""

    name = "counts"
    of_counts = True
    deals_ranks = False  # matching has made the groups alike, so the values can be dealt out, with all their ties
    settles = MappingProxyType({"log": False, "scale": False, "diagonal": False})
    sentence = f"{_NORMALISING} {FixedSpearman.sentence}"

    def with_depths(self, depths: Array) -> Measure:
        return replace(self, depths=depths)

    @property
    def _depth_column(self) -> Array:
        if self.depths is None:
            raise ValueError("Counts need the depth of each sample")
        return self.depths[:, None]

    def features(self, values: Values) -> Features:
        # Rounded to float32, the filled values of one cell of the design tie again.
        rates = (dense(values) / self._depth_column).astype(np.float32)
        return super().features(np.log2(rates.astype(np.float64) + 0.5))

    def fill(self, x: Array) -> Array:
        rates = super().fill(x / self._depth_column)
        return np.where(np.isnan(x), rates * self._depth_column, x)


class Counts(FixedCounts, Spearman):
    """The co-expression of counts, with every arrangement ranked anew for all statistics but Q."""

    sentence = f"{_NORMALISING} {Spearman.sentence}"
