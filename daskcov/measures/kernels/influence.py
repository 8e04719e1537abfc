"""A sample's influence on the correlations, ψ_j[i,i′] = z_ji z_ji′ − P[i,i′](d_ji + d_ji′)/2 for i ≠ i′.

Z holds the standardised residuals, and D is Z∘Z with its columns centred. The second term is what a sample gives to a
correlation through the two variances. P is the part of the pooled correlation matrix that stands out of the noise,
V diag(s) Vᵀ with its diagonal set to 0; the whole pooled matrix would give false hits. With E = (Z∘ZP)Dᵀ:

    A = G∘G − (Z∘Z)(Z∘Z)ᵀ − E − Eᵀ + ½ D diag((P∘P)1) Dᵀ + ½ D (P∘P) Dᵀ        w = (Z1)² − (Z∘Z)1 − D P 1
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from daskcov.arrays import Array
from daskcov.measures.kernels.features import Sums
from daskcov.numerics.linear import gram
from daskcov.numerics.pairs import PairProducts
from daskcov.numerics.quadratic import QuadraticForm


class Spikes(NamedTuple):
    """The eigenvectors of the pooled correlation matrix that stand out, without anything of p × p."""

    strengths: Array  # s
    scores: Array  # ZV
    to_loadings: Array  # V = Zᵀ times this

    @classmethod
    def of(cls, square: Array, n: int, p: int, Z: Array | None = None) -> "Spikes":
        """``square`` is ZZᵀ; or, if Z is given, ZᵀZ. Eigenvalues are shrunk as is best in the Frobenius norm."""
        ratio = p / n
        values, vectors = eigh(square / n, subset_by_value=((1 + ratio**0.5) ** 2, np.inf), check_finite=False)
        t = values + 1 - ratio
        x = (t + np.sqrt(np.maximum(t * t - 4 * values, 0))) / 2 - 1
        scores = vectors * np.sqrt(n * values) if Z is None else Z @ vectors
        return cls(np.maximum(x - ratio / x, 0) / (1 + ratio / x), scores, scores / (n * values))


def influence_terms(Z: Array, spikes: Spikes) -> dict[str, tuple[int, Array]]:
    """What P adds to A and w, as sums over these features."""
    s, V, D = spikes.strengths, Z.T @ spikes.to_loadings, Z * Z
    D -= D.mean(axis=0)
    own, (first, second) = (V * V) @ s, np.triu_indices(len(s))
    half = D * (((V * V) @ (s * s) - 2 * own * own) / 4) - Z * ((spikes.scores * s) @ V.T - Z * own)
    pairs = V[:, first] * V[:, second] * np.sqrt(s[first] * s[second] / (1 + (first == second)))
    terms = {"half": half @ D.T, "pairs": D @ pairs, "DV": D @ V, "sV1": s * V.sum(axis=0), "D_own": D @ own}
    return {name: (0, value) for name, value in terms.items()}


def influence_kernel(sums: Sums, G: Array) -> tuple[Array, Array]:
    """A and w, from the terms of the Gram matrix and of `influence_terms`. G is overwritten."""
    w = sums["row_sums"] ** 2 - np.diag(G) - sums["DV"] @ sums["sV1"] + sums["D_own"]
    A = np.square(G, out=G)
    for term in (sums["half"], sums["half"].T, gram(sums["pairs"])):
        A += term
    A -= sums["squares"]
    return A, w


class TallForm(QuadraticForm):
    """uᵀÃu in feature space, for so many samples that G needs no correction. It works in float64."""

    def __init__(self, Z: Array) -> None:
        (n, p), pooled = Z.shape, gram(Z.T)
        spikes = Spikes.of(pooled, n, p, Z)
        V, self._D = Z.T @ spikes.to_loadings, Z * Z - (Z * Z).mean(axis=0)
        P, D = (V * spikes.strengths) @ V.T, self._D
        for square in (P, pooled):
            np.fill_diagonal(square, 0)
        lengths, squares = np.einsum("ji,ji->j", Z, Z), P * P
        own = (
            lengths**2
            - (Z**4).sum(axis=1)
            + (D * ((D @ squares + D * squares.sum(axis=1)) / 2 - 2 * Z * (Z @ P))).sum(1)
        )
        others = np.einsum("ji,ji->j", Z @ pooled, Z) - D @ (P * pooled).sum(axis=1) - own
        self._centring = 2 * others / (n - 2) - own - others.sum() / ((n - 1) * (n - 2))
        self._pairs, self._P = PairProducts(Z, diagonal=False), P
        self.w = Z.sum(axis=1) ** 2 - lengths - D @ P.sum(axis=1)

    def exact(self, u: Array) -> Array:
        values, moved = (u * u) @ self._centring, self._D.T @ u.T
        for band, sums in self._pairs.times(u):
            first, second = self._pairs.first[band], self._pairs.second[band]
            sums -= self._P[first, second, None] * (moved[first] + moved[second]) / 2
            values += 2 * np.einsum("ik,ik->k", sums, sums)
        return values
