"""residualize="each" for several groups: the terms of `refit.py`, with all group means refitted. It works in float64.

With T_cab = Σ u_c u_a u_b, let v_ca = u_c∘u_a − ½ Σ_b T_cab u_b, g_a = G u_a and h_ca = G v_ca. Summing over a and b:

    S_c = u_c·w − 2(s·u_a)(s·v_ca)
    Q_c = u_cᵀAu_c − 4 Σ u_c g_a h_ca + 2(u_a·g_b)(v_ca·h_cb) + 2(u_a·h_cb)(u_b·h_ca)
    C_c = u_c·b − Σ u_c g_a² − 2 g_a·h_ca + 2(u_a·g_b)(u_b·h_ca)

The axes of the arrays are k for the arrangements; c, a and b for the contrasts; j for samples; and i for features.
"""

from collections.abc import Collection, Mapping

import numpy as np

from daskcov.arrays import Array, Precision
from daskcov.numerics.batch import Batch
from daskcov.numerics.compiled import VALUES


def _times(stack: Array, matrix: Array) -> Array:
    """Return each vector along the stack's last axis times the matrix, in one multiplication."""
    rows = stack.reshape(-1, len(matrix))
    return (rows @ matrix).reshape(*stack.shape[:-1], *matrix.shape[1:])


def _v_times(batch: Batch, matrix: Array, u_times: Array) -> Array:
    """Return v times a matrix whose columns are centred, as k × c × a × columns. ``u_times`` is u times that matrix."""
    products = batch.products
    along_u = products.half_triples @ u_times
    along_u = along_u.reshape(len(batch), batch.width, batch.width, -1)
    if batch.two_valued:  # for plain groups, v_ca acts as ½ Σ_b T_cab u_b
        return along_u
    return _times(products.pairs, matrix) - along_u


class GroupRefit:
    """Takes G either whole or as its factor x. With ``variances``, it also subtracts what the entries i = i′ give."""

    def __init__(self, s: Array, matrix: Array, *, is_factor: bool, variances: Array | None = None) -> None:
        self._s = s[:, None]
        self._matrix = matrix
        self._is_factor = is_factor
        self._x = variances

    def add_to(self, out: Mapping[str, Array], batch: Batch, wanted: Collection[str], dtype: Precision) -> None:
        """Add the refit's terms to the values in ``out``, as a `Correction` does."""
        # These are views of ``out``, as k × c.
        shape = (len(batch), batch.width)
        S = out["S"][VALUES].reshape(shape)
        Q = out["Q"][VALUES].reshape(shape)
        C = out["C"][VALUES].reshape(shape)

        su = _times(batch.stacked, self._s)
        sv = _v_times(batch, self._s, su)
        S -= 2 * np.einsum("kai,kcai->kc", su, sv)
        if "Q" in wanted or "C" in wanted:
            g, h = self._times_gram(batch)
            _refit_q_c(Q, C, batch, g, h)
        if self._x is not None:
            _subtract_variances(S, Q, C, batch, self._x)

    def _times_gram(self, batch: Batch) -> tuple[Array, Array]:
        """Return g as k × a × j, and h as k × c × a × j."""
        matrix = self._matrix
        if not self._is_factor:
            g = _times(batch.stacked, matrix)
            return g, _v_times(batch, matrix, g)

        u_loadings = _times(batch.stacked, matrix)
        g = _times(u_loadings, matrix.T)
        if batch.two_valued:  # h then follows from g alone
            return g, _v_times(batch, matrix, g)
        v_loadings = _v_times(batch, matrix, u_loadings)
        return g, _times(v_loadings, matrix.T)


def _refit_q_c(Q: Array, C: Array, batch: Batch, g: Array, h: Array) -> None:
    """Add the refit's terms to Q and C, which are k × c."""
    u = batch.stacked
    width = batch.width
    products = batch.products
    by_three_contrasts = (len(u), width, width, width)

    cc = u @ g.mT  # u_a·g_b
    ce = h.reshape(len(u), width * width, -1) @ u.mT  # h_ca·u_b
    ce = ce.reshape(by_three_contrasts)
    ee = products.half_triples.reshape(by_three_contrasts) @ ce.mT  # v_ca·h_cb, for plain groups
    if not batch.two_valued:
        ee = products.pairs @ h.mT - ee
    gh = np.einsum("kaj,kcaj->kcj", g, h)
    gg = np.einsum("kaj,kaj->kj", g, g)

    Q += 2 * (np.einsum("kab,kcab->kc", cc, ee) + np.einsum("kcab,kcba->kc", ce, ce))
    Q -= 4 * np.einsum("kcj,kcj->kc", u, gh)
    C += 2 * (np.einsum("kab,kcab->kc", cc, ce) - gh.sum(axis=2))
    C -= np.einsum("kcj,kj->kc", u, gg)


def _subtract_variances(S: Array, Q: Array, C: Array, batch: Batch, x: Array) -> None:
    """Subtract what the entries i = i′ give from S, Q and C, which are k × c. x is samples × features."""
    u = batch.stacked
    squares = x * x
    u_loadings = _times(u, x)
    v_loadings = _v_times(batch, x, u_loadings)
    slopes = _times(u, squares) - 2 * np.einsum("kai,kcai->kci", u_loadings, v_loadings)
    residual_squares = squares.sum(axis=0) - (u_loadings * u_loadings).sum(axis=1)

    S -= slopes.sum(axis=2)
    Q -= (slopes * slopes).sum(axis=2)
    C -= np.einsum("kci,ki->kc", slopes, residual_squares)
