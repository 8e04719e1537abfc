"""Two groups: the slope of a covariance on y is the other group's less the reference's."""

from collections.abc import Mapping

import numpy as np

from daskcov.arrays import Array
from daskcov.design.contrasts.base import Contrast, sized_labels


class TwoGroups(Contrast):
    """The group with the smaller value of y is the reference."""

    has_groups = True

    def fits(self, levels: int, ordered: bool) -> bool:
        return levels == 2

    def words(self, name: str, y: Array, labels: Mapping[float, str], noun: str) -> str:
        reference, other = labels.values()
        sized_reference, sized_other = sized_labels(y, labels, noun)
        return f"{name}: {sized_other} against {sized_reference}. Changes are given from {reference} to {other}."

    def ends(self, y: Array) -> Array:
        return np.array([y.min(), y.max()])

    def shrinkage(self, U: Array, m: Array) -> float:
        return float((m @ (U * U)).mean())

    def variances(self, squares: Array, U: Array, ranks: Array) -> Array:
        groups = range(ranks.max() + 1)
        by_group = [squares[ranks == group].mean(axis=0) for group in groups]
        return np.stack(by_group)[ranks]
