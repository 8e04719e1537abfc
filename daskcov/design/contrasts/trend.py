"""A trend over numbers or ordered levels: each covariance is a straight line in y."""

from collections.abc import Mapping

import numpy as np

from daskcov.arrays import Array
from daskcov.design.contrasts.base import Contrast, sized_labels


class Trend(Contrast):
    has_groups = False

    def fits(self, levels: int, ordered: bool) -> bool:
        return ordered

    def words(self, name: str, y: Array, labels: Mapping[float, str], noun: str) -> str:
        span = " < ".join(sized_labels(y, labels, noun)) or f"from {y.min():g} to {y.max():g} ({len(y):,} {noun}s)"
        return f"{name}: a trend, {span}. Changes are given from one SD below its mean to one SD above."

    def ends(self, y: Array) -> Array:
        return y.mean() + y.std() * np.array([-1, 1])

    def shrinkage(self, U: Array, m: Array) -> float:
        return float(m.mean())

    def variances(self, squares: Array, U: Array, ranks: Array) -> Array:
        """A gamma model with a log link. Its slope β minimises log Σ squares·exp(−βu), which is convex."""
        u, slopes = U[:, 0] / np.abs(U).max(), np.zeros(squares.shape[1])
        weights, moving = squares + (squares.max(axis=0) == 0), np.arange(squares.shape[1])
        for longest in 2 * 0.95 ** np.arange(100):  # shrinking, so that Newton's steps cannot cycle
            total, first, second = np.stack([u**0, u, u * u]) @ weights[:, moving]
            step = np.clip(first / np.maximum(second - first * first / total, 1e-9 * total), -longest, longest)
            slopes[moving] += step
            weights[:, moving] *= np.exp(np.outer(u, -step))
            if not len(moving := moving[np.abs(step) > 1e-6]):
                break
        return weights.mean(axis=0) * np.exp(np.outer(u, slopes))
