"""One gene set's test: the evaluator that permutations, exact listing and splitting all call."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daskcov.stats import maximum
from daskcov.stats.batch import Batch
from daskcov.stats.compiled import compiled
from daskcov.stats.kernel import Kernel
from daskcov.stats.model import Model
from daskcov.stats.names import DEGREE, STATISTICS, TWO_SIDED, Array, M, Q

# A smaller batch is over before float32 can repay its conversions.
ROUGH_ENTRIES = 2**13


@dataclass(frozen=True)
class Reference:
    """What arrangements are compared with, for each statistic, in the units of ``exponent``."""

    observed: Array
    centre: Array
    tie: Array
    exponent: int

    @property
    def threshold(self) -> Array:
        """A value is extreme if it is at least this far from the centre (S, C), or at least this (Q, M)."""
        return np.where(TWO_SIDED, np.abs(self.observed - self.centre), self.observed) - self.tie

    def in_units_of(self, exponent: int) -> "Reference":
        """Another machine's rounding can give the same data another exponent."""
        shift = DEGREE * (self.exponent - exponent)
        observed, centre, tie = (np.ldexp(part, shift) for part in (self.observed, self.centre, self.tie))
        return Reference(observed, centre, tie, exponent)


def reported(values: Array, exponent: int | Array, model: Model) -> Array:
    """Turn values, whose last axis is the statistics, into the units of the data and of y."""
    mantissa, power = np.frexp(model.design.length)
    powers = np.array([1, 2, 1, 0])
    with np.errstate(over="ignore", under="ignore"):
        out = np.ldexp(values / mantissa**powers, DEGREE * exponent - powers * power)
    out[..., M] = maximum.t_from_r(values[..., M], model.design.n)
    return out


class SetTest:
    """``wanted`` masks the statistics; each part of the test is built when it is first wanted."""

    def __init__(
        self,
        model: Model,
        kernel: Callable[[], Kernel],
        largest: Callable[[], maximum.Maximum] | None,
        exponent: int,
        mean_shift: float,
        of_residuals: Callable[[], Kernel] | None = None,
    ) -> None:
        """``of_residuals`` builds the fixed kernel of the residuals on the observed y."""
        self._of_residuals = of_residuals
        self.model, self.exponent, self.mean_shift = model, exponent, mean_shift
        self._make_kernel, self._make_maximum = kernel, largest
        self._kernel: Kernel | None = None
        self._maximum: maximum.Maximum | None = None
        self._rough = model.rough_dtype is np.float32

    @property
    def kernel(self) -> Kernel:
        if self._kernel is None:
            self._kernel = self._make_kernel()
        return self._kernel

    @property
    def maximum(self) -> maximum.Maximum:
        if self._maximum is None:
            if self._make_maximum is None:
                raise ValueError("M needs the features themselves, not their moments")
            self._maximum = self._make_maximum()
        return self._maximum

    def values(self, batch: Batch, wanted: Array, floor: float = 0.0) -> Array:
        """Statistics × rows, in float64. M is exact only above ``floor``."""
        if wanted[:M].any():
            values = self.kernel.evaluate(batch, wanted)[0]
        else:
            values = np.zeros((len(STATISTICS), len(batch)))
        if wanted[M]:
            values[M] = self.maximum.largest(batch, floor)
        return values

    def observed(self) -> Array:
        model = self.model
        values = self.values(model.observed, model.wanted)[:, 0]
        # Where means are nearly all of the variance, refitting would cancel the digits that are reported.
        if model.refits and self.mean_shift > 0.99 and model.wanted[:M].any() and self._of_residuals is not None:
            values[:M] = self._of_residuals().evaluate(model.observed, model.wanted)[0, :M, 0]
        return values

    def reference(self) -> Reference:
        wanted, observed = self.model.wanted, self.observed()
        total, count = np.zeros(len(STATISTICS)), 0
        if (wanted & TWO_SIDED).any():
            for batch in self.model.centre_batches():
                total += self.values(batch, wanted & TWO_SIDED).sum(axis=1)
                count += len(batch)
        ties = np.append(self.kernel.ties if wanted[:M].any() else np.zeros(M), maximum.TIE)
        return Reference(observed, total * TWO_SIDED / max(count, 1), ties, self.exponent)

    def extreme(self, batch: Batch, wanted: Array, limits: Array) -> Array:
        """Which rows are extreme, as statistics × rows. ``limits`` stacks the centres, thresholds and ties.

        float32 decides the comparisons that are clear by its error bounds, and float64 the others.
        """
        hits = np.zeros((len(STATISTICS), len(batch)), bool)
        if wanted[:M].any():
            rough = self._rough and batch.u.size >= ROUGH_ENTRIES
            out = self.kernel.evaluate(batch, wanted, np.float32 if rough else np.float64)
            close, unsure = _compare(hits, out, wanted, limits)
            if rough and len(close):
                again = np.zeros((len(STATISTICS), len(close)), bool)
                _compare(again, self.kernel.evaluate(batch.take(close), unsure), unsure, limits)
                hits[np.ix_(unsure, close)] = again[unsure]
                self._rough = 3 * len(close) < len(batch)
        if wanted[M]:
            threshold = limits[1, M]
            hits[M] = threshold < 0 or self.maximum.largest(batch, threshold, first=True) > threshold
        return hits


@compiled
def _compare(hits: Array, out: Array, wanted: Array, limits: Array) -> tuple[Array, Array]:
    """Fill ``hits``; return the rows, and the statistics, that rounding leaves in doubt."""
    close, unsure = np.zeros(out.shape[2], np.bool_), np.zeros(len(wanted), np.bool_)
    for statistic in range(M):
        if wanted[statistic]:
            centre, threshold, tie = limits[0, statistic], limits[1, statistic], limits[2, statistic]
            for k in range(len(close)):
                value = out[0, statistic, k]
                margin = (value if statistic == Q else abs(value - centre)) - threshold
                hits[statistic, k] = margin >= 0
                if not abs(margin) > out[1, statistic, k] + tie:
                    close[k] = unsure[statistic] = True
    return np.flatnonzero(close), unsure
