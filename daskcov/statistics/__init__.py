"""How the change of a set's matrix becomes one number. To add a statistic, write its file and list it here."""

from daskcov.statistics.base import Statistic
from daskcov.statistics.c import C
from daskcov.statistics.l import L
from daskcov.statistics.m import M
from daskcov.statistics.q import Q
from daskcov.statistics.s import S

__all__ = ["STATISTICS", "Statistic", "by_name"]

STATISTICS = [S, Q, C, L, M]


def by_name(*, takes_powers: bool = False) -> dict[str, Statistic]:
    """Return all statistics by their names, as a measure with L has them or as any other does."""
    if takes_powers:
        return {statistic.name: statistic.on_ranks or statistic for statistic in STATISTICS}
    return {statistic.name: statistic for statistic in STATISTICS}
