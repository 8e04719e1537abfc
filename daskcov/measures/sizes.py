"""The size and the source of a set's change. They describe the residuals R on the observed y, and need no permutations.

With B = Rᵀdiag(u)R, a feature's share of Q is its row's sum of B∘B, and sample j's is u_j r_jᵀB r_j, each over Q.

The change is √(uᵀÃu / ā), over the span of the contrast. A is the kernel of "once", and ā its mean off the diagonal.
Ã is A after U-centring (Székely and Rizzo), which removes all that single samples contribute:

    Ã[j,k] = A[j,k] − (a_j + a_k)/(n − 2) + a/((n − 1)(n − 2)),   a_j = Σ_{k≠j} A[j,k],   a = Σ a_j
"""

from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.design.design import Design
from daskcov.measures.features import Sums
from daskcov.numerics.compiled import compiled
from daskcov.numerics.linear import gram

# A trend can fit a variance near 0 at one end. Below this share of the mean, the feature has no correlation there.
_LEAST_VARIANCE = 0.1


class Description(NamedTuple):
    """NaN for whatever was not computed. The result has the first six, and cautions are made from the rest."""

    change: float = np.nan
    variance_ratio: float = np.nan
    correlation_from: float = np.nan
    correlation_to: float = np.nan
    variance_share: float = np.nan
    top_share: float = np.nan
    second_share: float = np.nan
    net_variance_share: float = np.nan  # as variance_share, net of noise; 0 where no variance clearly changes
    two_share: float = np.nan  # of the two samples with the largest shares
    two_distance: float = np.nan  # of the farther of those from the other samples, in their SDs
    shift_score: float = np.nan  # how far the shift in means stands out of chance, in SDs
    shift_loss: float = np.nan  # how far it moves Q's permutation distribution, in SDs
    curve_score: float = np.nan  # how far the curvature of the means stands out of chance, in SDs


class Described(NamedTuple):
    numbers: Description = Description()
    drivers: Array = np.zeros(0, np.intp)  # positions in the set
    sample_shares: Array | None = None


def u_centre(A: Array) -> Array:
    """In place."""
    n = len(A)
    np.fill_diagonal(A, 0)
    rows = A.sum(axis=1)
    half = rows / (n - 2) - rows.sum() / (2 * (n - 1) * (n - 2))
    A -= half
    A -= half[:, None]
    np.fill_diagonal(A, 0)
    return A


def _weights(u: Array) -> Array:
    """W. A's three sums that U-centring needs are entries of W A Wᵀ, with A's diagonal left out: its totals."""
    return np.stack([u, u * u, np.ones(len(u))])


def net_square(totals: Array, n: int) -> float:
    """uᵀÃu."""
    return float(totals[0, 0] + 2 * totals[1, 2] / (n - 2) - totals[2, 2] / ((n - 1) * (n - 2)))


def _without_own(totals: Array, W: Array, own: Array) -> Array:
    return totals - (W * own) @ W.T


def level_terms(R: Array, design: Design) -> dict[str, tuple[int, Array]]:
    """The sums over features that give the variances, and the mean correlation, at both ends of the contrast."""
    weights, squares = end_weights(design), R * R
    variances = weights @ squares
    least = squares.mean(axis=0) * (1e-20 if (weights >= -1e-12).all() else _LEAST_VARIANCE)
    scales = np.where(variances > least, variances, np.inf) ** -0.5
    terms = {"variances": (2, variances.sum(axis=1)), "curved": (2, ((design.curves.T @ R) ** 2).sum())}
    terms |= {"standardised": (0, scales @ R.T), "varying": (0, np.count_nonzero(scales, axis=1))}
    return terms | {"lengths": (2, squares.sum(axis=1))}


def end_weights(design: Design) -> Array:
    """Two rows, which turn the products of residuals into the fitted matrix at each end."""
    return (1 / design.n + np.outer(design.ends, design.u)) * design.projector.standardiser.T**2


def diagonal_terms(R: Array, design: Design) -> dict[str, tuple[int, Array]]:
    """What the entries i = i′ give to Q, to the samples' shares and to the totals."""
    squares, W, scales = R * R, _weights(design.u), design.projector.standardiser[:, 0] ** 2
    slopes, sums = design.u @ squares, (W * scales) @ squares
    totals = _without_own(gram(sums), W, np.einsum("ji,ji->j", squares, squares) * scales**2)
    return {"own_square": (4, slopes @ slopes), "own_scores": (4, squares @ slopes), "own_totals": (4, totals)}


class Products(NamedTuple):
    """What needs the products of pairs, with the diagonal still in."""

    totals: Array
    scores: Array  # r_jᵀB r_j
    rows: Array | None  # the row sums of B∘B


def products_of_gram(G: Array, design: Design, R: Array | None = None) -> Products:
    """G is RRᵀ, and is overwritten."""
    u, scales, W = design.u, design.projector.standardiser, _weights(design.u)
    rows = None if R is None else np.einsum("ji,ji->i", G @ (weighted := R * u[:, None]), weighted)
    scores = np.einsum("jk,jk,k->j", G, G, u)
    G *= scales
    G *= scales.T
    np.fill_diagonal(design.projector.correct(G), 0)
    return Products(W @ np.square(G, out=G) @ W.T, scores, rows)


def products_of_rows(R: Array, design: Design) -> Products:
    (n, p), u, projector = R.shape, design.u, design.projector
    if p > n * (0.8 if design.two_valued else 0.4):
        return products_of_gram(gram(R), design, R)
    # Off its diagonal, the corrected Gram matrix is L J Lᵀ, where J swaps the columns of E and Z.
    own, W = np.einsum("ji,ji->j", R, R) * projector.standardiser[:, 0] ** 2, _weights(u)
    E, Z = projector.factors(own)
    L, k, weights = np.hstack([R * projector.standardiser, E, Z]), Z.shape[1], np.vstack([W, u * projector.m])
    if design.two_valued and not design.covariates.size:  # each row of weights then has two values too
        groups, firsts = (u < 0, u > 0), [u.argmin(), u.argmax()]
        sums = np.tensordot(weights[:, firsts], [gram(L[group].T) for group in groups], 1)
    else:
        sums = np.stack([(L * row[:, None]).T @ L for row in weights])
    totals = _swapped_products(sums, np.r_[:p, p + k : p + 2 * k, p : p + k])
    B = sums[3, :p, :p]
    scores = np.einsum("ji,ji->j", R @ B, R)
    return Products(_without_own(totals, W, (own + 2 * (E * Z).sum(axis=1)) ** 2), scores, np.einsum("ik,ik->i", B, B))


@compiled
def _swapped_products(sums: Array, swap: Array) -> Array:
    """The three entries of the totals that are used: tr(M J M′ J) for the sums M under two weights."""
    totals = np.zeros((3, 3))
    for i in range(len(swap)):
        first = second = third = 0.0
        for k in range(len(swap)):
            plain = sums[2, swap[i], swap[k]]
            first += sums[0, i, k] * sums[0, swap[i], swap[k]]
            second += sums[1, i, k] * plain
            third += sums[2, i, k] * plain
        totals[0, 0] += first
        totals[1, 2] += second
        totals[2, 2] += third
    return totals


def levels(sums: Sums, design: Design) -> Description:
    """From `level_terms`."""
    (before, after), count = sums["variances"], sums["varying"]
    with np.errstate(divide="ignore", invalid="ignore"):
        means = ((end_weights(design) * sums["standardised"] ** 2).sum(axis=1) - count) / (count * (count - 1))
        ratio = after / before if min(before, after) >= 0 else np.nan
    first, second = np.where(count > 1, np.clip(means, -1, 1), np.nan)
    return Description(variance_ratio=ratio, correlation_from=first, correlation_to=second)


def sources(
    numbers: Description, scores: Array, rows: Array | None, lengths: Array, own_square: float, design: Design
) -> Described:
    """Add which features and samples carry Q. If the diagonal does not count, ``scores`` and ``rows`` lack it."""
    square = float(design.u @ scores)
    if not square > 1e-20 * (lengths @ lengths):
        return Described(numbers)
    shares, drivers = design.u * scores / square, np.zeros(0, np.intp)
    two = np.argpartition(-shares, 2)[:2]
    numbers = numbers._replace(
        variance_share=min(own_square / square, 1),
        two_share=shares[two].sum(),
        two_distance=_distance(lengths, two, design),
    )
    if rows is not None:
        # Rounded, so that features of equal shares keep their order on every machine.
        order = np.argsort(-np.round(rows / square, 10), kind="stable")
        ranked = np.append(rows[order] / square, 0)
        drivers = order[: np.searchsorted(np.cumsum(ranked), 0.5 - 1e-9) + 1]
        numbers = numbers._replace(top_share=min(ranked[0], 1), second_share=ranked[1])
    return Described(numbers, drivers, shares)


def _distance(lengths: Array, two: Array, design: Design) -> float:
    """On the scale of cube roots, where squared lengths are nearly normal; among the samples at the same end of y."""
    roots, farther = np.cbrt(lengths), two[lengths[two].argmax()]
    peers = (design.u > 0) == (design.u[farther] > 0)
    peers[two] = False
    others = roots[peers]
    return (
        float((roots[farther] - others.mean()) / others.std(ddof=1)) if len(others) > 2 and np.ptp(others) else np.inf
    )


def describe(
    sums: Sums, products: Products | None, own_rows: Array | None, design: Design, diagonal: bool
) -> Described:
    """``sums`` has the terms of shifts, levels and the diagonal. ``own_rows`` holds each B[i,i]², if rows are known."""
    numbers, n = levels(sums, design), design.n
    if products is None:
        return Described(numbers)
    (totals, scores, rows), own_net = products, net_square(sums["own_totals"], n)
    net, size = net_square(totals, n), totals[2, 2] / (n * (n - 1))
    if size > 0:
        numbers = numbers._replace(change=design.span * np.sqrt(max(net - own_net * (not diagonal), 0) / size))
        numbers = with_means(numbers, sums, size, design)
    if not diagonal:
        rows = None if rows is None or own_rows is None else rows - own_rows
        return sources(numbers, scores - sums["own_scores"], rows, sums["lengths"], 0.0, design)
    is_clear = own_net > 0.5 * sums["own_square"] > 0
    numbers = numbers._replace(net_variance_share=own_net / max(net, own_net) if is_clear else 0.0)
    return sources(numbers, scores, rows, sums["lengths"], float(sums["own_square"]), design)


def with_means(numbers: Description, sums: Sums, size: float, design: Design) -> Description:
    """``size`` estimates ‖Σ‖². By chance, the squares along a unit vector q sum to Σ q_j²‖r_j‖², ± √2‖Σ‖."""
    lengths, curves = sums["lengths"] * design.projector.standardiser[:, 0] ** 2, design.curves
    excess, bend = sums["explained"] - design.u**2 @ lengths, sums["curved"] - (curves**2).sum(axis=1) @ lengths
    return numbers._replace(
        shift_score=excess / np.sqrt(2 * size),
        shift_loss=lengths.mean() * excess / design.n / size,
        curve_score=bend / np.sqrt(2 * size * max(curves.shape[1], 1)),
    )
