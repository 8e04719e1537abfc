"""A sample's *floor* is its least value, if several features share it. In logged counts, the zeros are there."""

from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array

# Changing these changes users' results.
_LEAST_SHARING = 3  # features
_FEATURES_AT_AN_END = 2000


class Least(NamedTuple):
    """Each row's least finite value among some features, and how many of them have it."""

    values: Array
    counts: Array

    @classmethod
    def of(cls, x: Array) -> "Least":
        finite = np.where(np.isfinite(x), x, np.inf)
        values = finite.min(axis=1)
        return cls(values, (finite == values[:, None]).sum(axis=1))

    @classmethod
    def joined(cls, *parts: "Least") -> "Least":
        """Return those among the features of all parts."""
        values = np.min([part.values for part in parts], axis=0)
        counts = np.sum([part.counts * (part.values == values) for part in parts], axis=0)
        return cls(values, counts)

    def floors(self) -> Array:
        """Return each row's floor, or NaN if it has none."""
        is_floor = (self.counts >= _LEAST_SHARING) & np.isfinite(self.values)
        return np.where(is_floor, self.values, np.nan)


def searched_features(n_features: int) -> Array:
    """Return the features among which the floors are sought.

    They are the same whatever the sets are, and lie in few chunks. Data that is sorted by its means has its zeros at
    one end or the other.
    """
    positions = np.arange(n_features)
    return np.union1d(positions[:_FEATURES_AT_AN_END], positions[-_FEATURES_AT_AN_END:])
