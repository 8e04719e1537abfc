"""Two groups: the slope of a covariance on y is the other group's less the reference's."""

from collections.abc import Mapping

from daskcov.arrays import Array
from daskcov.design.contrasts.base import Contrast, sized_labels


class TwoGroups(Contrast):
    has_groups = True

    def fits(self, levels: int, ordered: bool) -> bool:
        return levels == 2

    def words(self, name: str, y: Array, labels: Mapping[float, str], noun: str) -> str:
        (reference, other), top = sized_labels(y, labels, noun), labels[max(labels)]
        return f"{name}: {other} against {reference}. S and C are positive when covariance is larger in {top}."

    def span(self, u: Array, levels: Array) -> float:
        """u·y is the length of y's residual, for y coded 0 and 1."""
        return 1 / float(u @ levels)
