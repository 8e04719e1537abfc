"""The two-group tests that the paper compares with."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from daskcov.arrays import Array, Values, dense
from daskcov.numerics.linear import NEGLIGIBLE, centre_columns, gram, normalise

_BAND = 256


class ComparatorResult(NamedTuple):
    statistic: float
    pvalue: float


def _centred_groups(x1: Values, x2: Values, *, samples: int, features: int, axis: int | None) -> list[Array]:
    if hasattr(x1, "columns") and hasattr(x2, "columns") and list(x1.columns) != list(x2.columns):
        raise ValueError("x1 and x2 have different columns, or another order of them. Pass x2[x1.columns].")
    groups = [np.array(dense(x), dtype=np.float64) for x in (x1, x2)]
    shapes = " and ".join(str(group.shape) for group in groups)
    if any(group.ndim != 2 for group in groups) or groups[0].shape[1] != groups[1].shape[1]:
        raise ValueError(f"x1 and x2 must be samples × features, with the same features; they are {shapes}.")
    if min(len(group) for group in groups) < samples or groups[0].shape[1] < features:
        raise ValueError(f"This test needs {samples} samples a group and {features} feature(s); got {shapes}.")
    both = np.vstack(groups)
    if not np.isfinite(both).all():
        raise ValueError("x1 or x2 has missing or infinite values. Leave out those features, or fill them.")
    normalise(both, axis)
    groups = [centre_columns(group) for group in np.split(both, [len(groups[0])])]
    normalise(both, axis)
    if not both.any():
        raise ValueError("Every feature is constant within both groups, so there is no covariance to compare.")
    return groups


def _trace_of_square(x: Array) -> float:
    """The unbiased estimate of tr Σ²."""
    n, norms = len(x), np.einsum("ji,ji->j", x, x)
    square = (gram(x if n < x.shape[1] else x.T) ** 2).sum() / (n - 1) ** 2
    inner = (n - 1) * (n - 2) * square + (norms.sum() / (n - 1)) ** 2 - n * (norms @ norms) / (n - 1)
    return float((n - 1) / (n * (n - 2) * (n - 3)) * inner)


def li_chen(x1: ArrayLike, x2: ArrayLike) -> ComparatorResult:
    """Li and Chen's (2012) test that two covariance matrices are equal, by their Frobenius distance.

    Parameters
    ----------
    x1, x2
        Samples × features, with at least 4 samples each.

    Returns
    -------
    ComparatorResult
        ``statistic`` and ``pvalue``, from the upper tail of the normal law.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(60, 10))
    >>> li_chen(x[:30], 3 * x[30:]).pvalue < 0.001
    True
    """
    first, second = _centred_groups(x1, x2, samples=4, features=1, axis=None)
    n1, n2 = len(first), len(second)
    a1, a2 = _trace_of_square(first), _trace_of_square(second)
    if first.shape[1] ** 2 < n1 * n2:
        cross = (gram(first.T) * gram(second.T)).sum()
    else:
        cross = ((first @ second.T) ** 2).sum()
    spread = 2 * a1 / n2 + 2 * a2 / n1
    if spread <= 1e-14:
        raise ValueError("The statistic's estimated spread is 0: too few samples differ from their group's mean.")
    statistic = float(a1 + a2 - 2 * cross / ((n1 - 1) * (n2 - 1))) / spread
    return ComparatorResult(statistic, float(ndtr(-statistic)))


def cai_liu_xia(x1: ArrayLike, x2: ArrayLike) -> ComparatorResult:
    """Cai, Liu and Xia's (2013) test that two covariance matrices are equal, by their largest difference.

    Parameters
    ----------
    x1, x2
        Samples × features, with at least 3 samples each and 2 features.

    Returns
    -------
    ComparatorResult
        ``statistic`` (their Mn) and ``pvalue``, from its extreme-value limit.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(200, 10))
    >>> cai_liu_xia(x[:100], 3 * x[100:]).pvalue < 0.001
    True
    """
    groups = _centred_groups(x1, x2, samples=3, features=2, axis=0)
    p, statistic = groups[0].shape[1], 0.0
    for start in range(0, p, _BAND):
        means, noise = [], []
        for x in groups:
            left, right = x[:, start : start + _BAND], x[:, start:]
            means.append(left.T @ right / len(x))
            noise.append(((left**2).T @ right**2 / len(x) - means[-1] ** 2) / len(x))
        variance = noise[0] + noise[1]
        varies = variance > NEGLIGIBLE**1.5 * (means[0] ** 2 + means[1] ** 2)
        statistic = max(statistic, float(((means[0] - means[1])[varies] ** 2 / variance[varies]).max(initial=0)))
    t = statistic - 4 * math.log(p) + math.log(math.log(p))
    return ComparatorResult(statistic, -math.expm1(-math.exp(-t / 2) / math.sqrt(8 * math.pi)))
