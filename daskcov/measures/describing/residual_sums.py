"""The sums over a set's residuals R that `sizes.py` needs. They are made to cost little beside the test.

U-centring needs three sums of the kernel A without its diagonal. They are entries of its totals, W A Wᵀ, where W has
the rows u, u∘u and 1.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array, Precision
from daskcov.design.design import Design
from daskcov.numerics.compiled import compiled, multiply_by_triangle, reusable
from daskcov.numerics.linear import gram

# A trend can fit a variance near 0 at one end. Below this share of the mean, the feature has no correlation there.
LEAST_VARIANCE = 0.1


class Weights(NamedTuple):
    W: Array
    scales: Array  # 1/m
    ends: Array  # two rows, which turn the products of residuals into the fitted matrix at each end of the contrast
    of_squares: Array  # u, the ends, and W/m
    least: float


@lru_cache(maxsize=16)
def weights_of(design: Design) -> Weights:
    u, scales = design.u, design.projector.standardiser[:, 0] ** 2
    W, ends = np.array([u, u * u, np.ones(len(u))]), (1 / len(u) + design.ends[:, None] * u) * scales
    least = (1e-20 if ends.min() >= -1e-12 else LEAST_VARIANCE) / len(u)
    return Weights(W, scales, ends, np.vstack([u, ends, W * scales]), least)


def residual_terms(x: Array, design: Design) -> tuple[Array, Array, dict[str, tuple[int, Array]]]:
    """R, each B[i,i]², and the sums that take one feature at a time. Those named own are of the entries i = i′."""
    W, scales, _, of_squares, least = weights_of(design)
    R, by_feature, by_sample = _one_pass(np.ascontiguousarray(x.T), of_squares, least)
    along, slopes, counts = by_feature[0], by_feature[2], (by_feature[-2:] > 0).sum(axis=1)
    terms = {
        "explained": (2, along @ along),
        "total": (2, along @ along + by_feature[1].sum()),
        "curved": (2, np.vdot(bends := R @ design.curves, bends)),
        "variances": (2, by_feature[3:5].sum(axis=1)),
        "varying": (0, counts),
        "standardised": (0, by_sample[:2]),
        "lengths": (2, by_sample[2]),
        "own_scores": (4, by_sample[3]),
        "fourths": (4, by_sample[4]),
        "own_square": (4, slopes @ slopes),
        "own_totals": (4, gram(by_feature[5:8]) - (W * (by_sample[4] * scales**2)) @ W.T),
    }
    return R.T, slopes * slopes, terms


def describing_terms(x: Array, design: Design) -> dict[str, tuple[int, Array]]:
    """Those that a reduced set keeps. With several groups it has few, since the one that differs is not yet known."""
    if design.width == 1:
        return residual_terms(x, design)[2]
    return {"explained": (2, np.vdot(along := design.U.T @ x, along)), "total": (2, np.vdot(x, x))}


@compiled
def _one_pass(features: Array, weights: Array, least: float) -> tuple[Array, Array, Array]:
    """By feature: u·x, Σr², Σr² under each row of weights, and one over its SD at each end.

    By sample: its standardised residuals summed at each end, Σr², ΣB[i,i]r² and Σr⁴.
    """
    (p, n), u = features.shape, weights[0]
    R, by_feature, by_sample = np.empty((p, n)), np.zeros((len(weights) + 4, p)), np.zeros((5, n))
    for i in range(p):
        x, r, along, total = features[i], R[i], 0.0, 0.0
        for j in range(n):
            along += u[j] * x[j]
        for j in range(n):
            r[j] = x[j] - along * u[j]
            total += r[j] * r[j]
        by_feature[0, i], by_feature[1, i] = along, total
        for row in range(len(weights)):
            weighted = 0.0
            for j in range(n):
                weighted += weights[row, j] * r[j] * r[j]
            by_feature[2 + row, i] = weighted
        for end in range(2):
            if by_feature[3 + end, i] > least * total + 1e-20 * along * along / n:
                scale = by_feature[end - 2, i] = by_feature[3 + end, i] ** -0.5
                for j in range(n):
                    by_sample[end, j] += scale * r[j]
        slope = by_feature[2, i]
        for j in range(n):
            square = r[j] * r[j]
            by_sample[2, j] += square
            by_sample[3, j] += slope * square
            by_sample[4, j] += square * square
    return R, by_feature, by_sample


class Products(NamedTuple):
    """What takes the products of pairs of features. The entries i = i′ are in."""

    totals: Array
    scores: Array  # r_jᵀB r_j
    rows: Array | None  # the row sums of B∘B


def products_of_gram(G: Array, design: Design, R: Array | None = None) -> Products:
    """G is RRᵀ, and is overwritten."""
    u, scales, W = design.u, design.projector.standardiser, weights_of(design).W
    rows = None if R is None else np.einsum("ji,ji->i", G @ (weighted := R * u[:, None]), weighted)
    scores = np.einsum("jk,jk,k->j", G, G, u)
    G *= scales
    G *= scales.T
    np.fill_diagonal(design.projector.correct(G), 0)
    return Products(W @ np.square(G, out=G) @ W.T, scores, rows)


def products_of_rows(R: Array, lengths: Array, design: Design, precision: Precision = np.float64) -> Products:
    """Off its diagonal, the corrected Gram matrix is L J Lᵀ over √(m mᵀ), where L is [R, E, Z] and J swaps E and Z.

    So an entry of the totals is tr(M J M′ J), for two weighted sums M = Lᵀdiag(weights)L. ``precision`` is that
    of the scores.
    """
    (n, p), u, projector = R.shape, design.u, design.projector
    has_classes = design.two_valued and not design.covariates.size  # all weights then have two values too
    if p > n * (1.2 if has_classes else 0.6):
        return products_of_gram(gram(R), design, R)
    (W, scales, _, of_squares, _), k = weights_of(design), projector.basis.shape[1]
    E, weights = projector.excess(lengths), of_squares[[3, 4, 5, 0]]
    L = np.concatenate([R, E, projector.basis], axis=1, out=reusable("L", (n, p + 2 * k), float))
    sums = reusable("sums", (2 if has_classes else 4, p + 2 * k, p + 2 * k), float)
    if has_classes:
        for out, group in zip(sums, (u < 0, u > 0), strict=True):
            np.matmul((rows := L.compress(group, axis=0)).T, rows, out=out)
        weights = weights[:, [u.argmin(), u.argmax()]]
    else:
        for out, row in zip(sums[1:3], weights[1:3], strict=True):  # a product with itself takes half the work
            np.matmul((rows := L * np.sqrt(row)[:, None]).T, rows, out=out)
        for out, row in zip(sums[::3], weights[::3], strict=True):
            above, below = (L.compress(side > 0, axis=0) * np.sqrt(side[side > 0, None]) for side in (row, -row))
            np.subtract(above.T @ above, below.T @ below, out=out)
        weights = np.eye(4)
    traces, B = _traces(sums, weights[3], p, k)
    own = (lengths + 2 * np.einsum("jk,jk->j", E, projector.basis)) * scales
    totals, rows = weights[:3] @ traces @ weights[:3].T - (W * own**2) @ W.T, np.einsum("ik,ik->i", B, B)
    np.einsum("ii->i", B)[:] /= 2
    rounded: Array = L[:, :p].astype(precision)
    multiply_by_triangle(half := rounded.copy(), B.astype(precision, copy=False))
    return Products(totals, 2.0 * np.einsum("ji,ji->j", half, rounded), rows)


@compiled
def _traces(sums: Array, weights: Array, p: int, k: int) -> tuple[Array, Array]:
    """tr(M J M′ J) for each two of the sums; and B, which is their first p rows and columns under ``weights``."""
    traces, B = np.zeros((len(sums), len(sums))), np.zeros((p, p))
    for i in range(p + 2 * k):
        swapped = i if i < p else i + k if i < p + k else i - k
        for a in range(len(sums)):
            first = sums[a, i]
            for b in range(len(sums)):
                second, total = sums[b, swapped], 0.0
                for j in range(p):
                    total += first[j] * second[j]
                for j in range(p, p + k):
                    total += first[j] * second[j + k] + first[j + k] * second[j]
                traces[a, b] += total
            if i < p and weights[a]:
                for j in range(p):
                    B[i, j] += weights[a] * first[j]
    return traces, B
