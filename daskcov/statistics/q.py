"""Q, the sum of the squared slopes. It finds changes in any direction. From the kernel, Q = uᵀAu."""

from daskcov.statistics.base import Statistic

Q = Statistic(
    name="Q",
    meaning="the sum of the squared slopes",
    looks_for="many changes, in either direction",
    formula=lambda slopes: (slopes.B**2).sum(),
    data_power=4,
    slope_power=2,
    is_default=True,
    stream=1,
)
