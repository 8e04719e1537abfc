"""residualize="each" for several groups: the terms of `refit.py`, with all group means refitted. It works in float64.

With T_cab = Σ u_c u_a u_b, let v_ca = u_c∘u_a − ½ Σ_b T_cab u_b, g_a = G u_a and h_ca = G v_ca. Summing over a and b:

    S_c = u_c·w − 2(s·u_a)(s·v_ca)
    Q_c = u_cᵀAu_c − 4 Σ u_c g_a h_ca + 2(u_a·g_b)(v_ca·h_cb) + 2(u_a·h_cb)(u_b·h_ca)
    C_c = u_c·b − Σ u_c g_a² − 2 g_a·h_ca + 2(u_a·g_b)(u_b·h_ca)
"""

from collections.abc import Collection, Mapping

import numpy as np

from daskcov.arrays import Array, Precision
from daskcov.numerics.batch import Batch


def _times(stack: Array, matrix: Array) -> Array:
    """In one multiplication."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(*stack.shape[:-1], *matrix.shape[1:])


def _v_times(batch: Batch, matrix: Array, of_u: Array) -> Array:
    """v times a matrix whose columns are centred, from u times it. For plain groups, v_ca acts as ½ Σ_b T_cab u_b."""
    products, halves = batch.products
    along = (halves @ of_u).reshape(len(batch), batch.width, batch.width, -1)
    return along if batch.two_valued else _times(products, matrix) - along


class GroupRefit:
    """Takes G either whole or as its factor x. With ``variances``, it also subtracts what the entries i = i′ give."""

    def __init__(self, s: Array, matrix: Array, *, is_factor: bool, variances: Array | None = None) -> None:
        self._s, self._matrix, self._is_factor, self._x = s[:, None], matrix, is_factor, variances

    def add_to(self, out: Mapping[str, Array], batch: Batch, wanted: Collection[str], dtype: Precision) -> None:
        u, (S, Q, C) = batch.stacked, (out[name][0].reshape(len(batch), -1) for name in "SQC")
        S -= 2 * np.einsum("kai,kcai->kc", su := _times(u, self._s), _v_times(batch, self._s, su))
        if "Q" in wanted or "C" in wanted:
            g = _times(u, self._matrix)
            if self._is_factor and not batch.two_valued:
                h, g = _times(_v_times(batch, self._matrix, g), self._matrix.T), _times(g, self._matrix.T)
            else:
                g = _times(g, self._matrix.T) if self._is_factor else g
                h = _v_times(batch, self._matrix, g)
            self._add(Q, C, batch, g, h)
        if self._x is not None:
            squares, c = self._x * self._x, _times(u, self._x)
            slopes = _times(u, squares) - 2 * np.einsum("kai,kcai->kci", c, _v_times(batch, self._x, c))
            S -= slopes.sum(axis=2)
            Q -= (slopes * slopes).sum(axis=2)
            C -= np.einsum("kci,ki->kc", slopes, squares.sum(axis=0) - (c * c).sum(axis=1))

    @staticmethod
    def _add(Q: Array, C: Array, batch: Batch, g: Array, h: Array) -> None:
        u, (products, halves), width = batch.stacked, batch.products, batch.width
        cc, ce = u @ g.mT, (h.reshape(len(u), width * width, -1) @ u.mT).reshape(-1, width, width, width)
        ee = halves.reshape(ce.shape) @ ce.mT
        ee = ee if batch.two_valued else products @ h.mT - ee
        gh = np.einsum("kaj,kcaj->kcj", g, h)
        Q += 2 * (np.einsum("kab,kcab->kc", cc, ee) + np.einsum("kcab,kcba->kc", ce, ce))
        Q -= 4 * np.einsum("kcj,kcj->kc", u, gh)
        C += 2 * (np.einsum("kab,kcab->kc", cc, ce) - gh.sum(axis=2))
        C -= np.einsum("kcj,kj->kc", u, np.einsum("kaj,kaj->kj", g, g))
