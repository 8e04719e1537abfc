"""L, the sixth root of the sum of t⁶ over the pairs, on ranks. It finds a change in a part of a set.

Q adds up all pairs alike, so the noise of the many hides a change in the few; M sees only the largest. Arbet and others
(2021) found the sixth power best for modules.
"""

from daskcov.measures.kernels.slopes import Slopes
from daskcov.measures.ranks.strong_pairs import t_of_slopes
from daskcov.statistics.base import Statistic


def _sixth_power_norm(slopes: Slopes) -> float:
    t = t_of_slopes(slopes)
    return float(((t**6).sum() / 2) ** (1 / 6))  # each pair stands twice


L = Statistic(
    name="L",
    meaning="the sixth-power norm of the pairs' standardised changes, after Arbet et al., 2021",
    looks_for="a change among some of the genes",
    formula=_sixth_power_norm,
    data_power=0,
    slope_power=0,
    needs_ranks=True,
    stream=4,
)
