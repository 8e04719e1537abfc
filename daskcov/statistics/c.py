"""C, the slopes weighted by the pooled matrix. It finds a change along that matrix. From the kernel, C = u·b."""

from daskcov.statistics.base import Statistic

C = Statistic(
    name="C",
    meaning="the change along the pooled matrix",
    looks_for="a change in the strength of the pattern that is there",
    formula=lambda slopes: (slopes.B * slopes.pooled).sum(),
    two_sided=True,
    data_power=4,
    slope_power=1,
    is_default=True,
    stream=2,
)
