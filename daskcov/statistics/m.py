"""M, the largest |t| of any pair. It finds a few large changes. t rises with r, so permutations compare r."""

import numpy as np

from daskcov.arrays import Array
from daskcov.statistics.base import Statistic


def t_from_r(r: Array, n: int) -> Array:
    with np.errstate(divide="ignore"):
        return r * np.sqrt((n - 2) / np.maximum(1 - r * r, 0))


M = Statistic(
    name="M",
    meaning="the largest t statistic of a pair",
    formula=lambda slopes: np.abs(slopes.r).max(),
    data_power=0,
    slope_power=0,
    shown_as=t_from_r,
    stream=3,
)
