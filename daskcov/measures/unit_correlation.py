"""measure="correlation" with unit=: a unit's matrix holds the correlations among its own cells.

A feature that is constant in a unit has correlations of 0 there.
"""

from itertools import pairwise
from types import MappingProxyType
from typing import ClassVar

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.design.units import UnitLayout
from daskcov.measures.base import Matrices
from daskcov.measures.unit_covariance import CentredCells
from daskcov.measures.units.unit_matrices import UnitMatrices, UnitMeasure
from daskcov.numerics.filling import fill_by_regression

# A variance that is this small a share of the squared mean is rounding error.
_NEGLIGIBLE_VARIANCE = 1e-26
# Sparse cells are centred after their products only if each feature keeps this share of its squares in every unit.
_LEAST_CENTRED_SHARE = 1e-4


class UnitCorrelation(UnitMeasure):
    """The correlation within units."""

    name = "correlation"
    noun = "correlation"
    of_correlations = True
    serves: ClassVar[tuple[str, ...]] = ("S", "Q")
    settles = MappingProxyType({"scale": False, "diagonal": False})
    sentence = "A unit's matrix held the correlations among its own cells."

    def matrices(self, source: Values) -> Matrices:
        return UnitMatrices(self, StandardisedCells(source, self.unit_layout))

    def standardised(self, values: Values) -> Array:
        return StandardisedCells(self.as_tested(values), self.unit_layout).scaled_residuals()

    def fill(self, x: Array) -> Array:
        layout = self.unit_layout
        units = [slice(start, stop) for start, stop in pairwise(layout.bounds)]
        return np.vstack([self._fill_unit(x[cells], layout.basis[cells]) for cells in units])

    def _fill_unit(self, x: Array, basis: Array) -> Array:
        return fill_by_regression(x, basis)


class StandardisedCells(CentredCells):
    """Cells whose features have an SD of 1 within each unit."""

    def __init__(self, values: Values, layout: UnitLayout) -> None:
        super().__init__(values, layout)
        varies = self.diagonals > _NEGLIGIBLE_VARIANCE * self.means**2
        self.scales /= np.sqrt(np.where(varies, self.diagonals, np.inf))
        self.diagonals = np.ones(varies.shape)
        self.exponent = 0  # correlations have no unit

    def _keeps_digits(self, centred: Array, uncentred: Array) -> bool:
        # Each unit is divided by its own SDs, so each unit's digits count.
        return bool((centred >= _LEAST_CENTRED_SHARE * uncentred).all())
