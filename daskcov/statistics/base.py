"""What every statistic declares."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from daskcov.arrays import Array
from daskcov.measures.kernels.slopes import Slopes


@dataclass(frozen=True, kw_only=True)
class Statistic:
    """One number from the slopes of a set's matrix on y.

    ``formula`` defines it. A measure that has a quicker way to the same number uses that instead.
    """

    name: str  # in capitals
    meaning: str  # for the methods paragraph
    looks_for: str = ""  # in plain words, for the report. Its "pairs" become correlations or covariances.
    formula: Callable[[Slopes], float]
    # A two-sided statistic changes its sign with B's, and is compared about its permutation mean.
    two_sided: bool = False
    # It grows with these powers of the data's unit, and of one over y's.
    data_power: int
    slope_power: int
    is_default: bool = False
    needs_ranks: bool = False
    on_ranks: "Statistic | None" = None  # what takes its place under a measure of ranks
    shown_as: Callable[[Array, int, int], Array] | None = None  # a rising function, given n and the contrasts' number
    stream: int | None = None  # of splitting's random numbers; by default, one made from the name
    squares: "Statistic | None" = None  # for several groups: the signed one, whose squares this one sums

    def of_several_groups(self) -> "Statistic":
        """Return its form for three or more groups. One that has a sign is squared, and so has an upper tail."""
        if not self.two_sided:
            return self
        return replace(
            self,
            squares=self,
            two_sided=False,
            data_power=2 * self.data_power,
            slope_power=2 * self.slope_power,
        )
