"""M, the largest |t| of any pair. It finds a few large changes.

Among covariances, t rises with r, so permutations compare r. On ranks, t is the one of L.
"""

import numpy as np

from daskcov.arrays import Array
from daskcov.measures.ranks.strong_pairs import t_of_slopes
from daskcov.statistics.base import Statistic


def t_from_r(r: Array, n: int) -> Array:
    """Return the t statistic of each correlation r among n samples. It is infinite where |r| is 1."""
    with np.errstate(divide="ignore"):
        unexplained = np.maximum(1 - r * r, 0)
        return r * np.sqrt((n - 2) / unexplained)


def _t_or_f(r: Array, n: int, contrasts: int) -> Array:
    """Return the t statistic of each r; or, for several contrasts, the F statistic of each multiple correlation."""
    if contrasts == 1:
        return t_from_r(r, n)
    # Each further contrast takes one degree of freedom, as one sample fewer would.
    return t_from_r(r, n + 1 - contrasts) ** 2 / contrasts


_M_ON_RANKS = Statistic(
    name="M",
    meaning="the largest standardised change of a pair",
    looks_for="one pair of genes that changes",
    formula=lambda slopes: np.abs(t_of_slopes(slopes)).max(),
    data_power=0,
    slope_power=0,
    stream=3,
)

M = Statistic(
    name="M",
    meaning="the largest t or F statistic of a pair",
    looks_for="one pair of genes that changes",
    formula=lambda slopes: np.abs(slopes.r).max(),
    data_power=0,
    slope_power=0,
    shown_as=_t_or_f,
    on_ranks=_M_ON_RANKS,
    stream=3,
)
