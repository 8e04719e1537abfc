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
from daskcov.measures.describing.residual_sums import Products, weights_of
from daskcov.measures.kernels.features import Sums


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
    two_own_share: float = np.nan  # what they have of that from their own squares, and not from other samples
    two_distance: float = np.nan  # of the farther one from the other samples, in their SDs, if they carry half of Q
    first_sample: float = np.nan  # their positions; the second only if its own share is large too
    second_sample: float = np.nan
    shift_score: float = np.nan  # how far the shift in means stands out of chance, in SDs
    shift_loss: float = np.nan  # how far it moves Q's permutation distribution, in SDs
    group: float = 1  # the one that is set against the rest
    lacking_gap: float = np.nan  # between the ends, in the share of features that a unit lacks; 0 if chance explains it
    lacking_share: float = np.nan  # of Q, in the features that many more units lack at one end
    curve_score: float = np.nan  # how far the curvature of the means stands out of chance, in SDs


class Described(NamedTuple):
    numbers: Description = Description()
    drivers: Array = np.zeros(0, np.intp)  # positions in the set
    sample_shares: Array | None = None
    scores: Array | None = None  # by statistic


class Descriptions:
    """Those of a study's sets, as they come in."""

    def __init__(self, sets: int, samples: int, statistics: int) -> None:
        self.numbers, self.scores = np.empty((sets, len(Description._fields))), np.empty((sets, statistics))
        self.drivers, self.known = [np.zeros(0, np.intp)] * sets, np.zeros(sets, bool)
        self.shares = np.zeros(samples)  # summed over the sets

    def add(self, at: int, found: Described | None) -> None:
        if found is not None:
            self.numbers[at], self.drivers[at], shares, self.scores[at] = found
            self.shares += 0 if shares is None else shares.clip(-1, 1)
            self.known[at] = True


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


def net_square(totals: Array, n: int) -> float:
    """uᵀÃu, from the totals of `residual_sums.py`."""
    return float(totals[0, 0] + 2 * totals[1, 2] / (n - 2) - totals[2, 2] / ((n - 1) * (n - 2)))


def levels(sums: Sums, design: Design) -> Description:
    """The variances and the mean correlation at both ends of the contrast."""
    (before, after), counts = sums["variances"].tolist(), sums["varying"].tolist()
    totals = np.einsum("ej,ej,ej->e", weights_of(design).ends, sums["standardised"], sums["standardised"]).tolist()
    first, second = (
        min(max((total - p) / (p * (p - 1)), -1), 1) if p > 1 else np.nan
        for total, p in zip(totals, counts, strict=True)
    )
    return Description(np.nan, after / before if before > 0 <= after else np.nan, first, second)


class Sources(NamedTuple):
    """What Q is the sum of. Z_j is the matrix of a sample or unit, without whatever Q leaves out."""

    scores: Array  # the sum of Z_j∘B
    squares: Array  # the sum of Z_j∘Z_j
    lengths: Array  # the norm of the whole Z_j
    rows: Array | None  # the row sums of B∘B
    own_square: float  # the sum of B[i,i]²

    @classmethod
    def of_samples(cls, sums: Sums, products: Products, diagonal: bool) -> "Sources":
        (_, scores, rows), lengths = products, sums["lengths"]
        if diagonal:
            return cls(scores, lengths**2, lengths, rows, float(sums["own_square"]))
        rows = None if rows is None else rows - sums["own_rows"]
        return cls(scores - sums["own_scores"], lengths**2 - sums["fourths"], lengths, rows, 0.0)


def with_sources(numbers: Description, sources: Sources, design: Design) -> Described:
    """Add which features and samples carry Q."""
    scores, squares, lengths, rows, own_square = sources
    square = float(design.u @ scores if rows is None else rows.sum())
    if not square > 1e-20 * (lengths @ lengths):
        return Described(numbers)
    shares, drivers = design.u * scores / square, np.zeros(0, np.intp)
    two, top, second = np.argpartition(shares, -2)[-2:], np.nan, np.nan
    if rows is not None:
        # Rounded, so that features of equal shares keep their order on every machine.
        order = np.rint(rows * (-1e10 / square)).argsort(kind="stable")
        ranked = rows[order] / square
        drivers = order[: ranked.cumsum().searchsorted(0.5 - 1e-9) + 1]
        top, second = min(ranked[0], 1), ranked[1:2].sum()
    numbers = numbers._replace(
        variance_share=min(own_square / square, 1),
        top_share=top,
        second_share=second,
        two_share=shares[two].sum(),
        two_own_share=design.u[two] ** 2 @ squares[two] / square,
        two_distance=_distance(lengths, two, design) if shares[two].sum() > 0.5 else 0,
        first_sample=two[1],
        second_sample=two[0] if shares[two[0]] > 0.15 else np.nan,
    )
    return Described(numbers, drivers, shares)


def with_change(numbers: Description, net: float, size: float, own: tuple[float, float], design: Design) -> Description:
    """``net`` is uᵀÃu, and ``size`` is ā. ``own`` is what the variances give to uᵀÃu, and to Q."""
    own_net, own_square = own
    return numbers._replace(
        change=design.span * np.sqrt(max(net, 0) / size),
        net_variance_share=own_net / max(net, own_net) if own_net > 0.5 * own_square > 0 else 0.0,
    )


def _distance(lengths: Array, two: Array, design: Design) -> float:
    """On the scale of cube roots, where squared lengths are nearly normal; among the samples at the same end of y."""
    roots, farther = np.cbrt(lengths), two[lengths[two].argmax()]
    peers = (design.u > 0) == (design.u[farther] > 0)
    peers[two] = False
    others = roots[peers]
    return (
        float((roots[farther] - others.mean()) / others.std(ddof=1)) if len(others) > 2 and np.ptp(others) else np.inf
    )


def is_estimable(design: Design) -> bool:
    """The two residuals of a group of two are mirror images, so its noise cannot be told from its change."""
    return not design.contrast.has_groups or int(np.bincount(design.ranks).min()) > 2


def describe(sums: Sums, products: Products | None, design: Design, diagonal: bool) -> Described:
    """Without ``products``, only the levels are known."""
    numbers, n = levels(sums, design), design.n
    if products is None:
        return Described(numbers)
    net, own_net = net_square(products.totals, n), net_square(sums["own_totals"], n)
    if (size := products.totals[2, 2] / (n * (n - 1))) > 0 and is_estimable(design):
        own = (own_net, float(sums["own_square"])) if diagonal else (0.0, 0.0)
        numbers = with_change(numbers, net - own_net * (not diagonal), size, own, design)
        numbers = with_means(numbers, sums, size, design)
    return with_sources(numbers, Sources.of_samples(sums, products, diagonal), design)


def with_means(numbers: Description, sums: Sums, size: float, design: Design) -> Description:
    """``size`` estimates ‖Σ‖². By chance, the squares along a unit vector q sum to Σ q_j²‖r_j‖², ± √2‖Σ‖."""
    lengths, curves = sums["lengths"] * weights_of(design).scales, design.curves
    excess, bend = sums["explained"] - design.u**2 @ lengths, sums["curved"] - (curves**2).sum(axis=1) @ lengths
    return numbers._replace(
        shift_score=excess / np.sqrt(2 * size),
        shift_loss=lengths.mean() * excess / design.n / size,
        curve_score=bend / np.sqrt(2 * size * max(curves.shape[1], 1)),
    )
