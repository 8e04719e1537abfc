"""Moment-corrected correlation: the p-value of u·w from the first four moments of its permutation law."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from daskcov.arrays import Array
from daskcov.design.design import Design
from daskcov.inference.base import Estimate, Estimating
from daskcov.inference.set_test import Reference, SetTest
from daskcov.numerics.linear import remove
from daskcov.statistics import Statistic


class Moments(Estimating):
    name, method, task, title = "mcc", "mcc", "mcc", "Moments"
    statistics, needs_fixed_kernel = ("S", "C"), True

    def estimate(self, test: SetTest, reference: Reference, statistic: Statistic) -> Estimate:
        kernel, factor = test.matrices.kernel, test.model.measure.shrinkage**0.5
        return Estimate(mcc_pvalue(kernel.weights[statistic.name], self.design, kernel.ties[statistic.name], factor))

    @classmethod
    def sentence(cls, options: Mapping[str, object]) -> str:
        return "P-values were approximated from the first four moments of the permutation distribution (MCC)."


def _centre_blocks(values: Array, design: Design) -> Array:
    return values - (np.bincount(design.blocks, values) / np.diff(design.bounds))[design.blocks]


def _power_sums(centred: Array, design: Design) -> list[Array]:
    squares = centred * centred
    return [np.bincount(design.blocks, power) for power in (squares, squares * centred, squares * squares)]


def moments(first: Array, second: Array, design: Design) -> tuple[float, float, float]:
    """The variance, skewness and excess kurtosis of first·second, for vectors centred within the blocks."""
    (U2, U3, U4), (V2, V3, V4) = _power_sums(first, design), _power_sums(second, design)
    n = np.diff(design.bounds).astype(float)
    # One over each falling factorial; a term whose factorial is 0 is dropped.
    falling = np.cumprod(n - np.arange(4)[:, None], axis=0)
    f1, f2, f3, f4 = np.divide(1, falling, out=np.zeros_like(falling), where=falling > 0)
    mu2 = U2 * V2 * n * f2
    mu3 = U3 * V3 * n * n * f3
    mu4 = (
        U4 * V4 * f1
        + (4 * U4 * V4 + 3 * (U2**2 - U4) * (V2**2 - V4)) * f2
        + 6 * (2 * U4 - U2**2) * (2 * V4 - V2**2) * f3
        + 9 * (U2**2 - 2 * U4) * (V2**2 - 2 * V4) * f4
    )
    variance = float(mu2.sum())
    if variance <= 0:
        return 0.0, 0.0, 0.0
    return variance, float(mu3.sum()) / variance**1.5, float((mu4 - 3 * mu2**2).sum()) / variance**2


def mcc_pvalue(weights: Array, design: Design, tie: float, factor: float = 1.0) -> float:
    """The two-sided p-value of u·weights, drawn towards its mean by ``factor``. It is never 0 and never NaN."""
    y, weights = _centre_blocks(design.y, design), _centre_blocks(remove(weights, design.numeric), design)
    length = np.linalg.norm(weights)
    if abs(y @ weights) <= tie:
        return 1.0
    variance, skew, kurtosis = moments(y, weights / length, design)
    z = float(factor * abs(y @ weights) / length / math.sqrt(variance))
    p = _beta_tails(z, skew, kurtosis) or _gamma_tails(z, skew)
    return max(min(p, 1 / z**2, 1.0), 1 / design.arrangements, 1e-300)


def _beta_tails(z: float, s: float, k: float) -> float:
    """0 where no beta law has these moments, or where ±z lie beyond its support."""
    if k >= 1.5 * s * s:
        return 0.0
    nu = 3 * (k - s * s + 2) / (1.5 * s * s - k)
    if not 1e-8 < nu < 1e12:
        return 0.0
    d = s * (nu + 2) / math.sqrt((nu + 2) ** 2 * s * s + 16 * (nu + 1))
    a, b = nu * (1 - d) / 2, nu * (1 + d) / 2
    step = z * math.sqrt(a * b / (nu + 1)) / nu
    return float(special.betainc(a, b, max(a / nu - step, 0)) + special.betainc(b, a, max(b / nu - step, 0)))


def _gamma_tails(z: float, s: float) -> float:
    if abs(s) < 1e-5:
        return float(2 * special.ndtr(-z))
    shape = 4 / (s * s)
    step = z * math.sqrt(shape)
    return float(special.gammainc(shape, max(shape - step, 0)) + special.gammaincc(shape, shape + step))
