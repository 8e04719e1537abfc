"""Moment-corrected correlation: the p-value of u·w from the first four moments of its permutation law.

That of a quadratic statistic uᵀAu comes from a shifted gamma law with its first three.
w and A are the kernel's, and z is the observed value's distance from the permutation mean, in SDs.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from daskcov.arrays import Array
from daskcov.design.design import Design
from daskcov.inference.base import Estimate, Estimating
from daskcov.inference.quadratic_moments import Invariants, quadratic_moments
from daskcov.inference.set_test import Reference, SetTest
from daskcov.numerics.linear import remove
from daskcov.statistics import Statistic
from daskcov.words import listed

# No p-value is smaller, so that each has a logarithm.
_SMALLEST_PVALUE = 1e-300
# With less skewness than this, the normal law stands in for the gamma law.
_LEAST_SKEWNESS = 1e-5
# For a matrix of norm 1, a variance below this over n² is rounding error.
_LEAST_VARIANCE = 1e-14
# A beta law is used only if the sum of its two shapes lies between these.
_LEAST_SHAPE_SUM = 1e-8
_LARGEST_SHAPE_SUM = 1e12


class Moments(Estimating):
    """Approximates the permutation law from its exact moments, with no permutation at all."""

    name = "mcc"
    method = "mcc"
    task = "mcc"
    title = "Moments"
    statistics = ("S", "Q", "C")
    needs_matrix_for = ("Q",)
    on_request = needs_matrix_for
    needs_fixed_kernel = True

    def refusal(self, statistics: Sequence[str]) -> str | None:
        """The moments of a quadratic form are known only without blocks. Several groups make every statistic one."""
        if self.design.is_free:
            return None
        quadratic = [name for name in statistics if name in self.needs_matrix_for]
        if self.design.width > 1:
            refused = "several groups"
        elif quadratic:
            refused = listed(quadratic)
        else:
            return None
        return (
            f"method='mcc' has the moments of {refused} only where any "
            "sample may be exchanged with any other, and strata and covariates rule that out. Use method='permutation'."
        )

    def estimate(self, test: SetTest, reference: Reference, statistic: Statistic) -> Estimate:
        kernel = test.matrices.kernel
        name = statistic.name
        if statistic.two_sided:
            factor = test.model.measure.shrinkage**0.5
            return Estimate(mcc_pvalue(kernel.weights[name], self.design, tie=kernel.ties[name], factor=factor))

        if name in self.needs_matrix_for:
            form = _standardise_matrix(np.array(kernel.form.matrix()))
        else:  # a linear statistic that is squared, for several groups
            form = _standardise_square(kernel.weights[name])
        pvalue = _quadratic_pvalue(form, self.design, observed=reference.compared[name], tie=reference.tie[name])
        return Estimate(pvalue)

    @classmethod
    def sentence(cls, options: Mapping[str, Any]) -> str:
        cited = "Zhou and Wright, 2015"
        if any(name in cls.needs_matrix_for for name in options["statistics"]):
            cited += "; Kazi-Aoual et al., 1995"
        return f"P-values were approximated from the exact moments of the permutation distribution (MCC; {cited})."


class _StandardForm(NamedTuple):
    """On centred u of unit length, a quadratic form is ``shift`` plus ``scale`` times that of a matrix of norm 1."""

    shift: float
    scale: float
    invariants: Invariants  # of that matrix, which is centred


def _standardise_matrix(A: Array) -> _StandardForm:
    """Return the standard form of uᵀAu. This overwrites A with the form's matrix, whose trace is 0."""
    n = len(A)
    means = A.mean(axis=0)
    shift = float(np.trace(A) - means.sum()) / (n - 1)

    # Centre the rows and the columns, and take away the shift times the centred identity.
    offsets = means - means.mean() / 2 - shift / (2 * n)
    A -= offsets
    A -= offsets[:, None]
    diagonal = np.einsum("jj->j", A)  # a view that can be written to
    diagonal -= shift

    scale = float(np.linalg.norm(A))
    if scale > 0:
        A /= scale
    return _StandardForm(shift=shift, scale=scale, invariants=Invariants.of(A))


def _standardise_square(weights: Array) -> _StandardForm:
    """Return the standard form of (u·weights)²."""
    centred = weights - weights.mean()
    scale = float(centred @ centred)
    if scale > 0:
        centred /= math.sqrt(scale)
    return _StandardForm(shift=0.0, scale=scale, invariants=Invariants.of_columns(centred[:, None]))


def _quadratic_pvalue(form: _StandardForm, design: Design, *, observed: float, tie: float) -> float:
    """Return the upper tail at the observed value of the form's sum over the contrasts."""
    mean, variance, skewness = quadratic_moments(form.invariants, Invariants.of_columns(design.U), design.n)
    spread = form.scale * math.sqrt(variance)
    if spread <= tie or variance < _LEAST_VARIANCE / design.n**2:
        return 1.0

    z = (observed - design.width * form.shift - form.scale * mean) / spread
    cantelli_bound = 1 / (1 + max(z, 0) ** 2)
    pvalue = min(_gamma_upper_tail(z, skewness), cantelli_bound)
    return max(pvalue, design.smallest_pvalue, _SMALLEST_PVALUE)


def _gamma_upper_tail(z: float, skewness: float) -> float:
    """Return the probability above z, under the standardised gamma law of this skewness.

    With a negative skewness the gamma law would end too soon, so the normal one is taken.
    """
    if skewness < _LEAST_SKEWNESS:
        return float(special.ndtr(-z))
    shape = 4 / (skewness * skewness)
    return float(special.gammaincc(shape, max(shape + 2 * z / skewness, 0)))


def _centre_blocks(values: Array, design: Design) -> Array:
    """Return each sample's value less the mean of its block."""
    means = np.bincount(design.blocks, values) / np.diff(design.bounds)
    return values - means[design.blocks]


def _power_sums(centred: Array, design: Design) -> list[Array]:
    """Return the sums of the second, third and fourth powers, each with one entry for each block."""
    squares = centred * centred
    powers = (squares, squares * centred, squares * squares)
    return [np.bincount(design.blocks, power) for power in powers]


def moments(first: Array, second: Array, design: Design) -> tuple[float, float, float]:
    """Return the variance, skewness and excess kurtosis of first·second, for vectors centred within the blocks."""
    U2, U3, U4 = _power_sums(first, design)
    V2, V3, V4 = _power_sums(second, design)
    n = np.diff(design.bounds).astype(float)

    # f1 to f4 are one over n, n(n − 1) and so on. A term whose falling factorial is 0 is dropped.
    falling = np.cumprod(n - np.arange(4)[:, None], axis=0)
    f1, f2, f3, f4 = np.divide(1, falling, out=np.zeros_like(falling), where=falling > 0)

    # These are each block's central moments. The fourth has a term for each number of distinct samples.
    mu2 = U2 * V2 * n * f2
    mu3 = U3 * V3 * n * n * f3
    of_one = U4 * V4
    of_two = 4 * U4 * V4 + 3 * (U2**2 - U4) * (V2**2 - V4)
    of_three = 6 * (2 * U4 - U2**2) * (2 * V4 - V2**2)
    of_four = 9 * (U2**2 - 2 * U4) * (V2**2 - 2 * V4)
    mu4 = of_one * f1 + of_two * f2 + of_three * f3 + of_four * f4

    # The blocks are independent, so their cumulants add up.
    variance = float(mu2.sum())
    if variance <= 0:
        return 0.0, 0.0, 0.0
    skewness = float(mu3.sum()) / variance**1.5
    kurtosis = float((mu4 - 3 * mu2**2).sum()) / variance**2
    return variance, skewness, kurtosis


def mcc_pvalue(weights: Array, design: Design, tie: float, factor: float = 1.0) -> float:
    """Return the two-sided p-value of u·weights, drawn towards its mean by ``factor``. It is never 0 and never NaN."""
    y = _centre_blocks(design.y[:, 0], design)
    weights = _centre_blocks(remove(weights, design.numeric), design)
    distance = abs(y @ weights)
    if distance <= tie:
        return 1.0

    length = np.linalg.norm(weights)
    variance, skewness, kurtosis = moments(y, weights / length, design)
    z = float(factor * distance / length / math.sqrt(variance))
    pvalue = _beta_tails(z, skewness, kurtosis)
    if pvalue == 0:
        pvalue = _gamma_tails(z, skewness)

    chebyshev_bound = 1 / z**2
    pvalue = min(pvalue, chebyshev_bound, 1.0)
    return max(pvalue, 1 / design.arrangements, _SMALLEST_PVALUE)


def _beta_tails(z: float, skewness: float, kurtosis: float) -> float:
    """Return the probability beyond ±z, under the standardised beta law of this skewness and excess kurtosis.

    It is 0 where no beta law has these moments, or where ±z lie beyond its support.
    """
    gamma_kurtosis = 1.5 * skewness * skewness  # every beta law has less
    if kurtosis >= gamma_kurtosis:
        return 0.0

    # The law's shapes are a and b, and ν is their sum.
    nu = 3 * (kurtosis - skewness * skewness + 2) / (gamma_kurtosis - kurtosis)
    if not _LEAST_SHAPE_SUM < nu < _LARGEST_SHAPE_SUM:
        return 0.0
    root = math.sqrt((nu + 2) ** 2 * skewness * skewness + 16 * (nu + 1))
    asymmetry = skewness * (nu + 2) / root
    a = nu * (1 - asymmetry) / 2
    b = nu * (1 + asymmetry) / 2

    distance = z * math.sqrt(a * b / (nu + 1)) / nu
    lower_tail = special.betainc(a, b, max(a / nu - distance, 0))
    upper_tail = special.betainc(b, a, max(b / nu - distance, 0))
    return float(lower_tail + upper_tail)


def _gamma_tails(z: float, skewness: float) -> float:
    """Return the probability beyond ±z, under the standardised gamma law of this skewness."""
    if abs(skewness) < _LEAST_SKEWNESS:
        return float(2 * special.ndtr(-z))
    shape = 4 / (skewness * skewness)
    distance = z * math.sqrt(shape)
    lower_tail = special.gammainc(shape, max(shape - distance, 0))
    upper_tail = special.gammaincc(shape, shape + distance)
    return float(lower_tail + upper_tail)
