"""A trend over numbers or ordered levels: each covariance is a straight line in y."""

from collections.abc import Mapping

from daskcov.arrays import Array
from daskcov.design.contrasts.base import Contrast, sized_labels


class Trend(Contrast):
    has_groups = False

    def fits(self, levels: int, ordered: bool) -> bool:
        return ordered

    def words(self, name: str, y: Array, labels: Mapping[float, str], noun: str) -> str:
        span = " < ".join(sized_labels(y, labels, noun)) or f"from {y.min():g} to {y.max():g} ({len(y):,} {noun}s)"
        return f"{name}: a trend, {span}. S and C are positive when covariance grows with {name}."

    def span(self, u: Array, levels: Array) -> float:
        """From one standard deviation below the mean to one above it."""
        return 2 / len(u) ** 0.5
