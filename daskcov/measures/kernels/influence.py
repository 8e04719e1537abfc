"""A sample's influence on the correlations, ψ_j[i,i′] = z_ji z_ji′ − P[i,i′](d_ji + d_ji′)/2 for i ≠ i′.

Z holds the standardised residuals, and D is Z∘Z with its columns centred. The second term is what a sample gives to a
correlation through the two variances. P is the part of the pooled correlation matrix that stands out of the noise,
V diag(s) Vᵀ with its diagonal set to 0; the whole pooled matrix would give false hits. With E = (Z∘ZP)Dᵀ:

    A = G∘G − (Z∘Z)(Z∘Z)ᵀ − E − Eᵀ + ½ D diag((P∘P)1) Dᵀ + ½ D (P∘P) Dᵀ        w = (Z1)² − (Z∘Z)1 − D P 1
"""

from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.design.projector import Projector
from daskcov.measures.kernels.eigenpairs import eigenpairs_above
from daskcov.measures.kernels.features import Sums, Term
from daskcov.measures.kernels.stacks import Stack, ties_of_stack
from daskcov.numerics.compiled import compiled
from daskcov.numerics.linear import gram
from daskcov.numerics.pairs import PairProducts
from daskcov.numerics.quadratic import QuadraticForm

_SMALL_SQUARE = 32  # up to this size, it is quickest to find all eigenvalues of a whole stack


class Spikes(NamedTuple):
    """The k eigenvectors of the pooled correlation matrix that stand out, without anything of p × p."""

    strengths: Array  # k: s
    scores: Array  # n × k: ZV
    to_loadings: Array  # n × k: V is Zᵀ times this

    @classmethod
    def of(cls, square: Array, n: int, p: int, Z: Array | None = None) -> "Spikes":
        """Return the spikes from ``square``, which is ZZᵀ; or, if Z is given, ZᵀZ."""
        ratio = p / n
        values, vectors = eigenpairs_above(square / n, _edge_of_noise(ratio))
        if Z is None:
            scores = vectors * np.sqrt(n * values)
        else:
            scores = Z @ vectors
        return cls(strengths=_shrink_eigenvalues(values, ratio), scores=scores, to_loadings=scores / (n * values))

    def strongest(self, most: int) -> "Spikes":
        """Return no more than so many of them. They are in rising order."""
        kept = slice(max(len(self.strengths) - most, 0), None)
        return Spikes(self.strengths[kept], self.scores[:, kept], self.to_loadings[:, kept])


def _edge_of_noise(ratio: float) -> float:
    return float((1 + ratio**0.5) ** 2)


def _shrink_eigenvalues(values: Array, ratio: float) -> Array:
    """Return each eigenvalue's excess over 1, shrunk as is best in the Frobenius norm. ``ratio`` is p/n."""
    # Noise inflates a true eigenvalue ℓ to the observed one, so that ℓ² − tℓ + observed = 0.
    t = values + 1 - ratio
    discriminant = np.maximum(t * t - 4 * values, 0)
    excess = (t + np.sqrt(discriminant)) / 2 - 1
    return np.maximum(excess - ratio / excess, 0) / (1 + ratio / excess)


def centred_squares(Z: Array) -> Array:
    """Return D, as n × p."""
    D = Z * Z
    D -= D.mean(axis=0)
    return D


def influence_terms(Z: Array, spikes: Spikes) -> dict[str, Term]:
    """Return what P adds to A and w, as sums over the features of Z. None has a unit."""
    s = spikes.strengths
    V = Z.T @ spikes.to_loadings
    D = centred_squares(Z)
    own = (V * V) @ s  # the diagonal of V diag(s) Vᵀ, which P lacks

    # "half" and its transpose give −E − Eᵀ, and the terms of A that have a diagonal matrix between D and Dᵀ.
    # That diagonal is (P∘P)1, less the own² that "pairs" has too many.
    between = (V * V) @ (s * s) - 2 * own * own
    ZP = (spikes.scores * s) @ V.T - Z * own
    half = D * (between / 4) - Z * ZP

    # The Gram matrix of "pairs" gives ½ D (P∘P) Dᵀ, with one column for each pair of spikes.
    first, second = np.triu_indices(len(s))
    divisors = np.where(first == second, 2, 1)  # two different spikes stand for both of their orders
    pair_weights = np.sqrt(s[first] * s[second] / divisors)
    pairs = V[:, first] * V[:, second] * pair_weights
    return {
        "half": Term(0, half @ D.T),
        "pairs": Term(0, D @ pairs),
        # D P 1 is DV·sV1 − D_own.
        "DV": Term(0, D @ V),
        "sV1": Term(0, s * V.sum(axis=0)),
        "D_own": Term(0, D @ own),
    }


def influence_kernel(sums: Sums, G: Array) -> tuple[Array, Array]:
    """Return A and w, from the sums of `gram_terms` and of `influence_terms`. G is overwritten."""
    w = sums["row_sums"] ** 2 - np.diag(G)
    w -= sums["DV"] @ sums["sV1"]
    w += sums["D_own"]

    A = np.square(G, out=G)
    A += sums["half"]
    A += sums["half"].T
    A += gram(sums["pairs"])
    A -= sums["squares"]
    return A, w


def _standing_out(Z: Array) -> Array:
    """Return P itself, as p × p, for each of a stack of sets."""
    count, n, p = Z.shape
    if min(n, p) > _SMALL_SQUARE or p > n:
        P = np.empty((count, p, p))
        for at, own in enumerate(Z):
            is_wide = p > n  # the smaller of ZZᵀ and ZᵀZ gives the same spikes sooner
            square = gram(own if is_wide else own.T)
            spikes = Spikes.of(square, n, p, None if is_wide else own)
            V = own.T @ spikes.to_loadings
            P[at] = (V * spikes.strengths) @ V.T
    else:
        values, V = np.linalg.eigh(Z.mT @ Z / n)
        stands_out = values > _edge_of_noise(p / n)
        strengths = np.zeros(values.shape)
        strengths[stands_out] = _shrink_eigenvalues(values[stands_out], p / n)
        P = (V * strengths[:, None]) @ V.mT
    np.einsum("sii->si", P)[:] = 0
    return P


def stack_of_influences(Z: Array, projector: Projector) -> Stack:
    """Return the kernels of sets × samples × features. With P at hand, each takes only two products of n × n.

    (Z∘Z)(Z∘Z)ᵀ is DDᵀ but for terms of single samples, which U-centring removes. So all but G∘G has D as a factor.
    """
    P = _standing_out(Z)
    D = Z * Z
    lengths = D.sum(axis=2)
    D -= D.mean(axis=1, keepdims=True)
    between = P * P
    np.einsum("sii->si", between)[:] = between.sum(axis=2) - 2
    half = D @ (between / 4) - Z * (Z @ P)

    A = projector.corrected_grams(Z, lengths)
    sizes = np.array([_square_add_and_centre(G, own) for G, own in zip(A, half @ D.mT, strict=True)])
    w = Z.sum(axis=2) ** 2 - lengths - np.einsum("sji,si->sj", D, P.sum(axis=2))
    b = np.zeros(w.shape)  # the rows of a U-centred matrix sum to 0
    return Stack(A, w, b, ties_of_stack(w, sizes + lengths**2, lengths))


@compiled
def _square_add_and_centre(G: Array, half: Array) -> Array:
    """Turn G into G∘G + half + halfᵀ, U-centred as in `describing/sizes.py`. Return the rows' sizes before that."""
    n = len(G)
    rows = np.empty(n)
    sizes = np.empty(n)
    for j in range(n):
        for k in range(n):
            G[j, k] = G[j, k] * G[j, k] + half[j, k] + half[k, j]
        G[j, j] = 0
        total = size = 0.0
        for k in range(n):
            total += G[j, k]
            size += abs(G[j, k])
        rows[j] = total
        sizes[j] = size

    half_of_overall = rows.sum() / (2 * (n - 1) * (n - 2))
    for j in range(n):
        rows[j] = rows[j] / (n - 2) - half_of_overall
    for j in range(n):
        for k in range(n):
            G[j, k] -= rows[j] + rows[k]
        G[j, j] = 0
    return sizes


def count_correcting_columns(p: Array | int, k: int) -> Array | int:
    """Return the columns of each factor of the correction, for p features and a projector that removes k columns."""
    return 2 * k * (p + 2 * k)


def _correcting_factors(Z: Array, projector: Projector, lengths: Array) -> tuple[Array, Array]:
    """Return two factors whose product is what the correction of G adds to A, off its diagonal.

    There G is ZZᵀ + LRᵀ, so G∘G gains 2 (ZZᵀ)∘(LRᵀ) + (LRᵀ)∘(LRᵀ). A product of two such matrices, entry by entry, has
    the products of their columns as its factors. Nothing is approximated.
    """
    E, basis = projector.factors(lengths)
    L = np.hstack([E, basis])
    R = np.hstack([basis, E])
    left = np.hstack([2 * Z, L])[:, :, None] * L[:, None]
    right = np.hstack([Z, R])[:, :, None] * R[:, None]
    return left.reshape(len(Z), -1), right.reshape(len(Z), -1)


class TallForm(QuadraticForm):
    """uᵀÃu in feature space, with nothing of n × n. It works in float64. With a ``projector``, G is corrected."""

    def __init__(self, Z: Array, projector: Projector | None = None) -> None:
        n = len(Z)
        pooled = gram(Z.T)
        (P,) = _standing_out(Z[None])
        np.fill_diagonal(pooled, 0)
        D = centred_squares(Z)
        lengths = np.einsum("ji,ji->j", Z, Z)

        # U-centring changes uᵀAu by a weighted sum of u∘u, whose weights come from A's diagonal and its row sums.
        diagonal = _diagonal_of_kernel(Z, D, P, lengths)
        row_sums = np.einsum("ji,ji->j", Z @ pooled, Z) - D @ (P * pooled).sum(axis=1)
        self._left = self._right = Z[:, :0]
        if projector is not None:
            self._left, self._right = _correcting_factors(Z, projector, lengths)
            diagonal += np.einsum("jc,jc->j", self._left, self._right)
            row_sums += self._left @ self._right.sum(axis=0)
        off_diagonal = row_sums - diagonal
        overall = off_diagonal.sum() / ((n - 1) * (n - 2))
        self._centring = 2 * off_diagonal / (n - 2) - diagonal - overall

        self._D = D
        self._P = P
        self._pairs = PairProducts(Z, diagonal=False)
        self.w = Z.sum(axis=1) ** 2 - lengths - D @ P.sum(axis=1)

    def exact(self, u: Array) -> Array:
        values = (u * u) @ self._centring
        values += np.einsum("kc,kc->k", u @ self._left, u @ self._right)
        variance_slopes = self._D.T @ u.T  # p × rows
        for band, slopes in self._pairs.times(u):
            first = self._pairs.first[band]
            second = self._pairs.second[band]
            pair_correlations = self._P[first, second, None]
            slopes -= pair_correlations * (variance_slopes[first] + variance_slopes[second]) / 2
            values += 2 * np.einsum("ik,ik->k", slopes, slopes)
        return values


def _diagonal_of_kernel(Z: Array, D: Array, P: Array, lengths: Array) -> Array:
    """Return A[j,j] for each of the n samples. ``lengths`` holds each ‖z_j‖²."""
    of_products = lengths**2 - (Z**4).sum(axis=1)
    P_squared = P * P
    times_D = (D @ P_squared + D * P_squared.sum(axis=1)) / 2
    times_D -= 2 * Z * (Z @ P)
    return of_products + (D * times_D).sum(axis=1)
