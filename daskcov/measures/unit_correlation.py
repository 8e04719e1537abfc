"""measure="correlation" with unit=: a unit's matrix holds the correlations among its own cells.

A feature that is constant in a unit has correlations of 0 there.
"""

from types import MappingProxyType

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.design.units import UnitLayout
from daskcov.measures.base import Matrices
from daskcov.measures.unit_covariance import CentredCells
from daskcov.measures.units.unit_matrices import UnitMatrices, UnitMeasure


class UnitCorrelation(UnitMeasure):
    name, serves, settles = "correlation", ("S", "Q"), MappingProxyType({"scale": False, "diagonal": False})
    noun = "correlation"
    sentence = "A unit's matrix held the correlations among its own cells."

    def matrices(self, source: Values) -> Matrices:
        assert self.units is not None
        return UnitMatrices(self, _StandardisedCells(source, self.units))


class _StandardisedCells(CentredCells):
    def __init__(self, values: Values, layout: UnitLayout) -> None:
        super().__init__(values, layout)
        varies = self.diagonals > 1e-26 * self.means**2
        self.scales /= np.sqrt(np.where(varies, self.diagonals, np.inf))
        self.diagonals, self.exponent = np.ones(varies.shape), 0

    def _keeps_digits(self, centred: Array, uncentred: Array) -> bool:
        return bool((centred >= 1e-4 * uncentred).all())
