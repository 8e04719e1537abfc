"""unit=: the cells of each unit, and the weights that estimate tr Σ² without bias.

Within a unit, H is the residual projector of [1, the covariates of the cell], ν its trace, R = Hx and W = RᵀR.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from daskcov.arrays import Array
from daskcov.design.adjustment import indicator_columns, standard_columns
from daskcov.numerics.linear import NEGLIGIBLE, centre_columns, orthonormal, remove

_LEAST_FREEDOM = 3
# With a larger condition number, the three sums of a unit cannot be told apart.
_LARGEST_CONDITION = 1e9


@dataclass(frozen=True)
class UnitFit:
    """What one unit's covariates give, which is the same for all gene sets."""

    basis: Array  # the orthonormal columns that H removes
    weights: Array  # of sum(W∘W), (tr W)² and Σ‖R_j‖⁴


def fit_unit(n: int, factors: Sequence[Array] = (), numbers: Sequence[Array] = ()) -> UnitFit | None:
    """Return the fit of a unit of n cells, or None where the covariates leave too few degrees of freedom."""
    covariates = np.hstack([indicator_columns(factors, n), standard_columns(numbers, n)])
    varying = orthonormal(centre_columns(covariates))
    constant = np.full(n, n**-0.5)
    basis = np.column_stack([constant, varying])
    nu = n - basis.shape[1]
    if nu < _LEAST_FREEDOM:
        return None

    leverage = np.einsum("jk,jk->j", basis, basis)
    diagonal = 1 - leverage
    mu = (diagonal**2).sum()  # Σ H[j,j]²
    lam = (diagonal**4 - leverage**4).sum() + _sum_fourth_powers(basis)  # Σ H[j,k]⁴

    # Each row is the expectation of one of the three sums, in terms of tr Σ², (tr Σ)² and the fourth cumulant.
    expectations = np.array(
        [
            [nu * (nu + 1), nu, mu],
            [2 * nu, nu**2, mu],
            [2 * mu, mu, lam],
        ]
    )
    if np.linalg.cond(expectations / np.diag(expectations)[:, None]) > _LARGEST_CONDITION:
        return None
    return UnitFit(basis, weights=np.linalg.inv(expectations)[0])


def _sum_fourth_powers(basis: Array) -> float:
    """Return the sum of the fourth powers of basis·basisᵀ, without building it where it is large."""
    n, k = basis.shape
    if n <= k * k:
        return float(((basis @ basis.T) ** 4).sum())
    total = 0.0
    for first in basis.T:
        for second in basis.T:
            weighted = basis * (first * second)[:, None]
            total += ((weighted.T @ basis) ** 2).sum()
    return float(total)


@dataclass(frozen=True)
class Depths:
    """Each cell's depth s, and what all gene sets need of it."""

    values: Array
    basis: Array  # each unit's, with one more column for what s has beyond it
    loadings: Array  # of s on that, for each unit
    totals: Array  # Σs
    squares: Array  # Σs²


@dataclass(frozen=True)
class UnitLayout:
    """All units of a study, whose cells come one unit after another."""

    bounds: Array  # where each unit's cells start, and where the last end
    basis: Array  # each unit's basis in its own rows, padded with zeros
    freedom: Array  # ν
    weights: Array  # a row for each unit, as in `UnitFit`
    depths: Depths | None = None  # for counts, once they are read

    @classmethod
    def of(cls, fits: Sequence[UnitFit]) -> "UnitLayout":
        """Return the layout of the units that have these fits, in their order."""
        sizes, ranks = np.array([fit.basis.shape for fit in fits]).T
        bounds = np.concatenate([[0], np.cumsum(sizes)])
        basis = np.zeros((sizes.sum(), ranks.max()))
        for fit, (start, stop), rank in zip(fits, pairwise(bounds), ranks, strict=True):
            basis[start:stop, :rank] = fit.basis
        weights = np.stack([fit.weights for fit in fits])
        return cls(bounds=bounds, basis=basis, freedom=sizes - ranks, weights=weights)

    @property
    def known_depths(self) -> Depths:
        if self.depths is None:
            raise ValueError("Counts need the depth of each cell")
        return self.depths

    def with_depths(self, depths: Array) -> "UnitLayout":
        """Return the same layout with each cell's depth, scaled to a mean of 1."""
        mean = depths.mean()
        s = depths / (mean if mean else 1)

        basis = np.column_stack([self.basis, np.zeros(len(s))])
        for start, stop in pairwise(self.bounds):
            cells = slice(start, stop)
            rest = remove(s[cells], self.basis[cells])
            rest = remove(rest, self.basis[cells])  # the second pass removes what rounding left
            length = np.linalg.norm(rest)
            if length > NEGLIGIBLE * np.linalg.norm(s[cells]):
                basis[cells, -1] = rest / length

        starts = self.bounds[:-1]
        scaled_depths = Depths(
            values=s,
            basis=basis,
            loadings=np.add.reduceat(basis * s[:, None], starts),
            totals=np.add.reduceat(s, starts),
            squares=np.add.reduceat(s * s, starts),
        )
        return replace(self, depths=scaled_depths)
