"""residualize="each": what refitting the means for every u adds to S, Q and C, without a new kernel.

With s the row sums of x, g = Gu, h = Gv, cc = u·g, ce = u·h and ee = v·h:

    S = u·w − 2(s·u)(s·v)
    Q = uᵀAu − 4 Σ u g h + 2 cc·ee + 2 ce²
    C = u·b − Σ u g² − 2 g·h + 2 cc·ce
"""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from daskcov.arrays import Array, Precision
from daskcov.numerics.batch import Batch
from daskcov.numerics.compiled import compiled, reusable, rounding
from daskcov.numerics.linear import gram
from daskcov.numerics.products import Packed, relative_error


class Correction(Protocol):
    def add_to(self, out: Mapping[str, Array], batch: Batch, wanted: Collection[str], dtype: Precision) -> None:
        """For each statistic, ``out`` has a row of values and a row of bounds on their rounding errors."""


class Refit:
    """Takes G either whole or as its factor x."""

    def __init__(self, s: Array, matrix: Array, *, is_factor: bool) -> None:
        self.s, self._matrix, self._is_factor = s, matrix, is_factor
        self._length = float(np.linalg.norm(s))
        self._trace = float(np.einsum("ji,ji->", matrix, matrix) if is_factor else np.trace(matrix))

    def gram(self) -> Array:
        return gram(self._matrix) if self._is_factor else self._matrix

    @cached_property
    def _packed(self) -> list[Packed]:
        return [Packed.of(self._matrix), *([Packed.of(self._matrix.T)] if self._is_factor else [])]

    def add_to(self, out: Mapping[str, Array], batch: Batch, wanted: Collection[str], dtype: Precision) -> None:
        u, two_valued = batch.u_as(dtype), batch.two_valued
        v, gamma = u if two_valued else batch.v_as(dtype), rounding(len(self.s), dtype)
        if "S" in wanted:
            _refit_s(out["S"], u, v, self.s.astype(dtype), batch.powers, two_valued, gamma * self._length)
        if "Q" in wanted or "C" in wanted:
            times_gram = self._exactly if dtype is np.float64 else self._roughly
            g, error = times_gram(u if dtype is np.float64 else batch.rough, "g")
            h = g if two_valued else times_gram(v, "h")[0]
            _refit_q_c(out["Q"], out["C"], u, v, g, h, batch.powers, two_valued, gamma, error * self._trace)

    def _exactly(self, rows: Any, name: str) -> tuple[Array, float]:
        matrix = self._matrix
        if self._is_factor:
            rows = np.matmul(rows, matrix, out=reusable("loadings", (len(rows), matrix.shape[1]), float))
        return np.matmul(rows, matrix.T, out=reusable(name, (len(rows), len(matrix)), float)), 0.0

    def _roughly(self, rows: Any, name: str) -> tuple[Array, float]:
        """The product with G, and its relative error."""
        n, p = self._matrix.shape
        error = relative_error(rows, n)
        if self._is_factor:
            rows = self._packed[0].after(rows, "loadings")
            error += 1.01 * relative_error(rows, p)
        return self._packed[-1].after(rows, name), error


class TallRefit:
    """The same in float64 for very many samples, from c = xᵀu and e = xᵀv, with no array as large as the batch."""

    def __init__(self, x: Array) -> None:
        self._x, self._inner = x, x.T @ x

    def add_to(self, out: Mapping[str, Array], batch: Batch, wanted: Collection[str], dtype: Precision) -> None:
        c, e = batch.loadings(self._x)
        out["S"][0] -= 2 * c.sum(axis=0) * e.sum(axis=0)
        if "Q" in wanted or "C" in wanted:
            m = np.zeros_like(c)  # xᵀ(u∘g)
            for band in batch.bands():
                g = c.T @ self._x[band].T
                g *= batch.u[:, band]
                m += self._x[band].T @ g.T
            pairs = (c, c), (c, e), (e, e), (c, m), (e, m), (self._inner @ c, e)
            cc, ce, ee, ugg, ugh, gh = (np.einsum("ik,ik->k", *pair) for pair in pairs)
            out["Q"][0] += 2 * (cc * ee + ce * ce) - 4 * ugh
            out["C"][0] += 2 * (cc * ce - gh) - ugg


class WithoutVariances:
    """Subtracts what the entries i = i′ give, for diagonal=False."""

    def __init__(self, x: Array) -> None:
        self._x = x

    def add_to(self, out: Mapping[str, Array], batch: Batch, wanted: Collection[str], dtype: Precision) -> None:
        squares, (c, e) = self._x * self._x, batch.loadings(self._x)
        slopes = squares.T @ batch.u.T - 2 * c * e
        out["S"][0] -= slopes.sum(axis=0)
        out["Q"][0] -= (slopes * slopes).sum(axis=0)
        out["C"][0] -= (slopes * (squares.sum(axis=0)[:, None] - c * c)).sum(axis=0)


@compiled
def _product_error(a: float, da: float, b: float, db: float) -> float:
    return abs(a) * db + abs(b) * da + da * db


@compiled
def _refit_s(S: Array, u: Array, v: Array, s: Array, powers: Array, two_valued: bool, error: float) -> None:
    for k in range(len(u)):
        along_u = along_v = u.dtype.type(0)
        for j in range(len(s)):
            along_u += u[k, j] * s[j]
            along_v += v[k, j] * s[j]
        su, sv = np.float64(along_u), np.float64(along_v) * (powers[0, k] if two_valued else 1.0)
        S[0, k] -= 2 * su * sv
        S[1, k] += 2 * _product_error(su, error, sv, error * powers[1, k])


@compiled
def _refit_q_c(
    Q: Array,
    C: Array,
    u: Array,
    v: Array,
    g: Array,
    h: Array,
    powers: Array,
    two_valued: bool,
    gamma: float,
    dg0: float,
) -> None:
    """One pass over the products.

    With ε the product's relative error, each g_j is wrong by at most ε‖x_j‖√(tr G), so g is wrong by at most
    ``dg0`` = ε·tr G in length. The rounding of the sums here counts as a further γ‖g‖.
    The same holds for h, times ‖v‖, and the rest is Cauchy-Schwarz.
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
        Q[0, k] += 2 * (cc * ee + ce * ce) - 4 * cubic
        C[0, k] += 2 * (cc * ce - across) - ugg

        dg, dh = dg0 + 2 * gamma * g_length, dg0 * v_length + 2 * gamma * h_length
        d_across = _product_error(g_length, dg, h_length, dh)
        d_squares = _product_error(cc, dg, ee, dh * v_length) + _product_error(ce, dh, ce, dh)
        Q[1, k] += 2 * d_squares + 4 * peak * d_across
        C[1, k] += 2 * (_product_error(cc, dg, ce, dh) + d_across)
        C[1, k] += peak * _product_error(g_length, dg, g_length, dg)
