"""A trend over numbers or ordered levels: each covariance is a straight line in y."""

from collections.abc import Mapping

import numpy as np

from daskcov.arrays import Array
from daskcov.design.contrasts.base import Contrast, sized_labels

# The longest step that Newton's method may take, round by round. It shrinks, so that the steps cannot cycle.
_LONGEST_STEPS = 2 * 0.95 ** np.arange(100)
# A slope has settled once its step is no longer than this.
_SETTLED_STEP = 1e-6
# This keeps a step finite where one value of y has all the weight.
_LEAST_CURVATURE = 1e-9


class Trend(Contrast):
    """The reference is one SD below the mean of y, and is compared with one SD above."""

    has_groups = False

    def fits(self, levels: int, ordered: bool) -> bool:
        return ordered

    def words(self, name: str, y: Array, labels: Mapping[float, str], noun: str) -> str:
        if labels:
            span = " < ".join(sized_labels(y, labels, noun))
        else:
            size = f"{len(y):,} {noun}s"
            span = f"from {y.min():g} to {y.max():g} ({size})"
        return f"{name}: a trend, {span}. Changes are given from one SD below its mean to one SD above."

    def ends(self, y: Array) -> Array:
        return y.mean() + y.std() * np.array([-1, 1])

    def shrinkage(self, U: Array, m: Array) -> float:
        return float(m.mean())

    def variances(self, squares: Array, U: Array, ranks: Array) -> Array:
        """Fit a gamma model with a log link. Its slope β minimises log Σ squares·exp(−βu), which is convex."""
        u = U[:, 0] / np.abs(U).max()
        powers = np.stack([np.ones_like(u), u, u * u])
        features = squares.shape[1]
        slopes = np.zeros(features)

        # The weights are squares·exp(−βu). A feature without any residual is given a variance of 1.
        weights = squares + np.where(squares.max(axis=0) == 0, 1.0, 0.0)
        moving = np.arange(features)
        for longest in _LONGEST_STEPS:
            # Newton's step is the weighted mean of u over its weighted variance.
            total, first, second = powers @ weights[:, moving]
            curvature = np.maximum(second - first * first / total, _LEAST_CURVATURE * total)
            step = np.clip(first / curvature, -longest, longest)
            slopes[moving] += step
            weights[:, moving] *= np.exp(np.outer(u, -step))
            moving = moving[np.abs(step) > _SETTLED_STEP]
            if len(moving) == 0:
                break
        return weights.mean(axis=0) * np.exp(np.outer(u, slopes))
