"""The four statistics. Arrays over statistics always have all four, in this order."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

STATISTICS = ("S", "Q", "C", "M")
S, Q, C, M = range(4)
TWO_SIDED = np.array([True, False, True, False])
# S grows with the square of the data's unit, Q and C with its fourth power.
DEGREE = np.array([2, 4, 4, 0])


def only(statistic: int) -> Array:
    """The mask that selects one statistic."""
    return np.arange(len(STATISTICS)) == statistic
