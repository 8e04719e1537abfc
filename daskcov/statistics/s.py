"""S, the sum of the slopes. It finds covariances that move the same way. From the kernel, S = u·w."""

from daskcov.statistics.base import Statistic

S = Statistic(
    name="S",
    meaning="the sum of the slopes of all covariances",
    looks_for="pairs that all rise or all fall",
    formula=lambda slopes: slopes.B.sum(),
    two_sided=True,
    data_power=2,
    slope_power=1,
    is_default=True,
    stream=0,
)
