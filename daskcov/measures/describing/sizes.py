"""The size and the source of a set's change. They describe the residuals R on the observed y, and need no permutations.

With B = Rᵀdiag(u)R, a feature's share of Q is its row's sum of B∘B, and sample j's is u_j r_jᵀB r_j, each over Q.

The change is √(uᵀÃu / ā), over the span of the contrast. A is the kernel of "once", and ā its mean off the diagonal.
Ã is A after U-centring (Székely and Rizzo), which removes all that single samples contribute:

    Ã[j,k] = A[j,k] − (a_j + a_k)/(n − 2) + a/((n − 1)(n − 2)),   a_j = Σ_{k≠j} A[j,k],   a = Σ a_j

Below, ``net`` is uᵀÃu and ``size`` is ā, which estimates ‖Σ‖². `residual_sums.py` makes the sums that are read here.
"""

from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.design.design import Design
from daskcov.measures.describing.residual_sums import Products, Totals, weights_of
from daskcov.measures.kernels.features import Sums

_NEGLIGIBLE_CHANGE = 1e-20  # a Q that is this small a share of the matrices' squared norms is rounding error
DRIVERS_SHARE = 0.5 - 1e-9  # the drivers are the fewest features that carry half of Q, give or take rounding
SHARE_STEPS = 1e10  # features are ranked by their shares in steps of one over this
_DOMINANT_SHARE = 0.5  # of Q, from which on the distance of the top two samples is measured
_LARGE_SHARE = 0.15  # of Q, from which on the second sample is named
_CLEAR_OF_NOISE = 0.5  # the variances change clearly if this much of their part of Q is left, net of noise
_LEAST_T_OF_SHIFT = 3  # below this, chance could move a feature's mean as far
LARGE_SHIFT = 1.0  # in the feature's SDs


class Description(NamedTuple):
    """A set's numbers, NaN where they were not computed. The result has the first six; cautions use the rest."""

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
    shifted_share: float = np.nan  # of the drivers' part of the change, in those whose means shift by much


class Described(NamedTuple):
    """All that is found of one set besides its p-values."""

    numbers: Description = Description()
    drivers: Array = np.zeros(0, np.intp)  # positions in the set
    driver_shares: Array = np.zeros(0)
    sample_shares: Array | None = None
    scores: Array | None = None  # by statistic


class Descriptions:
    """The descriptions of a study's sets, as they come in."""

    def __init__(self, sets: int, samples: int, statistics: int) -> None:
        self.numbers = np.empty((sets, len(Description._fields)))
        self.scores = np.empty((sets, statistics))
        self.drivers = [np.zeros(0, np.intp)] * sets
        self.known = np.zeros(sets, bool)
        self.shares = np.zeros(samples)  # summed over the sets

    def add(self, at: int, found: Described | None) -> None:
        """Record the description of the set at this position, if there is one."""
        if found is None:
            return
        self.numbers[at] = found.numbers
        self.drivers[at] = found.drivers
        self.scores[at] = found.scores
        if found.sample_shares is not None:
            self.shares += found.sample_shares.clip(-1, 1)
        self.known[at] = True


class Sources(NamedTuple):
    """What Q is the sum of. Z_j is the matrix of a sample or unit, without whatever Q leaves out."""

    scores: Array  # n: the sum of Z_j∘B
    squares: Array  # n: the sum of Z_j∘Z_j
    lengths: Array  # n: the norm of the whole Z_j
    rows: Array | None  # p: the row sums of B∘B
    own_square: float  # the sum of B[i,i]²

    @classmethod
    def of_samples(cls, sums: Sums, products: Products, diagonal: bool) -> "Sources":
        """Return the sources where Z_j is the outer product of a sample's residuals."""
        lengths = sums["lengths"]
        if diagonal:
            return cls(
                scores=products.scores,
                squares=lengths**2,
                lengths=lengths,
                rows=products.rows,
                own_square=float(sums["own_square"]),
            )
        return cls(
            scores=products.scores - sums["own_scores"],
            squares=lengths**2 - sums["fourths"],
            lengths=lengths,
            rows=None if products.rows is None else products.rows - sums["own_rows"],
            own_square=0.0,
        )


def describe(sums: Sums, products: Products | None, design: Design, diagonal: bool) -> Described:
    """Return the description of a change in covariance. Without ``products``, only the two ends are known."""
    numbers = describe_ends(sums, design)
    if products is None:
        return Described(numbers)

    n = design.n
    size = products.totals.overall / (n * (n - 1))
    if size > 0 and _is_estimable(design):
        net = _net_square(products.totals, n)
        own_net = _net_square(Totals.of(sums["own_totals"]), n)
        if diagonal:
            own_square = float(sums["own_square"])
            numbers = with_change(numbers, design, net=net, size=size, own_net=own_net, own_square=own_square)
        else:
            numbers = with_change(numbers, design, net=net - own_net, size=size)
        numbers = with_means(numbers, sums, size, design)
    return with_sources(numbers, Sources.of_samples(sums, products, diagonal), design)


def describe_ends(sums: Sums, design: Design) -> Description:
    """Return the ratio of the variances at the two ends of the contrast, and the mean correlation at each."""
    variance_from, variance_to = sums["variances"].tolist()
    varying_from, varying_to = sums["varying"].tolist()
    standardised = sums["standardised"]
    # The variance of a sum of standardised features is the sum of all entries of their correlation matrix.
    totals = np.einsum("ej,ej,ej->e", weights_of(design).ends, standardised, standardised)
    total_from, total_to = totals.tolist()
    return Description(
        variance_ratio=divide_variances(variance_from, variance_to),
        correlation_from=_mean_correlation(total_from, varying_from),
        correlation_to=_mean_correlation(total_to, varying_to),
    )


def divide_variances(variance_from: float, variance_to: float) -> float:
    """Return the second over the first, or NaN where a trend has fitted a variance that cannot be."""
    if variance_from > 0 and variance_to >= 0:
        return variance_to / variance_from
    return np.nan


def _mean_correlation(total: float, p: int) -> float:
    """Return the mean off the diagonal of a p × p correlation matrix whose entries sum to ``total``."""
    if p <= 1:
        return np.nan
    mean = (total - p) / (p * (p - 1))
    return min(max(mean, -1), 1)


def _is_estimable(design: Design) -> bool:
    """Return whether the change can be told from noise. The two residuals of a group of two are mirror images."""
    if not design.contrast.has_groups:
        return True
    return int(np.bincount(design.ranks).min()) > 2


def u_centre(A: Array) -> Array:
    """Turn the n × n array A into Ã in place, and return it."""
    n = len(A)
    np.fill_diagonal(A, 0)
    rows = A.sum(axis=1)
    half_of_overall = rows.sum() / (2 * (n - 1) * (n - 2))
    offsets = rows / (n - 2) - half_of_overall
    A -= offsets
    A -= offsets[:, None]
    np.fill_diagonal(A, 0)
    return A


def _net_square(totals: Totals, n: int) -> float:
    """Return uᵀÃu, without building Ã."""
    of_rows = 2 * totals.rows_by_squares / (n - 2)
    of_overall = totals.overall / ((n - 1) * (n - 2))
    return float(totals.along_u + of_rows - of_overall)


def with_change(
    numbers: Description, design: Design, *, net: float, size: float, own_net: float = 0.0, own_square: float = 0.0
) -> Description:
    """Return the numbers with the change. The variances give ``own_net`` to uᵀÃu, and ``own_square`` to Q."""
    net_variance_share = 0.0
    if own_net > _CLEAR_OF_NOISE * own_square > 0:
        net_variance_share = own_net / max(net, own_net)
    change = design.span * np.sqrt(max(net, 0) / size)
    return numbers._replace(change=change, net_variance_share=net_variance_share)


def with_means(numbers: Description, sums: Sums, size: float, design: Design) -> Description:
    """Return the numbers with how far the means shift and curve with y.

    By chance, the squares along a unit vector q sum to Σ q_j²‖r_j‖², ± √2‖Σ‖.
    """
    lengths = sums["lengths"] * weights_of(design).inverse_m
    excess_along_u = sums["explained"] - design.u**2 @ lengths
    excess_along_curves = sums["curved"] - (design.curves**2).sum(axis=1) @ lengths
    curves = max(design.curves.shape[1], 1)
    return numbers._replace(
        shift_score=excess_along_u / np.sqrt(2 * size),
        shift_loss=lengths.mean() * excess_along_u / design.n / size,
        curve_score=excess_along_curves / np.sqrt(2 * size * curves),
    )


def with_sources(numbers: Description, sources: Sources, design: Design) -> Described:
    """Return the description with the features and the samples that carry Q."""
    if sources.rows is None:
        Q = float(design.u @ sources.scores)
    else:
        Q = float(sources.rows.sum())
    has_changed = _NEGLIGIBLE_CHANGE * (sources.lengths @ sources.lengths) < Q
    if not has_changed:
        return Described(numbers)

    drivers = _NO_DRIVERS if sources.rows is None else _find_drivers(sources.rows, Q)
    shares = design.u * sources.scores / Q
    top_two = np.argpartition(shares, -2)[-2:]
    second, first = top_two
    two_share = shares[top_two].sum()
    numbers = numbers._replace(
        variance_share=min(sources.own_square / Q, 1),
        top_share=drivers.top_share,
        second_share=drivers.second_share,
        two_share=two_share,
        two_own_share=design.u[top_two] ** 2 @ sources.squares[top_two] / Q,
        two_distance=_distance_from_peers(sources.lengths, top_two, design) if two_share > _DOMINANT_SHARE else 0,
        first_sample=first,
        second_sample=second if shares[second] > _LARGE_SHARE else np.nan,
    )
    return Described(numbers, drivers=drivers.positions, driver_shares=drivers.shares, sample_shares=shares)


class _Drivers(NamedTuple):
    """The features that carry half of Q, and the two largest shares of any feature."""

    positions: Array
    shares: Array
    top_share: float
    second_share: float


_NO_DRIVERS = _Drivers(positions=np.zeros(0, np.intp), shares=np.zeros(0), top_share=np.nan, second_share=np.nan)


def _find_drivers(rows: Array, Q: float) -> _Drivers:
    """Return the drivers, largest first, from each feature's part of Q."""
    # Rounded, so that features of equal shares keep their order on every machine.
    order = np.rint(rows * (-SHARE_STEPS / Q)).argsort(kind="stable")
    shares = rows[order] / Q
    count = shares.cumsum().searchsorted(DRIVERS_SHARE) + 1
    return _Drivers(
        positions=order[:count],
        shares=shares[:count],
        top_share=min(shares[0], 1),
        second_share=shares[1] if len(shares) > 1 else 0.0,
    )


def with_drivers(described: Described, positions: Array, shares: Array) -> Described:
    """Return the description with other drivers than those of Q. ``shares`` are those of all the set's features."""
    second_share, top_share = np.sort(shares)[-2:]
    numbers = described.numbers._replace(top_share=top_share, second_share=second_share)
    return described._replace(numbers=numbers, drivers=positions, driver_shares=shares[positions])


def clear_shifts(x: Array, design: Design, deviations: Array | None = None) -> Array:
    """Return how far the mean of each centred column moves between the two ends, or 0 where chance could do that.

    The unit is ``deviations``, or by default the SD of the column's residuals.
    """
    along_u = design.u @ x
    unexplained = np.einsum("ji,ji->i", x, x) - along_u**2
    freedom = max(design.n - design.covariates.shape[1] - 2, 1)
    of_residuals = np.sqrt(unexplained.clip(0) / freedom)
    unit = of_residuals if deviations is None else deviations
    is_clear = np.abs(along_u) > _LEAST_T_OF_SHIFT * of_residuals
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(is_clear, design.span * along_u / unit, 0)


def with_shifts(described: Described, shifts: Array | None) -> Described:
    """Return the description with how much of it rests on drivers whose means shift."""
    if shifts is None or not len(described.drivers):
        return described
    is_shifted = np.abs(shifts[described.drivers]) >= LARGE_SHIFT
    share = described.driver_shares[is_shifted].sum() / described.driver_shares.sum()
    return described._replace(numbers=described.numbers._replace(shifted_share=share))


def _distance_from_peers(lengths: Array, top_two: Array, design: Design) -> float:
    """Return how far the longer of two samples lies from the others at its end of y, in their SDs."""
    roots = np.cbrt(lengths)  # on this scale, squared lengths are nearly normal
    farther = top_two[lengths[top_two].argmax()]
    is_high = design.u > 0
    is_peer = is_high == is_high[farther]
    is_peer[top_two] = False
    peers = roots[is_peer]
    if len(peers) <= 2 or np.ptp(peers) == 0:
        return np.inf
    return float((roots[farther] - peers.mean()) / peers.std(ddof=1))
