"""The sums over a set's residuals that `sizes.py` needs. They are made to cost little beside the test.

    x    n samples × p features, centred
    u    the observed y, of unit length
    R    the residuals of x on u; r_j is the row of sample j
    m    the share of each sample's variance that its residual keeps (`design/projector.py`)
    B    Rᵀdiag(u)R, the slope of each covariance on u
    A    the kernel of "once" without its diagonal: the squares of the corrected Gram matrix of R/√m

The two *ends* are the values of y that are compared, such as the two groups. *Own* marks what comes from a feature
paired with itself, the entries i = i′, so that diagonal=False can subtract it.

There are two steps. `find_residuals` takes one feature at a time, and is always cheap. `products_of_rows` or
`products_of_gram` takes the pairs of features, and only a full description needs it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array, Precision
from daskcov.design.design import Design
from daskcov.measures.kernels.features import Sums, Term
from daskcov.numerics.compiled import compiled, multiply_by_triangle, reusable
from daskcov.numerics.linear import gram

# A trend can fit a variance near 0 at one end. Below this share of the mean, the feature has no correlation there.
LEAST_VARIANCE = 0.1
# A weight further below 0 than this is truly negative, and not just rounded.
WEIGHT_ROUNDING = 1e-12
# A sum of squares that is this small a share of its source is rounding error.
_NEGLIGIBLE_SQUARES = 1e-20
# With more features than this for each sample, the n × n Gram matrix is the quicker way to the products.
_WIDEST_BY_CLASS = 1.2  # for two groups without covariates
_WIDEST_BY_WEIGHT = 0.6  # for any other design


class Totals(NamedTuple):
    """The three sums of A that U-centring needs, to take out what single samples contribute (`sizes.py`)."""

    along_u: float  # uᵀAu
    rows_by_squares: float  # (u∘u)ᵀA1
    overall: float  # 1ᵀA1

    @classmethod
    def of(cls, table: Array) -> "Totals":
        """Return them from the 3 × 3 table W A Wᵀ, where W has the rows u, u∘u and 1."""
        u, squares, ones = range(3)
        return cls(along_u=table[u, u], rows_by_squares=table[squares, ones], overall=table[ones, ones])


class Weights(NamedTuple):
    """The weights of the samples in the sums. They are the same for all sets of a study."""

    u: Array  # n
    inverse_m: Array  # n
    W: Array  # 3 × n: the rows u, u∘u and 1, as in `Totals`
    W_over_m: Array  # 3 × n
    ends: Array  # 2 × n: they turn the products of residuals into the fitted matrix at each end
    least_variance: float  # a feature varies at an end if its variance there is above this share of its Σr²


@lru_cache(maxsize=16)
def weights_of(design: Design) -> Weights:
    """Return the weights of a design that has one contrast."""
    n = design.n
    u = np.ascontiguousarray(design.u)
    inverse_m = design.projector.standardiser[:, 0] ** 2
    W = np.array([u, u * u, np.ones(n)])
    ends = (1 / n + design.ends[:, None] * u) * inverse_m
    # Only negative weights, which a trend has, can cancel a variance that is really there.
    least_share = _NEGLIGIBLE_SQUARES if ends.min() >= -WEIGHT_ROUNDING else LEAST_VARIANCE
    return Weights(u=u, inverse_m=inverse_m, W=W, W_over_m=W * inverse_m, ends=ends, least_variance=least_share / n)


class _ByFeature(NamedTuple):
    """Sums over the samples. The last axis of each is the p features."""

    along_u: Array  # u·x
    squares: Array  # Σr²
    slopes: Array  # B[i,i], which is Σu r²
    variances: Array  # 2 × p: at each end
    varies: Array  # 2 × p: whether that variance is more than noise
    weighted: Array  # 3 × p: Σr² under each row of W/m


class _BySample(NamedTuple):
    """Sums over the features. The last axis of each is the n samples."""

    standardised: Array  # 2 × n: Σr/SD with the SDs of each end, over the features that vary there
    lengths: Array  # Σr²
    own_scores: Array  # ΣB[i,i]r²
    fourths: Array  # Σr⁴


class Residuals(NamedTuple):
    """A set's residuals, and all that is known of them without taking pairs of features."""

    R: Array  # n × p
    terms: dict[str, Term]  # the sums over features, which add up from one band of features to the next
    own_rows: Array  # p: each B[i,i]²

    def as_sums(self) -> Sums:
        """Return the terms of a set that is held whole, with ``own_rows`` among them."""
        return Sums(self.terms | {"own_rows": Term(4, self.own_rows)})


def find_residuals(x: Array, design: Design) -> Residuals:
    """Return the residuals of x on u, with the sums that take one feature at a time."""
    weights = weights_of(design)
    features = np.ascontiguousarray(x.T)
    residuals, by_feature, by_sample = _sum_in_one_pass(
        features, weights.u, weights.ends, weights.W_over_m, weights.least_variance
    )
    R = residuals.T
    explained = np.dot(by_feature.along_u, by_feature.along_u)
    along_curves = residuals @ design.curves
    # A has no diagonal, so what each sample gives with itself is taken out.
    own_diagonal = by_sample.fourths * weights.inverse_m**2
    own_totals = gram(by_feature.weighted) - _table_of_diagonal(own_diagonal, weights.W)
    terms = {
        "explained": Term(2, explained),  # the squares of x that lie along u
        "total": Term(2, explained + by_feature.squares.sum()),  # all squares of x
        "curved": Term(2, _sum_squares(along_curves)),  # those that a cubic in y would explain besides
        "variances": Term(2, by_feature.variances.sum(axis=1)),  # at each end
        "varying": Term(0, by_feature.varies.sum(axis=1)),  # how many features vary at each end
        "standardised": Term(0, by_sample.standardised),
        "lengths": Term(2, by_sample.lengths),
        "own_scores": Term(4, by_sample.own_scores),
        "fourths": Term(4, by_sample.fourths),
        "own_square": Term(4, by_feature.slopes @ by_feature.slopes),  # ΣB[i,i]²
        "own_totals": Term(4, own_totals),  # a table for `Totals.of`
    }
    return Residuals(R=R, terms=terms, own_rows=by_feature.slopes * by_feature.slopes)


def describing_terms(x: Array, design: Design) -> dict[str, Term]:
    """Return the terms that a reduced set keeps for its description.

    With several groups it keeps few, since the group that differs is not yet known.
    """
    if design.width == 1:
        return find_residuals(x, design).terms
    along_contrasts = design.U.T @ x
    return {
        "explained": Term(2, _sum_squares(along_contrasts)),
        "total": Term(2, _sum_squares(x)),
    }


def _sum_squares(values: Array) -> Array:
    """Return the sum of the squares of all entries, as an array of no dimensions."""
    return np.asarray(np.vdot(values, values))


def _table_of_diagonal(diagonal: Array, W: Array) -> Array:
    """Return W diag(diagonal) Wᵀ, which is what the diagonal of a kernel gives to its 3 × 3 table of totals."""
    return (W * diagonal) @ W.T


@compiled
def _sum_in_one_pass(
    features: Array, u: Array, ends: Array, W_over_m: Array, least_variance: float
) -> tuple[Array, _ByFeature, _BySample]:
    """Return Rᵀ and its sums, given xᵀ. All is done for one feature while that is in the cache."""
    p, n = features.shape
    residuals = np.empty((p, n))
    by_feature = _ByFeature(
        along_u=np.empty(p),
        squares=np.empty(p),
        slopes=np.empty(p),
        variances=np.empty((len(ends), p)),
        varies=np.zeros((len(ends), p), np.bool_),
        weighted=np.empty((len(W_over_m), p)),
    )
    by_sample = _BySample(
        standardised=np.zeros((len(ends), n)),
        lengths=np.zeros(n),
        own_scores=np.zeros(n),
        fourths=np.zeros(n),
    )
    for i in range(p):
        x = features[i]
        r = residuals[i]

        # Regress the feature on u.
        along_u = 0.0
        for j in range(n):
            along_u += u[j] * x[j]
        squares = 0.0
        for j in range(n):
            r[j] = x[j] - along_u * u[j]
            squares += r[j] * r[j]

        slope = _sum_weighted_squares(u, r)
        by_feature.along_u[i] = along_u
        by_feature.squares[i] = squares
        by_feature.slopes[i] = slope
        for row in range(len(W_over_m)):
            by_feature.weighted[row, i] = _sum_weighted_squares(W_over_m[row], r)

        # Standardise it at each end where it varies.
        noise = least_variance * squares + _NEGLIGIBLE_SQUARES * along_u * along_u / n
        for end in range(len(ends)):
            variance = _sum_weighted_squares(ends[end], r)
            by_feature.variances[end, i] = variance
            if variance > noise:
                by_feature.varies[end, i] = True
                inverse_sd = variance**-0.5
                for j in range(n):
                    by_sample.standardised[end, j] += inverse_sd * r[j]

        for j in range(n):
            square = r[j] * r[j]
            by_sample.lengths[j] += square
            by_sample.own_scores[j] += slope * square
            by_sample.fourths[j] += square * square
    return residuals, by_feature, by_sample


@compiled
def _sum_weighted_squares(weights: Array, r: Array) -> float:
    """Return Σ weights_j r_j²."""
    total = 0.0
    for j in range(len(r)):
        total += weights[j] * r[j] * r[j]
    return total


class Products(NamedTuple):
    """The sums that take the products of pairs of features. The entries i = i′ are in."""

    totals: Totals
    scores: Array  # n: r_jᵀB r_j
    rows: Array | None  # p: the row sums of B∘B; None if the features are not at hand


def products_of_gram(G: Array, design: Design, R: Array | None = None) -> Products:
    """Return the products from G = RRᵀ, which is n × n and is overwritten. Only with R do they have ``rows``."""
    u = design.u
    rows = None
    if R is not None:
        weighted = R * u[:, None]
        rows = np.einsum("ji,ji->i", G @ weighted, weighted)
    scores = np.einsum("jk,jk,k->j", G, G, u)

    # G becomes A, in place.
    G *= design.projector.standardiser
    G *= design.projector.standardiser.T
    design.projector.correct(G)
    np.fill_diagonal(G, 0)
    A = np.square(G, out=G)

    W = weights_of(design).W
    return Products(totals=Totals.of(W @ A @ W.T), scores=scores, rows=rows)


def products_of_rows(R: Array, lengths: Array, design: Design, precision: Precision = np.float64) -> Products:
    """Return the products from R, with no n × n array unless the set is wide.

    ``lengths`` holds each ‖r_j‖², and ``precision`` is that of the scores.

    Z is the basis of the k columns that were regressed out. That fit makes the residuals of different samples
    correlate, and to undo it adds EZᵀ + ZEᵀ to the Gram matrix, with E as in `design/projector.py`. So off its
    diagonal, the corrected matrix is L J Lᵀ over √(m mᵀ), where L is [R, E, Z] and J swaps E and Z. For any two rows
    a and b of W, then:

        aᵀAb = tr(M_a J M_b J), less the diagonal's part,   where M_a = Lᵀdiag(a/m)L

    These *moments* M are only p + 2k wide. And B is the first p rows and columns of Lᵀdiag(u)L.
    """
    n, p = R.shape
    has_two_classes = design.two_valued and not design.covariates.size  # all weights then have two values too
    widest = _WIDEST_BY_CLASS if has_two_classes else _WIDEST_BY_WEIGHT
    if p > n * widest:
        return products_of_gram(gram(R), design, R)

    weights = weights_of(design)
    E = design.projector.excess(lengths)
    Z = design.projector.basis
    k = Z.shape[1]
    L = reusable("L", (n, p + 2 * k), float)
    np.concatenate([R, E, Z], axis=1, out=L)

    moments = _moments_by_class(L, weights) if has_two_classes else _moments_by_weight(L, weights)
    traces, B = _find_traces_and_slopes(moments.parts, moments.mix_for_u, p, k)
    with_diagonal = moments.mix_for_W @ traces @ moments.mix_for_W.T
    gram_diagonal = (lengths + 2 * np.einsum("jk,jk->j", E, Z)) * weights.inverse_m
    table = with_diagonal - _table_of_diagonal(gram_diagonal**2, weights.W)

    rows = np.einsum("ik,ik->i", B, B)
    scores = _score_samples(L[:, :p], B, precision)  # the copy of R in L has its rows contiguous
    return Products(totals=Totals.of(table), scores=scores, rows=rows)


class _Moments(NamedTuple):
    """The moments Lᵀdiag(weights)L for the rows of W/m and for u, each as a weighted sum of a few parts."""

    parts: Array  # parts × (p + 2k) × (p + 2k)
    mix_for_W: Array  # 3 × parts: the factor of each part, for each row of W/m
    mix_for_u: Array  # parts: the same, for u


def _moments_by_class(L: Array, weights: Weights) -> _Moments:
    """Return the moments where all weights are constant within each of two classes. A part is one class's LᵀL."""
    u = weights.u
    width = L.shape[1]
    parts = reusable("sums", (2, width, width), float)
    for part, is_member in zip(parts, (u < 0, u > 0), strict=True):
        members = L.compress(is_member, axis=0)
        np.matmul(members.T, members, out=part)
    one_of_each = [u.argmin(), u.argmax()]
    return _Moments(parts=parts, mix_for_W=weights.W_over_m[:, one_of_each], mix_for_u=u[one_of_each])


def _moments_by_weight(L: Array, weights: Weights) -> _Moments:
    """Return the moments for any weights. Each is a part of its own: those for W/m, and last that for u."""
    width = L.shape[1]
    parts = reusable("sums", (4, width, width), float)
    u_over_m, squares_over_m, ones_over_m = weights.W_over_m
    for_u_over_m, for_squares_over_m, for_ones_over_m, for_u = parts
    _fill_signed_moment(for_u_over_m, L, u_over_m)
    _fill_moment(for_squares_over_m, L, squares_over_m)
    _fill_moment(for_ones_over_m, L, ones_over_m)
    _fill_signed_moment(for_u, L, weights.u)
    unmixed = np.eye(len(parts))
    return _Moments(parts=parts, mix_for_W=unmixed[:-1], mix_for_u=unmixed[-1])


def _fill_moment(out: Array, L: Array, weights: Array) -> None:
    """Write Lᵀdiag(weights)L into ``out``. No weight may be negative."""
    scaled = L * np.sqrt(weights)[:, None]
    np.matmul(scaled.T, scaled, out=out)  # a product with itself takes half the work


def _fill_signed_moment(out: Array, L: Array, weights: Array) -> None:
    """Write Lᵀdiag(weights)L into ``out``, as the moment of the positive weights less that of the negative ones."""
    is_positive = weights > 0
    is_negative = weights < 0
    above = L.compress(is_positive, axis=0) * np.sqrt(weights[is_positive, None])
    below = L.compress(is_negative, axis=0) * np.sqrt(-weights[is_negative, None])
    np.subtract(above.T @ above, below.T @ below, out=out)


@compiled
def _find_traces_and_slopes(parts: Array, mix_for_u: Array, p: int, k: int) -> tuple[Array, Array]:
    """Return tr(M J M′ J) for each two parts M and M′, as parts × parts; and B, as p × p.

    Both are found in one loop, so that each row of the parts is read from memory once.
    """
    count = len(parts)
    traces = np.zeros((count, count))
    B = np.zeros((p, p))
    for i in range(p + 2 * k):
        # The row that J puts in the place of row i.
        if i < p:  # in R
            swapped = i
        elif i < p + k:  # in E
            swapped = i + k
        else:  # in Z
            swapped = i - k

        for a in range(count):
            first = parts[a, i]
            for b in range(count):
                second = parts[b, swapped]
                total = 0.0
                for j in range(p):
                    total += first[j] * second[j]
                for j in range(p, p + k):  # J swaps the columns of E and Z too
                    e_with_z = first[j] * second[j + k]
                    z_with_e = first[j + k] * second[j]
                    total += e_with_z + z_with_e
                traces[a, b] += total
            if i < p and mix_for_u[a] != 0:
                for j in range(p):
                    B[i, j] += mix_for_u[a] * first[j]
    return traces, B


def _score_samples(R: Array, B: Array, precision: Precision) -> Array:
    """Return r_jᵀB r_j for each of the n samples. B is overwritten."""
    # B is symmetric, so its upper triangle with half of its diagonal gives half of each score, for half the work.
    diagonal = np.einsum("ii->i", B)
    diagonal /= 2
    rounded: Array = R.astype(precision)
    times_triangle = rounded.copy()
    multiply_by_triangle(times_triangle, B.astype(precision, copy=False))
    return 2.0 * np.einsum("ji,ji->j", times_triangle, rounded)
