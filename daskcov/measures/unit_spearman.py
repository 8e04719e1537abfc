"""measure="spearman" with unit=: a unit's matrix holds the correlations of the ranks among its own cells.

Covariates of the cell are regressed out of the ranks.
"""

import numpy as np
from scipy import sparse

from daskcov.arrays import Array, Values
from daskcov.measures.base import Matrices
from daskcov.measures.unit_correlation import StandardisedCells, UnitCorrelation
from daskcov.measures.unit_covariance import CentredCells
from daskcov.measures.units.unit_powers import MatricesWithPowers, UnitPowers
from daskcov.numerics.compiled import compiled
from daskcov.numerics.filling import fill_by_ranks


class UnitSpearman(UnitPowers, UnitCorrelation):
    """The correlation of ranks within units."""

    name = "spearman"
    noun = "rank correlation"
    of_ranks = True
    sentence = "A unit's matrix held the rank correlations (Spearman's) among its own cells."

    def matrices(self, source: Values) -> Matrices:
        cells = StandardisedCells(self.as_tested(source), self.unit_layout)
        # Means and variances are described as the user's values have them.
        unranked = CentredCells(source, self.unit_layout)
        cells.means = unranked.means
        cells.variances = unranked.variances
        return MatricesWithPowers(self, cells)

    def _fill_unit(self, x: Array, basis: Array) -> Array:
        return np.nan_to_num(fill_by_ranks(x, np.zeros(len(x), np.intp), basis[:, 1:]))

    def as_tested(self, values: Values) -> Values:
        """Return the ranks within each unit, less that of 0 there, so that sparse cells stay sparse."""
        ranks = sparse.csc_array(values, dtype=float, copy=True)
        ranks.eliminate_zeros()
        ranks.sort_indices()
        _rank_within_units(ranks.indptr, ranks.indices, ranks.data, self.unit_layout.bounds)
        return ranks

    def describe_values(self) -> str:
        return "rank in its unit"


@compiled
def _rank_within_units(indptr: Array, indices: Array, data: Array, bounds: Array) -> None:
    """Replace the stored values of a CSC array, none of which is 0."""
    for column in range(len(indptr) - 1):
        start = indptr[column]
        for unit in range(len(bounds) - 1):
            stop = start
            while stop < indptr[column + 1] and indices[stop] < bounds[unit + 1]:
                stop += 1
            n_zeros = bounds[unit + 1] - bounds[unit] - (stop - start)
            _rank_about_zero(data[start:stop], n_zeros)
            start = stop


@compiled
def _rank_about_zero(values: Array, n_zeros: int) -> None:
    """Replace the values by their mean ranks among themselves and so many zeros, less the mean rank of the zeros."""
    order = np.argsort(values)
    rising = values[order]
    rank_of_zero = (rising < 0).sum() + (n_zeros - 1) / 2
    start = 0
    while start < len(rising):
        stop = start + 1
        while stop < len(rising) and rising[stop] == rising[start]:
            stop += 1
        rank = (start + stop - 1) / 2
        if rising[start] > 0:
            rank += n_zeros
        for place in range(start, stop):
            values[order[place]] = rank - rank_of_zero
        start = stop
