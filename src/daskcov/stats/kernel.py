"""S, Q and C of one gene set, for any batch."""

from collections.abc import Callable
from typing import Any

import numpy as np

from daskcov.stats.batch import Batch
from daskcov.stats.compiled import compiled, rounding
from daskcov.stats.names import STATISTICS, Array, C, M, Q, S
from daskcov.stats.quadratic import QuadraticForm
from daskcov.stats.refit import Refit, TallRefit, variance_terms

# Values closer than this share of the terms summed are ties.
TIE = 1e-12


def tie_widths(w: Array, b: Array, variances: Array) -> Array:
    """The rounding that S, Q and C may carry, from w, b and each sample's ‖x‖² before anything is subtracted."""
    return TIE * np.array([np.linalg.norm(w) + np.linalg.norm(variances), np.abs(b).max(), np.linalg.norm(b)])


class Kernel:
    """A, w and b. A is built only if Q is asked for.

    ``refit`` residualises on each u; ``variances_of`` is the x whose entries i = i′ are then subtracted.
    """

    def __init__(
        self,
        w: Array,
        b: Array,
        form: Callable[[], QuadraticForm],
        ties: Array,
        *,
        refit: Refit | TallRefit | None = None,
        variances_of: Array | None = None,
    ) -> None:
        self.w, self.b, self.ties = w, b, ties
        self._make_form = form
        self._form: QuadraticForm | None = None
        self._refit, self._variances_of = refit, variances_of
        # u sums to 0, so centring changes no value and tightens the error bounds.
        linear = np.stack([w - w.mean(), b - b.mean()])
        self._linear = {np.float64: linear, np.float32: linear.astype(np.float32)}
        self._lengths = np.linalg.norm(linear, axis=1)

    def evaluate(self, batch: Batch, wanted: Array, dtype: Any = np.float64) -> Array:
        """Values and bounds on their rounding errors, as 2 × statistics × rows. Unwanted rows mean nothing."""
        out = np.zeros((2, len(STATISTICS), len(batch)))
        u = batch.u_as(dtype)
        if wanted[S] or wanted[C]:
            _linear_terms(out, u, self._linear[dtype], self._lengths, rounding(u.shape[1], dtype))
        if wanted[Q]:
            if self._form is None:
                self._form = self._make_form()
            out[:, Q] = self._form(u)
        if self._refit is not None:
            self._refit.add_to(out, batch, wanted, dtype)
        if self._variances_of is not None:
            out[0, :M] -= variance_terms(self._variances_of, batch)
        return out


@compiled
def _linear_terms(out: Array, u: Array, linear: Array, lengths: Array, gamma: float) -> None:
    for k in range(len(u)):
        uw = ub = u.dtype.type(0)
        for j in range(u.shape[1]):
            uw += u[k, j] * linear[0, j]
            ub += u[k, j] * linear[1, j]
        out[0, S, k], out[0, C, k] = uw, ub
        out[1, S, k], out[1, C, k] = gamma * lengths[0], gamma * lengths[1]
