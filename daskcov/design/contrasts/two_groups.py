"""Two groups: the slope of a covariance on y is the other group's less the reference's."""

from collections.abc import Mapping

import numpy as np

from daskcov.arrays import Array
from daskcov.design.contrasts.base import Contrast, sized_labels


class TwoGroups(Contrast):
    has_groups = True

    def fits(self, levels: int, ordered: bool) -> bool:
        return levels == 2

    def words(self, name: str, y: Array, labels: Mapping[float, str], noun: str) -> str:
        (reference, other), (first, second) = sized_labels(y, labels, noun), labels.values()
        return f"{name}: {other} against {reference}. Changes are given from {first} to {second}."

    def ends(self, y: Array) -> Array:
        return np.array([y.min(), y.max()])

    def shrinkage(self, U: Array, m: Array) -> float:
        return float((m @ (U * U)).mean())

    def variances(self, squares: Array, U: Array, ranks: Array) -> Array:
        return np.stack([squares[ranks == group].mean(axis=0) for group in range(ranks.max() + 1)])[ranks]
