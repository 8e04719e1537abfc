"""residualize="each": what refitting the means for every u adds to S, Q and C, without a new kernel.

With s the row sums of x, g = Gu, h = Gv, cc = u·g, ce = u·h and ee = v·h:

    S = u·w − 2(s·u)(s·v)
    Q = uᵀAu − 4 Σ u g h + 2 cc·ee + 2 ce²
    C = u·b − Σ u g² − 2 g·h + 2 cc·ce

G is xxᵀ, and `batch.py` defines v and κ. A name such as ugh is the sum over the samples of the product of its letters.
The loadings c = xᵀu and e = xᵀv give cc, ce and ee too, as their products with one another.
"""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from daskcov.arrays import Array, Precision
from daskcov.numerics.batch import Batch
from daskcov.numerics.compiled import ERRORS, VALUES, compiled, reusable, rounding
from daskcov.numerics.linear import gram
from daskcov.numerics.products import Packed, relative_error

# The second of two products starts from rounded values, so its error bound is widened by this factor.
_SECOND_PRODUCT_MARGIN = 1.01


class Correction(Protocol):
    """Terms that are added to the values of a fixed kernel."""

    def add_to(self, out: Mapping[str, Array], batch: Batch, wanted: Collection[str], dtype: Precision) -> None:
        """Add to ``out``, which has for each statistic a row of values and a row of bounds on their rounding errors."""


class Refit:
    """Takes G either whole or as its factor x."""

    def __init__(self, s: Array, matrix: Array, *, is_factor: bool) -> None:
        self.s = s
        self._matrix = matrix
        self._is_factor = is_factor
        self._s_length = float(np.linalg.norm(s))
        if is_factor:
            self._trace = float(np.einsum("ji,ji->", matrix, matrix))
        else:
            self._trace = float(np.trace(matrix))

    def gram(self) -> Array:
        """Return G, as samples × samples."""
        return gram(self._matrix) if self._is_factor else self._matrix

    @cached_property
    def _packed(self) -> Packed:
        return Packed.of(self._matrix)

    @cached_property
    def _packed_transpose(self) -> Packed:
        return Packed.of(self._matrix.T)

    def add_to(self, out: Mapping[str, Array], batch: Batch, wanted: Collection[str], dtype: Precision) -> None:
        # For a two-valued u, the loops take u in place of v and g in place of h, and multiply by κ themselves.
        two_valued = batch.two_valued
        u = batch.u_as(dtype)
        v = u if two_valued else batch.v_as(dtype)
        powers = batch.powers
        gamma = rounding(len(self.s), dtype)

        if "S" in wanted:
            _refit_s(
                out["S"],
                u,
                v,
                s=self.s.astype(dtype),
                kappas=powers.kappa,
                v_lengths=powers.square_length,
                two_valued=two_valued,
                error=gamma * self._s_length,
            )

        if "Q" in wanted or "C" in wanted:
            if dtype is np.float64:
                times_gram = self._times_gram_exactly
                g, error = times_gram(u, "g")
            else:
                times_gram = self._times_gram_roughly
                g, error = times_gram(batch.rough, "g")
            h = g
            if not two_valued:
                h, _ = times_gram(v, "h")
            _refit_q_c(
                out["Q"],
                out["C"],
                u=u,
                v=v,
                g=g,
                h=h,
                kappas=powers.kappa,
                v_lengths=powers.square_length,
                peaks=powers.peak,
                two_valued=two_valued,
                gamma=gamma,
                g_error=error * self._trace,
            )

    def _times_gram_exactly(self, rows: Any, name: str) -> tuple[Array, float]:
        """Return the rows times G in float64, in the reusable array ``name``, and a relative error of 0."""
        count = len(rows)
        n, p = self._matrix.shape
        if self._is_factor:
            loadings = reusable("loadings", (count, p), float)
            rows = np.matmul(rows, self._matrix, out=loadings)
        product = reusable(name, (count, n), float)
        np.matmul(rows, self._matrix.T, out=product)
        return product, 0.0

    def _times_gram_roughly(self, rows: Any, name: str) -> tuple[Array, float]:
        """Return the rows times G in float32, padded, in the reusable array ``name``, and its relative error."""
        n, p = self._matrix.shape
        error = relative_error(rows, n)
        if not self._is_factor:
            return self._packed.multiply_rows(rows, name), error
        loadings = self._packed.multiply_rows(rows, "loadings")
        error += _SECOND_PRODUCT_MARGIN * relative_error(loadings, p)
        return self._packed_transpose.multiply_rows(loadings, name), error


class TallRefit:
    """The same in float64 for very many samples, from c = xᵀu and e = xᵀv, with no array as large as the batch."""

    def __init__(self, x: Array) -> None:
        self._x = x
        self._inner = x.T @ x

    def add_to(self, out: Mapping[str, Array], batch: Batch, wanted: Collection[str], dtype: Precision) -> None:
        c, e = batch.loadings(self._x)
        out["S"][VALUES] -= 2 * c.sum(axis=0) * e.sum(axis=0)
        if "Q" not in wanted and "C" not in wanted:
            return

        ug_loadings = np.zeros_like(c)  # xᵀ(u∘g)
        for band in batch.bands():
            ug = c.T @ self._x[band].T
            ug *= batch.u[:, band]
            ug_loadings += self._x[band].T @ ug.T

        cc = np.einsum("ik,ik->k", c, c)
        ce = np.einsum("ik,ik->k", c, e)
        ee = np.einsum("ik,ik->k", e, e)
        ugg = np.einsum("ik,ik->k", c, ug_loadings)
        ugh = np.einsum("ik,ik->k", e, ug_loadings)
        gh = np.einsum("ik,ik->k", self._inner @ c, e)
        out["Q"][VALUES] += 2 * (cc * ee + ce * ce) - 4 * ugh
        out["C"][VALUES] += 2 * (cc * ce - gh) - ugg


class WithoutVariances:
    """Subtracts what the entries i = i′ give, for diagonal=False."""

    def __init__(self, x: Array) -> None:
        self._x = x

    def add_to(self, out: Mapping[str, Array], batch: Batch, wanted: Collection[str], dtype: Precision) -> None:
        squares = self._x * self._x
        c, e = batch.loadings(self._x)
        # Both are features × rows: the slope of each feature's squared residuals, and their sum.
        slopes = squares.T @ batch.u.T - 2 * c * e
        residual_squares = squares.sum(axis=0)[:, None] - c * c
        out["S"][VALUES] -= slopes.sum(axis=0)
        out["Q"][VALUES] -= (slopes * slopes).sum(axis=0)
        out["C"][VALUES] -= (slopes * residual_squares).sum(axis=0)


@compiled
def _product_error(a: float, da: float, b: float, db: float) -> float:
    """Return the bound on the error of a·b, where a is wrong by at most ``da``, and b by at most ``db``."""
    return abs(a) * db + abs(b) * da + da * db


@compiled
def _refit_s(
    S: Array, u: Array, v: Array, s: Array, kappas: Array, v_lengths: Array, two_valued: bool, error: float
) -> None:
    """Add the refit's term to S. ``error`` bounds the rounding of s times a vector of unit length."""
    for k in range(len(u)):
        along_u = along_v = u.dtype.type(0)
        for j in range(len(s)):
            along_u += u[k, j] * s[j]
            along_v += v[k, j] * s[j]
        su = np.float64(along_u)
        sv = np.float64(along_v) * (kappas[k] if two_valued else 1.0)
        S[VALUES, k] -= 2 * su * sv
        S[ERRORS, k] += 2 * _product_error(su, error, sv, error * v_lengths[k])


@compiled
def _refit_q_c(
    Q: Array,
    C: Array,
    u: Array,
    v: Array,
    g: Array,
    h: Array,
    kappas: Array,
    v_lengths: Array,
    peaks: Array,
    two_valued: bool,
    gamma: float,
    g_error: float,
) -> None:
    """Add the refit's terms to Q and C, in one pass over the products.

    With ε the product's relative error, each g_j is wrong by at most ε‖x_j‖√(tr G), so g is wrong by at most
    ``g_error`` = ε·tr G in length. The rounding of the sums here counts as a further γ‖g‖.
    The same holds for h, times ‖v‖, and the rest is Cauchy-Schwarz.
    """
    for k in range(len(u)):
        kappa = kappas[k]
        v_length = v_lengths[k]
        peak = peaks[k]

        # The sums over the samples have the precision of u. All that follows them is in float64.
        sum_ug = sum_ugg = sum_gg = u.dtype.type(0)
        for j in range(u.shape[1]):
            weighted = u[k, j] * g[k, j]
            sum_ug += weighted
            sum_ugg += weighted * g[k, j]
            sum_gg += g[k, j] * g[k, j]
        cc = np.float64(sum_ug)
        g_length = np.sqrt(np.float64(sum_gg))

        if two_valued:  # v acts as κu, so h is κg
            ce = kappa * cc
            ee = kappa * kappa * cc
            ugh = kappa * sum_ugg
            gh = kappa * sum_gg
            h_length = abs(kappa) * g_length
            v_length = abs(kappa)
        else:
            sum_uh = sum_vh = sum_ugh = sum_gh = sum_hh = u.dtype.type(0)
            for j in range(u.shape[1]):
                weighted = u[k, j] * h[k, j]
                sum_uh += weighted
                sum_vh += v[k, j] * h[k, j]
                sum_ugh += weighted * g[k, j]
                sum_gh += g[k, j] * h[k, j]
                sum_hh += h[k, j] * h[k, j]
            ce = np.float64(sum_uh)
            ee = np.float64(sum_vh)
            ugh = np.float64(sum_ugh)
            gh = np.float64(sum_gh)
            h_length = np.sqrt(np.float64(sum_hh))
        Q[VALUES, k] += 2 * (cc * ee + ce * ce) - 4 * ugh
        C[VALUES, k] += 2 * (cc * ce - gh) - sum_ugg

        # A name that starts with d is the bound on the error of what follows.
        dg = g_error + 2 * gamma * g_length
        dh = g_error * v_length + 2 * gamma * h_length
        d_gh = _product_error(g_length, dg, h_length, dh)
        d_squares = _product_error(cc, dg, ee, dh * v_length) + _product_error(ce, dh, ce, dh)
        Q[ERRORS, k] += 2 * d_squares + 4 * peak * d_gh
        C[ERRORS, k] += 2 * (_product_error(cc, dg, ce, dh) + d_gh)
        C[ERRORS, k] += peak * _product_error(g_length, dg, g_length, dg)
