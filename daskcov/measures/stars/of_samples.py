"""Stars among samples. The kernel is that of `kernels/influence.py`, for the pairs of one gene alone.

Z and D are the partners', and z and d the gene's own columns. q holds the gene's entries of P, one for each partner.
G_z and G_Z are the Gram matrices of z and of Z, each corrected for the fit:

    E = [(z∘Zq) dᵀ + diag(z) Z diag(q) Dᵀ] / 2        F = d (D q²)ᵀ
    A = G_z∘G_Z − E − Eᵀ + [‖q‖² ddᵀ + D diag(q²) Dᵀ + F + Fᵀ] / 4        w = z∘Z1 − (d Σq + Dq) / 2

P has few spikes, so q is Vc for the gene's own few numbers c. All that A needs of the partners is then in n × n sums
over them, which every gene shares: a *pool*. So a gene costs the same however many partners it has.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.design.design import Design
from daskcov.measures.budget import limits
from daskcov.measures.correlation import Correlation
from daskcov.measures.describing.sizes import u_centre
from daskcov.measures.kernels.features import Sums, Term, gram_terms, sum_features
from daskcov.measures.kernels.influence import Spikes, centred_squares
from daskcov.measures.stars.leaders import Fetch, Leaders, described_directions
from daskcov.measures.stars.star import Star
from daskcov.numerics.linear import gram

_BATCH_ENTRIES = 2**21  # of genes × n × n


class _Partners(NamedTuple):
    """The sums over a gene's partners."""

    number: int
    G: Array  # ZZᵀ, as it is
    corrected: Array  # G_Z
    row_sums: Array  # Z1
    Zq: Array
    Dq: Array
    Dq2: Array  # D q²
    sum_q: float
    sum_q2: float
    ZqD: Array  # Z diag(q) Dᵀ
    Dq2D: Array  # D diag(q²) Dᵀ


def _star(measure: Correlation, fetch: Fetch, gene: int, z: Array, partners: _Partners, leaders: Leaders) -> Star:
    """Put a star together from the gene's z and the sums over its partners."""
    d = z * z - (z * z).mean()
    own_gram = np.outer(z, z)
    A = measure.fitted.projector.correct(own_gram.copy()) * partners.corrected
    n = len(z)
    size = (A.sum() - np.trace(A)) / (n * (n - 1))

    # `half` and its transpose give all the terms that are not symmetric by themselves.
    of_variances = partners.Dq2 / 4 + partners.sum_q2 / 8 * d
    half = np.outer(of_variances - z * partners.Zq / 2, d)
    half -= (z / 2)[:, None] * partners.ZqD
    A += half
    A += half.T
    A += partners.Dq2D / 4
    return Star(
        measure=measure,
        fetch=fetch,
        gene=gene,
        n_partners=partners.number,
        A=u_centre(A),
        w=z * partners.row_sums - (d * partners.sum_q + partners.Dq) / 2,
        size=float(size),
        mean_entries=z * partners.row_sums / partners.number,
        plain=own_gram * partners.G,
        leaders=leaders,
    )


def _spikes(G: Array, p: int) -> Spikes:
    n = len(G)
    return Spikes.of(G, n, p).strongest(limits.most_spikes_of_stars(n))


def star_of_own_partners(measure: Correlation, fetch: Fetch, gene: int, columns: Array) -> Star:
    """Return the star of a gene whose partners are these columns of the stage. P is that of all of them together."""
    together = np.union1d(columns, gene)
    is_partner = together != gene
    all_Z = measure.standardised(fetch(together))
    z = all_Z[:, ~is_partner].ravel()
    Z = all_Z[:, is_partner]
    D = centred_squares(Z)
    G = gram(Z)
    spikes = _spikes(G + np.outer(z, z), len(together))
    q = Z.T @ (spikes.to_loadings @ (spikes.strengths * (z @ spikes.to_loadings)))
    Dq = D * q
    partners = _Partners(
        number=Z.shape[1],
        G=G,
        corrected=measure.fitted.projector.correct(G.copy()),
        row_sums=Z.sum(axis=1),
        Zq=Z @ q,
        Dq=D @ q,
        Dq2=Dq @ q,
        sum_q=q.sum(),
        sum_q2=q @ q,
        ZqD=Z @ Dq.T,
        Dq2D=gram(Dq),
    )
    slopes = (described_directions(measure.design) * z) @ Z
    leaders = Leaders.of(slopes[None], together[is_partner]).of_gene(0)
    return _star(measure, fetch, gene, z, partners, leaders)


@lru_cache(maxsize=4)
def _places_in_triangle(n: int) -> Array:
    """Return where each entry of a symmetric n × n matrix is in its upper triangle."""
    first, second = np.triu_indices(n)
    places = np.empty((n, n), np.intp)
    places[first, second] = np.arange(len(first))
    places[second, first] = np.arange(len(first))
    return places


@dataclass(frozen=True)
class PoolSumming:
    """Makes the sums of a pool, in two passes over bands of its features."""

    passes: ClassVar[int] = 2
    measure: Correlation

    @property
    def design(self) -> Design:
        return self.measure.design

    def reduce(self, values: Values, earlier: Sums | None = None) -> Sums:
        """The first pass gives the Gram matrix, whose spikes the second needs."""
        if earlier is None:
            return sum_features(values, self._first_sums)
        return self._second_sums(values, _spikes(earlier["gram"], int(earlier["count"])))

    def _first_sums(self, band: Values) -> Sums:
        Z = self.measure.standardised(band)
        return Sums(gram_terms(Z) | {"count": Term(0, np.array(Z.shape[1]))})

    def _second_sums(self, values: Values, spikes: Spikes) -> Sums:
        """Each sum has a row for each spike a, or for each pair of spikes a ≤ b."""
        Z = self.measure.standardised(values)
        D = centred_squares(Z)
        V = Z.T @ spikes.to_loadings
        first, second = np.triu_indices(V.shape[1])
        VV = V[:, first] * V[:, second]
        n = len(Z)
        in_triangle = np.triu_indices(n)
        ZVD = np.empty((V.shape[1], n * n))
        DVVD = np.empty((len(first), len(in_triangle[0])))
        for row, loadings in zip(ZVD, V.T, strict=True):
            row[:] = ((Z * loadings) @ D.T).ravel()
        for row, products in zip(DVVD, VV.T, strict=True):
            row[:] = ((D * products) @ D.T)[in_triangle]
        sums = {"ZVD": ZVD, "DVVD": DVVD, "1V": V.sum(axis=0)}
        sums["DV"] = V.T @ D.T
        sums["DVV"] = VV.T @ D.T
        return Sums({name: Term(0, value) for name, value in sums.items()})


class Pool:
    """The partners that many genes share. A gene that is one of them is taken out of the sums again."""

    def __init__(self, measure: Correlation, sums: Sums) -> None:
        self._sums = sums
        self._spikes = _spikes(sums["gram"], int(sums["count"]))
        self._corrected = measure.fitted.projector.correct(sums["gram"].copy())

    def __sizeof__(self) -> int:
        return self._sums.__sizeof__()

    def stars(
        self, measure: Correlation, fetch: Fetch, genes: Array, are_members: Array, leaders: list[Leaders]
    ) -> Iterator[Star]:
        """Yield the star of each of these genes. Their large sums are made for a batch at a time, in one product."""
        step = max(_BATCH_ENTRIES // measure.design.n**2, 1)
        for start in range(0, len(genes), step):
            distinct, order = np.unique(genes[start : start + step], return_inverse=True)
            Z = measure.standardised(fetch(distinct))[:, order]
            for at, (z, partners) in enumerate(zip(Z.T, self._sum_over_pool(Z), strict=True), start):
                own = self._without_gene(partners, z, measure) if are_members[at] else partners
                yield _star(measure, fetch, int(genes[at]), z, own, leaders[at])

    def _sum_over_pool(self, Z: Array) -> Iterator[_Partners]:
        """Yield the sums over the whole pool, for the gene of each column."""
        sums = self._sums
        spikes = self._spikes
        n = len(Z)
        C = (Z.T @ spikes.to_loadings) * spikes.strengths
        first, second = np.triu_indices(C.shape[1])
        CC = C[:, first] * C[:, second] * np.where(first == second, 1, 2)
        for c, cc, ZqD, Dq2D in zip(C, CC, C @ sums["ZVD"], CC @ sums["DVVD"], strict=True):
            yield _Partners(
                number=int(sums["count"]),
                G=sums["gram"],
                corrected=self._corrected,
                row_sums=sums["row_sums"],
                Zq=spikes.scores @ c,
                Dq=c @ sums["DV"],
                Dq2=cc @ sums["DVV"],
                sum_q=c @ sums["1V"],
                sum_q2=c @ c,  # V has orthonormal columns
                ZqD=ZqD.reshape(n, n),
                Dq2D=Dq2D[_places_in_triangle(n)],
            )

    def _without_gene(self, pool: _Partners, z: Array, measure: Correlation) -> _Partners:
        """Return the sums less the terms of the gene itself."""
        loadings = z @ self._spikes.to_loadings
        q = float(self._spikes.strengths @ loadings**2)
        d = z * z - (z * z).mean()
        own_gram = np.outer(z, z)
        return _Partners(
            number=pool.number - 1,
            G=pool.G - own_gram,
            corrected=pool.corrected - measure.fitted.projector.correct(own_gram),
            row_sums=pool.row_sums - z,
            Zq=pool.Zq - q * z,
            Dq=pool.Dq - q * d,
            Dq2=pool.Dq2 - q * q * d,
            sum_q=pool.sum_q - q,
            sum_q2=pool.sum_q2 - q * q,
            ZqD=pool.ZqD - np.outer(q * z, d),
            Dq2D=pool.Dq2D - np.outer(q * q * d, d),
        )
