"""unit=: the cells of each unit, and the weights that estimate tr Σ² without bias.

Within a unit, H is the residual projector of [1, the covariates of the cell], ν its trace, R = Hx and W = RᵀR.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from daskcov.arrays import Array
from daskcov.design.blocks import indicator_columns, standard_columns
from daskcov.numerics.linear import NEGLIGIBLE, centre_columns, orthonormal, remove


@dataclass(frozen=True)
class UnitFit:
    basis: Array  # the orthonormal columns that H removes
    weights: Array  # of sum(W∘W), (tr W)² and Σ‖R_j‖⁴


def fit_unit(n: int, factors: Sequence[Array] = (), numbers: Sequence[Array] = ()) -> UnitFit | None:
    """None where the covariates leave too few degrees of freedom."""
    varying = orthonormal(centre_columns(np.hstack([indicator_columns(factors, n), standard_columns(numbers, n)])))
    basis = np.column_stack([np.full(n, n**-0.5), varying])
    nu = n - basis.shape[1]
    if nu < 3:
        return None
    leverage = np.einsum("jk,jk->j", basis, basis)
    mu = ((1 - leverage) ** 2).sum()
    lam = ((1 - leverage) ** 4 - leverage**4).sum() + _fourth_powers(basis)
    system = np.array([[nu * (nu + 1), nu, mu], [2 * nu, nu**2, mu], [2 * mu, mu, lam]])
    if np.linalg.cond(system / np.diag(system)[:, None]) > 1e9:
        return None
    return UnitFit(basis, np.linalg.inv(system)[0])


def _fourth_powers(basis: Array) -> float:
    """The sum of the fourth powers of basis·basisᵀ, without building it where it is large."""
    n, k = basis.shape
    if n <= k * k:
        return float(((basis @ basis.T) ** 4).sum())
    products = (first * second for first in basis.T for second in basis.T)
    return float(sum((((basis * each[:, None]).T @ basis) ** 2).sum() for each in products))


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

    bounds: Array
    basis: Array  # each unit's basis in its own rows, padded with zeros
    freedom: Array  # ν
    weights: Array
    depths: Depths | None = None  # for counts, once they are read

    @classmethod
    def of(cls, fits: Sequence[UnitFit]) -> "UnitLayout":
        sizes, ranks = np.array([fit.basis.shape for fit in fits]).T
        basis = np.vstack([np.pad(fit.basis, ((0, 0), (0, ranks.max() - fit.basis.shape[1]))) for fit in fits])
        bounds = np.concatenate([[0], np.cumsum(sizes)])
        return cls(bounds, np.ascontiguousarray(basis), sizes - ranks, np.stack([fit.weights for fit in fits]))

    def with_depths(self, depths: Array) -> "UnitLayout":
        s, starts = depths / (depths.mean() or 1), self.bounds[:-1]
        basis = np.column_stack([self.basis, np.zeros(len(s))])
        for low, high in pairwise(self.bounds):
            rest = remove(remove(s[low:high], self.basis[low:high]), self.basis[low:high])
            if (length := np.linalg.norm(rest)) > NEGLIGIBLE * np.linalg.norm(s[low:high]):
                basis[low:high, -1] = rest / length
        sums = (np.add.reduceat(each, starts) for each in (basis * s[:, None], s, s * s))
        return replace(self, depths=Depths(s, basis, *sums))
