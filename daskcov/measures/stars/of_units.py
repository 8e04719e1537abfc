"""Stars among units. With ψ_d the gene's row of unit d's matrix, A[d,e] = ψ_d·ψ_e, and w_d is the sum of ψ_d.

Every pair's entry is made, so here a gene's cost does grow with its partners. Genes share the work on those.
"""

from collections.abc import Iterator

import numpy as np

from daskcov.arrays import Array
from daskcov.measures.base import Measure
from daskcov.measures.describing.sizes import u_centre
from daskcov.measures.stars.leaders import Fetch, Leaders, bands_of, described_directions
from daskcov.measures.stars.star import Star
from daskcov.measures.units.cells import products_by_unit
from daskcov.numerics.linear import centre_columns

ENTRIES = 2**23  # of each large array that is held


def stars_of_units(measure: Measure, fetch: Fetch, genes: Array, partners: Array) -> Iterator[Star]:
    """Yield the star of each of these genes. They may be among the partners, which are sorted columns of the stage."""
    n_cells = measure.unit_layout.bounds[-1]
    step = max(ENTRIES // max(n_cells, measure.design.n**2), 1)
    for start in range(0, len(genes), step):
        yield from _stars_of_batch(measure, fetch, genes[start : start + step], partners)


def _stars_of_batch(measure: Measure, fetch: Fetch, genes: Array, partners: Array) -> Iterator[Star]:
    n = measure.design.n
    bounds = measure.unit_layout.bounds
    directions = described_directions(measure.design)
    distinct, order = np.unique(genes, return_inverse=True)
    own = measure.standardised(fetch(distinct))[:, order]
    grams = np.zeros((len(genes), n, n))
    sums = np.zeros((len(genes), n))
    leaders = None
    for band in bands_of(partners, max(ENTRIES // max(bounds[-1], n * len(genes)), 1)):
        by_unit = products_by_unit(own, measure.standardised(fetch(band)), bounds)
        by_unit *= genes[:, None] != band
        entries = np.ascontiguousarray(by_unit.swapaxes(0, 1))  # genes × units × partners
        grams += entries @ entries.mT
        sums += entries.sum(axis=2)
        leaders = Leaders.of(directions @ entries, band).joined(leaders)
    assert leaders is not None

    counts = len(partners) - np.isin(genes, partners)
    for at, A in enumerate(grams):
        yield Star(
            measure=measure,
            fetch=fetch,
            gene=int(genes[at]),
            n_partners=int(counts[at]),
            A=u_centre(A.copy()),
            w=sums[at],
            size=float(A.sum() - np.trace(A)) / (n * (n - 1)),
            mean_entries=sums[at] / counts[at],
            # A unit's share is that of its distance from the mean, which all units have in common.
            plain=centre_columns(centre_columns(A).T),
            leaders=leaders.of_gene(at),
        )
