"""The kernel, which gives S, Q and C of any arrangement in one pass.

With x the rows of a set's features, G = xxᵀ, and A = G∘G; w holds the squared row sums of x, and b the row sums of A:

    S = u·w        Q = uᵀAu        C = u·b

A *rough* value is one from float32. It comes with a bound on its error, so that no count depends on it.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array, Precision
from daskcov.measures.kernels.evaluator import TIE, Evaluator, Limit
from daskcov.measures.kernels.stacks import Stack
from daskcov.numerics.batch import Batch
from daskcov.numerics.compiled import compiled, rounding
from daskcov.numerics.quadratic import QuadraticForm, SampleSpace
from daskcov.numerics.refit import Correction, Refit
from daskcov.numerics.swaps import Terms

# Beyond this many samples, float32's error bounds for plain sums decide too few comparisons to pay. Those of uᵀAu,
# which is summed in blocks, still do.
SINGLE_PRECISION_SAMPLES = 2048
# Beyond this many, the rows of A and G that a swap needs come from memory more slowly than BLAS evaluates a batch.
SWAPPED_SAMPLES = 1024
_ROUGH_SAMPLES = 256  # up to here, scores and splitting stay in float64
# A smaller batch is over before float32 can repay its conversions.
_SINGLE_PRECISION_ENTRIES = 2**13
# A set gives up on float32 once it leaves one row of a batch in this many in doubt.
_ROWS_FOR_EACH_DOUBT = 3

# The two rows of a bounded statistic: its values, and bounds on their rounding errors.
_VALUES = 0
_ERRORS = 1


def first_precision(n: int) -> Precision:
    """Return the precision in which comparisons are first tried, for n samples."""
    return np.float32 if n <= SINGLE_PRECISION_SAMPLES else np.float64


def tie_widths(w: Array, b: Array, variances: Array) -> dict[str, float]:
    """Return the rounding that each statistic may carry, from w, b and each ‖x_j‖² before anything is subtracted."""
    return {
        "S": TIE * float(np.linalg.norm(w) + np.linalg.norm(variances)),
        "Q": TIE * float(np.abs(b).max()),
        "C": TIE * float(np.linalg.norm(b)),
    }


class _Preview(NamedTuple):
    """A batch that was evaluated before it is counted."""

    batch: Batch
    names: set[str]
    is_rough: bool
    bounded: dict[str, Array]


class Kernel(Evaluator):
    """The kernel of one set. ``form`` builds A, which happens only if Q is asked for. ``trace`` is that of A."""

    statistics = ("S", "Q", "C")

    def __init__(
        self, w: Array, b: Array, form: Callable[[], QuadraticForm], ties: Mapping[str, float], trace: float = 0.0
    ) -> None:
        n = len(w)
        self.weights = {"S": w, "C": b}
        self.ties = ties
        self.free_mean = trace / n - (b.sum() - trace) / n / (n - 1)  # of Q, if y is permuted freely
        self.corrections: Sequence[Correction] = ()  # none, where the kernel is fixed
        self._build_form = form
        # u sums to 0, so centring changes no value and tightens the error bounds.
        w_and_b = np.stack([w - w.mean(), b - b.mean()])
        self._w_and_b: dict[Precision, Array] = {np.float64: w_and_b, np.float32: w_and_b.astype(np.float32)}
        self._lengths = np.linalg.norm(w_and_b, axis=1)
        self._tries_float32 = SINGLE_PRECISION_SAMPLES > 0
        self._preview: _Preview | None = None

    @staticmethod
    def needs_form(statistics: Collection[str]) -> bool:
        """Return whether any of these statistics takes the quadratic form uᵀAu."""
        return "Q" in statistics

    @staticmethod
    def needs_gram_to_refit(statistics: Collection[str]) -> bool:
        """Return whether any of these statistics takes the product Gu when the means are refitted."""
        return "Q" in statistics or "C" in statistics

    @classmethod
    def of_gram(cls, G: Array, row_sums: Array, squares: Array | None = None) -> "Kernel":
        """Return the kernel from G and x1. With ``squares``, (x∘x)(x∘x)ᵀ, the entries i = i′ are left out."""
        lengths = np.diag(G)
        w = row_sums * row_sums
        b = np.einsum("jk,jk->j", G, G)
        trace = lengths @ lengths
        ties = tie_widths(w, b, lengths)
        if squares is not None:
            w = w - lengths
            b = b - squares.sum(axis=1)
            trace = trace - np.trace(squares)

        def build_form() -> QuadraticForm:
            A = G * G
            if squares is not None:
                A -= squares
            return SampleSpace(A)

        return cls(w, b, build_form, ties, trace)

    @classmethod
    def of_stack(cls, stack: Stack, at: int) -> "Kernel":
        """Return the kernel of one set of a stack."""
        A = stack.A[at]
        ties = {name: float(widths[at]) for name, widths in stack.ties.items()}
        return cls(stack.w[at], stack.b[at], lambda: SampleSpace(A), ties, float(A.trace()))

    @cached_property
    def form(self) -> QuadraticForm:
        """What gives uᵀAu."""
        return self._build_form()

    def _evaluate(self, batch: Batch, wanted: Collection[str], *, is_rough: bool) -> dict[str, Array]:
        """Return each statistic as 2 × rows: its values, and bounds on their rounding errors."""
        rows, n = batch.u.shape
        dtype = first_precision(n) if is_rough else np.float64
        S, Q, C = np.zeros((3, 2, rows))
        if "S" in wanted or "C" in wanted:
            _fill_linear(S, C, batch.u_as(dtype), self._w_and_b[dtype], self._lengths, rounding(n, dtype))
        if "Q" in wanted:
            if is_rough:
                Q = self.form.rough(batch)
            else:
                Q[_VALUES] = self.form.exact(batch.u)
        bounded = {"S": S, "Q": Q, "C": C}
        for correction in self.corrections:
            correction.add_to(bounded, batch, wanted, dtype)
        return bounded

    def values(self, batch: Batch, wanted: Collection[str], floor: float = 0.0) -> dict[str, Array]:
        bounded = self._evaluate(batch, wanted, is_rough=False)
        return {name: bounded[name][_VALUES] for name in wanted}

    def bounded(self, batch: Batch, name: str, floor: float = 0.0) -> Array:
        n = batch.u.shape[1]
        return self._evaluate(batch, [name], is_rough=n > _ROUGH_SAMPLES)[name]

    def terms(self, name: str) -> Terms | None:
        """Return what updates a statistic after a swap, or None if a batch is quicker or a correction has no update."""
        refits = [each for each in self.corrections if isinstance(each, Refit)]
        if len(refits) < len(self.corrections):
            return None
        refit = refits[0] if refits else None

        # Only S, and C of a fixed kernel, need no n × n array.
        if name == "S":
            return Terms(self.weights["S"], s=None if refit is None else refit.s)
        if name == "C" and refit is None:
            return Terms(self.weights["C"])

        n = len(self.weights["S"])
        if n > SWAPPED_SAMPLES:
            return None
        G = None if refit is None else refit.gram()
        if name == "C":
            return Terms(self.weights["C"], G=G)
        A = self.form.matrix()
        if A is None:
            return None
        return Terms(np.zeros(n), A=A, G=G)

    def preview(self, batch: Batch, wanted: Collection[str]) -> dict[str, Array]:
        """Return the values, rough beyond `_ROUGH_SAMPLES`, and keep them so that counting the batch is free."""
        n = batch.u.shape[1]
        is_rough = self._tries_float32 and n > _ROUGH_SAMPLES
        bounded = self._evaluate(batch, wanted, is_rough=is_rough)
        self._preview = _Preview(batch, set(wanted), is_rough, bounded)
        return {name: bounded[name][_VALUES] for name in wanted}

    def _first_try(self, batch: Batch, wanted: Collection[str]) -> tuple[bool, dict[str, Array]]:
        """Return whether the quickest values to be had are rough, and those values as `_evaluate` gives them."""
        preview = self._preview
        self._preview = None
        if preview is not None and preview.names.issuperset(wanted) and preview.batch.label == batch.label:
            return preview.is_rough, preview.bounded
        is_rough = self._tries_float32 and batch.u.size >= _SINGLE_PRECISION_ENTRIES and not batch.is_brief
        return is_rough, self._evaluate(batch, wanted, is_rough=is_rough)

    def extreme(self, batch: Batch, limits: Mapping[str, Limit]) -> Mapping[str, Array]:
        """Return which rows are extreme. float32 decides those that are clear by its bounds, and float64 the rest."""
        is_rough, bounded = self._first_try(batch, limits)
        rows = len(batch)
        is_extreme = {}
        is_in_doubt = np.zeros(rows, bool)
        limits_in_doubt = {}
        for name, limit in limits.items():
            is_extreme[name] = np.empty(rows, bool)
            if _compare(is_extreme[name], is_in_doubt, bounded[name], *limit):
                limits_in_doubt[name] = limit

        if is_rough and limits_in_doubt:
            in_doubt = np.flatnonzero(is_in_doubt)
            exactly = super().extreme(batch.take(in_doubt), limits_in_doubt)
            for name, decided in exactly.items():
                is_extreme[name][in_doubt] = decided
            self._tries_float32 = _ROWS_FOR_EACH_DOUBT * len(in_doubt) < rows
        return is_extreme


@compiled
def _fill_linear(S: Array, C: Array, u: Array, w_and_b: Array, lengths: Array, gamma: float) -> None:
    """Write u·w into S and u·b into C, for each row of u. ``gamma`` bounds the relative error of a dot product."""
    w = w_and_b[0]
    b = w_and_b[1]
    length_of_w, length_of_b = lengths
    for k in range(len(u)):
        uw = u.dtype.type(0)
        ub = u.dtype.type(0)
        for j in range(u.shape[1]):
            uw += u[k, j] * w[j]
            ub += u[k, j] * b[j]
        S[_VALUES, k] = uw
        C[_VALUES, k] = ub
        S[_ERRORS, k] = gamma * length_of_w
        C[_ERRORS, k] = gamma * length_of_b


@compiled
def _compare(
    is_extreme: Array, is_in_doubt: Array, bounded: Array, threshold: float, centre: float, two_sided: bool, tie: float
) -> bool:
    """Fill ``is_extreme``, mark the rows that rounding leaves in doubt, and return whether there are any."""
    any_in_doubt = False
    for k in range(len(is_extreme)):
        value = bounded[_VALUES, k]
        if two_sided:
            value = abs(value - centre)
        margin = value - threshold
        is_extreme[k] = margin >= 0
        is_clear = abs(margin) > bounded[_ERRORS, k] + tie  # never true of a NaN
        if not is_clear:
            is_in_doubt[k] = True
            any_in_doubt = True
    return any_in_doubt
