"""The two-group tests that the paper compares with."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from daskcov.arrays import Array, Values, dense
from daskcov.numerics.linear import NEGLIGIBLE, centre_columns, gram, normalise

# So many rows of the covariance matrices are compared at once, to bound the memory.
_BAND = 256
# Of values that are normalised to about 1, a spread this small is rounding error.
_LEAST_SPREAD = 1e-14


class ComparatorResult(NamedTuple):
    statistic: float
    pvalue: float


def _checked_groups(x1: Values, x2: Values, *, least_samples: int, least_features: int) -> tuple[Array, Array]:
    """Return both groups as samples × features in float64, or raise if their shapes do not suit the test."""
    have_names = hasattr(x1, "columns") and hasattr(x2, "columns")
    if have_names and list(x1.columns) != list(x2.columns):
        raise ValueError("x1 and x2 have different columns, or another order of them. Pass x2[x1.columns].")

    first = np.array(dense(x1), dtype=np.float64)
    second = np.array(dense(x2), dtype=np.float64)
    shapes = f"{first.shape} and {second.shape}"
    are_matrices = first.ndim == 2 and second.ndim == 2
    if not are_matrices or first.shape[1] != second.shape[1]:
        raise ValueError(f"x1 and x2 must be samples × features, with the same features; they are {shapes}.")

    samples = min(len(first), len(second))
    if samples < least_samples or first.shape[1] < least_features:
        raise ValueError(
            f"This test needs {least_samples} samples a group and {least_features} feature(s); got {shapes}."
        )
    return first, second


def _centre_groups(first: Array, second: Array, *, axis: int | None) -> tuple[Array, Array]:
    """Return copies of the groups, each centred, and both scaled alike so that no power of them overflows.

    With ``axis=0`` each feature is scaled on its own, and with None all are scaled together.
    """
    both = np.vstack([first, second])
    if not np.isfinite(both).all():
        raise ValueError("x1 or x2 has missing or infinite values. Leave out those features, or fill them.")

    # The groups are views of ``both``, and each step works in place.
    first, second = np.split(both, [len(first)])
    normalise(both, axis)
    centre_columns(first)
    centre_columns(second)
    normalise(both, axis)
    if not both.any():
        raise ValueError("Every feature is constant within both groups, so there is no covariance to compare.")
    return first, second


def _trace_of_square(x: Array) -> float:
    """Return the unbiased estimate of tr Σ², from centred samples × features."""
    n, p = x.shape
    squared_lengths = np.einsum("ji,ji->j", x, x)
    # Both Gram matrices have the same sum of squares, so the smaller one serves.
    smaller_gram = gram(x if n < p else x.T)

    # These are of the sample covariance matrix.
    trace_of_square = (smaller_gram**2).sum() / (n - 1) ** 2
    trace = squared_lengths.sum() / (n - 1)

    fourth_powers = n * (squared_lengths @ squared_lengths) / (n - 1)
    corrected = (n - 1) * (n - 2) * trace_of_square + trace**2 - fourth_powers
    factor = (n - 1) / (n * (n - 2) * (n - 3))
    return float(factor * corrected)


def _trace_of_product(first: Array, second: Array) -> float:
    """Return tr(x₁ᵀx₁ x₂ᵀx₂) of two groups, through the smaller matrices."""
    features = first.shape[1]
    if features**2 < len(first) * len(second):
        return (gram(first.T) * gram(second.T)).sum()
    return ((first @ second.T) ** 2).sum()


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
    first, second = _checked_groups(x1, x2, least_samples=4, least_features=1)
    first, second = _centre_groups(first, second, axis=None)
    n1 = len(first)
    n2 = len(second)

    a1 = _trace_of_square(first)
    a2 = _trace_of_square(second)
    spread = 2 * a1 / n2 + 2 * a2 / n1
    if spread <= _LEAST_SPREAD:
        raise ValueError("The statistic's estimated spread is 0: too few samples differ from their group's mean.")

    # ‖Σ₁ − Σ₂‖² = tr Σ₁² + tr Σ₂² − 2 tr Σ₁Σ₂
    cross = _trace_of_product(first, second)
    squared_distance = a1 + a2 - 2 * cross / ((n1 - 1) * (n2 - 1))
    statistic = float(squared_distance) / spread
    return ComparatorResult(statistic, pvalue=float(ndtr(-statistic)))


def _band_of_covariances(x: Array, start: int) -> tuple[Array, Array]:
    """Return the covariances of a band of features with all from ``start`` on, and the variances of those estimates."""
    n = len(x)
    band = x[:, start : start + _BAND]
    rest = x[:, start:]
    covariances = band.T @ rest / n
    mean_squares = (band**2).T @ rest**2 / n
    return covariances, (mean_squares - covariances**2) / n


def _largest_difference(first: Array, second: Array, start: int) -> float:
    """Return the largest squared difference of covariances over its variance, in the band from ``start`` on."""
    covariances1, variances1 = _band_of_covariances(first, start)
    covariances2, variances2 = _band_of_covariances(second, start)
    variances = variances1 + variances2
    varies = variances > NEGLIGIBLE**1.5 * (covariances1**2 + covariances2**2)
    differences = (covariances1 - covariances2)[varies]
    return float((differences**2 / variances[varies]).max(initial=0))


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
    first, second = _checked_groups(x1, x2, least_samples=3, least_features=2)
    first, second = _centre_groups(first, second, axis=0)
    p = first.shape[1]

    statistic = 0.0
    for start in range(0, p, _BAND):
        statistic = max(statistic, _largest_difference(first, second, start))

    # In the limit, P(Mn − 4 log p + log log p ≤ t) = exp(−exp(−t/2)/√(8π)).
    t = statistic - 4 * math.log(p) + math.log(math.log(p))
    rate = math.exp(-t / 2) / math.sqrt(8 * math.pi)
    return ComparatorResult(statistic, pvalue=-math.expm1(-rate))
