"""Moment-corrected correlation: the p-value of u·w from the first four moments of its permutation law.

That of a quadratic statistic comes from a shifted gamma law with its first three.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from daskcov.arrays import Array
from daskcov.design.design import Design
from daskcov.inference.base import Estimate, Estimating
from daskcov.inference.quadratic_moments import Invariants, quadratic_moments
from daskcov.inference.set_test import Reference, SetTest
from daskcov.numerics.linear import remove
from daskcov.statistics import Statistic


class Moments(Estimating):
    name, method, task, title = "mcc", "mcc", "mcc", "Moments"
    statistics, needs_fixed_kernel = ("S", "Q", "C"), True
    on_request = needs_matrix_for = ("Q",)

    def refusal(self, statistics: Sequence[str]) -> str | None:
        if self.design.is_free or (self.design.width == 1 and "Q" not in statistics):
            return None
        return (
            f"method='mcc' has the moments of {'Q' if self.design.width == 1 else 'several groups'} only where any "
            "sample may be exchanged with any other, and strata and covariates rule that out. Use method='permutation'."
        )

    def estimate(self, test: SetTest, reference: Reference, statistic: Statistic) -> Estimate:
        kernel, name, design = test.matrices.kernel, statistic.name, self.design
        if statistic.two_sided:
            return Estimate(
                mcc_pvalue(kernel.weights[name], design, kernel.ties[name], test.model.measure.shrinkage**0.5)
            )
        if name in kernel.weights:  # squared, for several groups
            weights = kernel.weights[name] - kernel.weights[name].mean()
            shift, scale = 0.0, float(weights @ weights)
            invariants = Invariants.of_columns(weights[:, None] / (math.sqrt(scale) or 1))
        else:
            shift, scale, invariants = _standard_matrix(np.array(kernel.form.matrix()))
        mean, variance, skew = quadratic_moments(invariants, Invariants.of_columns(design.U), design.n)
        if (spread := scale * math.sqrt(variance)) <= reference.tie[name] or variance < 1e-14 / design.n**2:
            return Estimate(1.0)
        z = (reference.compared[name] - design.width * shift - scale * mean) / spread
        p = min(_gamma_upper_tail(z, skew), 1 / (1 + max(z, 0) ** 2))
        return Estimate(max(p, design.smallest_pvalue, 1e-300))

    @classmethod
    def sentence(cls, options: Mapping[str, object]) -> str:
        cited = "Zhou and Wright, 2015" + "; Kazi-Aoual et al., 1995" * ("Q" in str(options["statistics"]))
        return f"P-values were approximated from the exact moments of the permutation distribution (MCC; {cited})."


def _standard_matrix(A: Array) -> tuple[float, float, Invariants]:
    """On centred u of unit length, A acts as a shift plus a scale times a centred matrix of trace 0 and norm 1."""
    n, means = len(A), A.mean(axis=0)
    shift = float(np.trace(A) - means.sum()) / (n - 1)
    half = means - means.mean() / 2 - shift / (2 * n)
    A -= half
    A -= half[:, None]
    np.einsum("jj->j", A)[:] -= shift
    A /= (scale := float(np.linalg.norm(A))) or 1
    return shift, scale, Invariants.of(A)


def _gamma_upper_tail(z: float, s: float) -> float:
    """With a negative skewness the gamma law would end too soon, so the normal one is taken."""
    if s < 1e-5:
        return float(special.ndtr(-z))
    return float(special.gammaincc(4 / (s * s), max(4 / (s * s) + 2 * z / s, 0)))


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
    y, weights = _centre_blocks(design.y[:, 0], design), _centre_blocks(remove(weights, design.numeric), design)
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
