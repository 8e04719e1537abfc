"""residualize="each": what refitting the means for every u adds to S, Q and C, without a new kernel.

With s the row sums of x, g = Gu, h = Gv, cc = u·g, ce = u·h and ee = v·h:

    S = u·w − 2(s·u)(s·v)
    Q = uᵀAu − 4 Σ u g h + 2 cc·ee + 2 ce²
    C = u·b − Σ u g² − 2 g·h + 2 cc·ce
"""

from typing import Any

import numpy as np

from daskcov.stats.batch import Batch
from daskcov.stats.compiled import compiled, rounding, scratch
from daskcov.stats.names import Array, C, Q, S


def through_features(n: int, p: int, largest_square: int) -> bool:
    """Whether x(xᵀu) is cheaper than Gu, or G does not fit."""
    return 2 * p < n or n > largest_square


class Refit:
    """Takes G either whole or as its factor x."""

    def __init__(self, s: Array, matrix: Array, *, is_factor: bool) -> None:
        self._arrays: dict[Any, tuple[Array, Array]] = {np.float64: (s, matrix)}
        self._is_factor = is_factor
        self._length = float(np.linalg.norm(s))
        self._trace = float(np.einsum("ji,ji->", matrix, matrix) if is_factor else np.trace(matrix))
        self._terms = len(s) + (matrix.shape[1] if is_factor else 0)

    def add_to(self, out: Array, batch: Batch, wanted: Array, dtype: Any) -> None:
        """Add to the values in ``out[0]`` and to their error bounds in ``out[1]``."""
        if dtype not in self._arrays:
            s, matrix = self._arrays[np.float64]
            self._arrays[dtype] = s.astype(dtype), matrix.astype(dtype)
        s, matrix = self._arrays[dtype]
        u = batch.u_as(dtype)
        v = u if batch.two_valued else batch.v_as(dtype)
        gamma = rounding(self._terms, dtype)
        if wanted[S]:
            _refit_s(out, u, v, s, batch.powers, batch.two_valued, gamma * self._length)
        if wanted[Q] or wanted[C]:
            g = self._times_gram(u, matrix, "g")
            h = g if batch.two_valued else self._times_gram(v, matrix, "h")
            _refit_q_c(out, u, v, g, h, batch.powers, batch.two_valued, gamma, self._trace)

    def _times_gram(self, rows: Array, matrix: Array, name: str) -> Array:
        if self._is_factor:
            rows = np.matmul(rows, matrix, out=scratch("loadings", (len(rows), matrix.shape[1]), rows.dtype))
        return np.matmul(rows, matrix.T, out=scratch(name, (len(rows), len(matrix)), rows.dtype))


class TallRefit:
    """The same in float64 for very many samples, from c = xᵀu and e = xᵀv, with no array as large as the batch."""

    def __init__(self, x: Array) -> None:
        self._x, self._inner = x, x.T @ x

    def add_to(self, out: Array, batch: Batch, wanted: Array, dtype: Any) -> None:
        c, e = batch.loadings(self._x)
        out[0, S] -= 2 * c.sum(axis=0) * e.sum(axis=0)
        if wanted[Q] or wanted[C]:
            m = np.zeros_like(c)  # xᵀ(u∘g)
            for tile in batch.tiles():
                g = c.T @ self._x[tile].T
                g *= batch.u[:, tile]
                m += self._x[tile].T @ g.T
            pairs = (c, c), (c, e), (e, e), (c, m), (e, m), (self._inner @ c, e)
            cc, ce, ee, ugg, ugh, gh = (np.einsum("ik,ik->k", *pair) for pair in pairs)
            out[0, Q] += 2 * (cc * ee + ce * ce) - 4 * ugh
            out[0, C] += 2 * (cc * ce - gh) - ugg


def variance_terms(x: Array, batch: Batch) -> Array:
    """What the entries i = i′ give to S, Q and C, for diagonal=False to subtract."""
    squares = x * x
    c, e = batch.loadings(x)
    slopes = squares.T @ batch.u.T - 2 * c * e
    sizes = squares.sum(axis=0)[:, None] - c * c
    return np.stack([slopes.sum(axis=0), (slopes * slopes).sum(axis=0), (slopes * sizes).sum(axis=0)])


@compiled
def _product_error(a: float, da: float, b: float, db: float) -> float:
    return abs(a) * db + abs(b) * da + da * db


@compiled
def _refit_s(out: Array, u: Array, v: Array, s: Array, powers: Array, two_valued: bool, slip: float) -> None:
    for k in range(len(u)):
        along_u = along_v = u.dtype.type(0)
        for j in range(len(s)):
            along_u += u[k, j] * s[j]
            along_v += v[k, j] * s[j]
        su, sv = np.float64(along_u), np.float64(along_v) * (powers[0, k] if two_valued else 1.0)
        out[0, S, k] -= 2 * su * sv
        out[1, S, k] += 2 * _product_error(su, slip, sv, slip * powers[1, k])


@compiled
def _refit_q_c(
    out: Array,
    u: Array,
    v: Array,
    g: Array,
    h: Array,
    powers: Array,
    two_valued: bool,
    gamma: float,
    trace: float,
) -> None:
    """One pass over the products.

    Each g_j is wrong by at most γ‖x_j‖√trace, so g is wrong by at most γ·trace in length. The rounding of
    the sums here counts as a further γ‖g‖. The same holds for h, times ‖v‖, and the rest is Cauchy-Schwarz.
    """
    for k in range(len(u)):
        kappa, v_length, peak = powers[0, k], powers[1, k], powers[2, k]
        ug = ugg = gg = uh = vh = ugh = gh = hh = u.dtype.type(0)
        for j in range(u.shape[1]):
            weighted = u[k, j] * g[k, j]
            ug += weighted
            ugg += weighted * g[k, j]
            gg += g[k, j] * g[k, j]
        cc, g_length = np.float64(ug), np.sqrt(np.float64(gg))
        if two_valued:
            ce, ee, cubic, across = kappa * cc, kappa * kappa * cc, kappa * ugg, kappa * gg
            h_length, v_length = abs(kappa) * g_length, abs(kappa)
        else:
            for j in range(u.shape[1]):
                weighted = u[k, j] * h[k, j]
                uh += weighted
                vh += v[k, j] * h[k, j]
                ugh += weighted * g[k, j]
                gh += g[k, j] * h[k, j]
                hh += h[k, j] * h[k, j]
            ce, ee, cubic, across = np.float64(uh), np.float64(vh), np.float64(ugh), np.float64(gh)
            h_length = np.sqrt(np.float64(hh))
        out[0, Q, k] += 2 * (cc * ee + ce * ce) - 4 * cubic
        out[0, C, k] += 2 * (cc * ce - across) - ugg

        dg, dh = gamma * (trace + 2 * g_length), gamma * (trace * v_length + 2 * h_length)
        d_across = _product_error(g_length, dg, h_length, dh)
        d_squares = _product_error(cc, dg, ee, dh * v_length) + _product_error(ce, dh, ce, dh)
        out[1, Q, k] += 2 * d_squares + 4 * peak * d_across
        out[1, C, k] += 2 * (_product_error(cc, dg, ce, dh) + d_across)
        out[1, C, k] += peak * _product_error(g_length, dg, g_length, dg)
