"""The kernel, which gives S, Q and C of any arrangement in one pass.

With x the rows of a set's features, G = xxᵀ, and A = G∘G; w holds the squared row sums of x, and b the row sums of A:

    S = u·w        Q = uᵀAu        C = u·b
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property

import numpy as np

from daskcov.arrays import Array, Precision
from daskcov.measures.kernels.evaluator import TIE, Evaluator, Limit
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


def first_precision(n: int) -> Precision:
    """That in which comparisons are first tried."""
    return np.float32 if n <= SINGLE_PRECISION_SAMPLES else np.float64


def tie_widths(w: Array, b: Array, variances: Array) -> dict[str, float]:
    """The rounding that the statistics may carry, from w, b and each sample's ‖x‖² before anything is subtracted."""
    sizes = {"S": np.linalg.norm(w) + np.linalg.norm(variances), "Q": np.abs(b).max(), "C": np.linalg.norm(b)}
    return {name: TIE * float(size) for name, size in sizes.items()}


class Kernel(Evaluator):
    """``form`` builds A, which happens only if Q is asked for. ``trace`` is that of A."""

    statistics = ("S", "Q", "C")

    def __init__(
        self, w: Array, b: Array, form: Callable[[], QuadraticForm], ties: Mapping[str, float], trace: float = 0.0
    ) -> None:
        self.free_mean = trace / len(w) - (b.sum() - trace) / len(w) / (len(w) - 1)  # of Q, if y is permuted freely
        self.weights, self.ties, self._make_form = {"S": w, "C": b}, ties, form
        self.corrections: Sequence[Correction] = ()  # none, where the kernel is fixed
        # u sums to 0, so centring changes no value and tightens the error bounds.
        linear = np.stack([w - w.mean(), b - b.mean()])
        self._linear: dict[Precision, Array] = {np.float64: linear, np.float32: linear.astype(np.float32)}
        self._lengths = np.linalg.norm(linear, axis=1)
        self._tries_float32 = SINGLE_PRECISION_SAMPLES > 0
        self._previewed: tuple[Batch, set[str], bool, dict[str, Array]] | None = None

    @classmethod
    def of_gram(cls, G: Array, row_sums: Array, squares: Array | None = None, own: Array | float = 0.0) -> "Kernel":
        """``squares`` and ``own`` are what the entries i = i′ give to A and w, if those are to be left out."""
        w, b = row_sums * row_sums, np.einsum("jk,jk->j", G, G)
        ties = tie_widths(w, b, np.diag(G))

        def form() -> QuadraticForm:
            A = G * G
            if squares is not None:
                A -= squares
            return SampleSpace(A)

        trace = np.diag(G) @ np.diag(G)
        if squares is not None:
            b, trace = b - squares.sum(axis=1), trace - np.trace(squares)
        return cls(w - own, b, form, ties, trace)

    @cached_property
    def form(self) -> QuadraticForm:
        return self._make_form()

    def _evaluate(self, batch: Batch, wanted: Collection[str], *, is_rough: bool) -> dict[str, Array]:
        """For each statistic, a row of values and a row of bounds on their rounding errors."""
        (count, n), dtype = batch.u.shape, first_precision(batch.u.shape[1]) if is_rough else np.float64
        S, Q, C = np.zeros((3, 2, count))
        if "S" in wanted or "C" in wanted:
            _linear_terms(S, C, batch.u_as(dtype), self._linear[dtype], self._lengths, rounding(n, dtype))
        if "Q" in wanted and is_rough:
            Q = self.form.rough(batch)
        elif "Q" in wanted:
            Q[0] = self.form.exact(batch.u)
        out = {"S": S, "Q": Q, "C": C}
        for correction in self.corrections:
            correction.add_to(out, batch, wanted, dtype)
        return out

    def values(self, batch: Batch, wanted: Collection[str], floor: float = 0.0) -> dict[str, Array]:
        out = self._evaluate(batch, wanted, is_rough=False)
        return {name: out[name][0] for name in wanted}

    def bounded(self, batch: Batch, name: str, floor: float = 0.0) -> Array:
        return self._evaluate(batch, [name], is_rough=batch.u.shape[1] > _ROUGH_SAMPLES)[name]

    def terms(self, name: str) -> Terms | None:
        """Only S, and C of a fixed kernel, need no n × n array."""
        refits = [each for each in self.corrections if isinstance(each, Refit)]
        n, is_linear = len(self.weights["S"]), name == "S" or (name == "C" and not refits)
        if len(refits) < len(self.corrections) or not (is_linear or n <= SWAPPED_SAMPLES):
            return None
        if name == "S":
            return Terms(self.weights["S"], s=refits[0].s if refits else None)
        G = refits[0].gram() if refits else None
        if name == "C":
            return Terms(self.weights["C"], G=G)
        return None if (A := self.form.matrix()) is None else Terms(np.zeros(n), A=A, G=G)

    def preview(self, batch: Batch, wanted: Collection[str]) -> dict[str, Array]:
        """Counting the batch is then free. Beyond 256 samples the values are rough."""
        is_rough = self._tries_float32 and batch.u.shape[1] > _ROUGH_SAMPLES
        out = self._evaluate(batch, wanted, is_rough=is_rough)
        self._previewed = batch, set(wanted), is_rough, out
        return {name: out[name][0] for name in wanted}

    def _first_try(self, batch: Batch, wanted: Collection[str]) -> tuple[bool, dict[str, Array]]:
        previewed, self._previewed = self._previewed, None
        if previewed and previewed[1] >= set(wanted) and previewed[0].label == batch.label:
            return previewed[2:]
        is_rough = self._tries_float32 and batch.u.size >= _SINGLE_PRECISION_ENTRIES and not batch.is_brief
        return is_rough, self._evaluate(batch, wanted, is_rough=is_rough)

    def extreme(self, batch: Batch, limits: Mapping[str, Limit]) -> Mapping[str, Array]:
        """float32 decides the comparisons that are clear by its error bounds, and float64 the others."""
        is_rough, out = self._first_try(batch, limits)
        hits, is_close = {name: np.empty(len(batch), bool) for name in limits}, np.zeros(len(batch), bool)
        unsure = {name: limit for name, limit in limits.items() if _compare(hits[name], is_close, out[name], *limit)}
        if is_rough and unsure:
            close = np.flatnonzero(is_close)
            for name, again in super().extreme(batch.take(close), unsure).items():
                hits[name][close] = again
            self._tries_float32 = 3 * len(close) < len(batch)
        return hits


@compiled
def _linear_terms(S: Array, C: Array, u: Array, linear: Array, lengths: Array, gamma: float) -> None:
    for k in range(len(u)):
        uw = ub = u.dtype.type(0)
        for j in range(u.shape[1]):
            uw += u[k, j] * linear[0, j]
            ub += u[k, j] * linear[1, j]
        S[0, k], S[1, k] = uw, gamma * lengths[0]
        C[0, k], C[1, k] = ub, gamma * lengths[1]


@compiled
def _compare(
    hits: Array, is_close: Array, out: Array, threshold: float, centre: float, two_sided: bool, tie: float
) -> bool:
    """Fill ``hits``, mark the rows that rounding leaves in doubt, and say whether there are any."""
    any_close = False
    for k in range(len(hits)):
        margin = (abs(out[0, k] - centre) if two_sided else out[0, k]) - threshold
        hits[k] = margin >= 0
        if not abs(margin) > out[1, k] + tie:
            is_close[k] = any_close = True
    return any_close
