"""What every way to a p-value declares. A study counts arrangements, or estimates, or does one after the other."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.design.design import Design

if TYPE_CHECKING:
    from daskcov.inference.set_test import Reference, SetTest
    from daskcov.inference.tally import Tally
    from daskcov.statistics import Statistic


@dataclass(frozen=True)
class Inference(ABC):
    """An instance serves one study, with the options that say how far to go."""

    name: ClassVar[str]  # in pvalue_method
    method: ClassVar[str]  # the value of that option that asks for it
    task: ClassVar[str]  # on the dashboard
    title: ClassVar[str]  # of the progress bar
    uses: ClassVar[tuple[str, ...]] = ()  # the options that have an effect on it
    statistics: ClassVar[tuple[str, ...] | None] = None  # those that it serves; None for all
    on_request: ClassVar[tuple[str, ...]] = ()  # those of them that do not run by default
    needs_matrix_for: ClassVar[tuple[str, ...]] = ()  # those for which it takes A itself
    needs_fixed_kernel: ClassVar[bool] = False

    design: Design
    n_permutations: int
    stop_after: int | None
    min_pvalue: float | None

    @property
    def applies(self) -> bool:
        """Whether the design and the options call for this way."""
        return True

    @property
    def floor(self) -> float:
        """The smallest p-value that the options allow."""
        return 0.0

    def refusal(self, statistics: Sequence[str]) -> str | None:
        """Return why it cannot serve these statistics in this design, or None if it can."""
        return None

    @property
    def can_list(self) -> bool:
        """Whether the distinct arrangements are no more than the permutations that were asked for."""
        return self.design.arrangements <= self.n_permutations

    @classmethod
    @abstractmethod
    def sentence(cls, options: Mapping[str, object]) -> str:
        """Return its sentence for the methods paragraph. ``options`` are a result's attributes."""


class Counting(Inference):
    """Counts the extreme values in a sequence of arrangements."""

    is_listed: ClassVar[bool] = False  # whether the sequence is that of all distinct arrangements

    @property
    @abstractmethod
    def total(self) -> int:
        """The length of the sequence."""

    @abstractmethod
    def pvalues(self, extreme: Array, used: Array, stopped: Array) -> tuple[Array, Array]:
        """Return the p-values, and the standard errors of their log10. All arrays are sets × statistics.

        ``extreme`` values were found among ``used`` arrangements, and ``stopped`` says where counting ended early.
        """


class Estimate(NamedTuple):
    """The p-value of one statistic of one set."""

    pvalue: float
    log10_error: float = np.nan  # the standard error of its log10
    is_bound: bool = False  # whether the true p-value is only known to be at most this


class Estimating(Inference):
    """Estimates the p-value of one statistic of one set at a time."""

    evaluations: ClassVar[int] = 0  # about how many arrangements that takes

    @abstractmethod
    def estimate(self, test: "SetTest", reference: "Reference", statistic: "Statistic") -> Estimate:
        """Return the p-value of this statistic of the set that ``test`` holds."""

    def due(self, tally: "Tally") -> Array:
        """Return where an estimate is needed once the counting is over, as a mask of sets × statistics."""
        return np.ones(tally.extreme.shape, bool)

    def trusted(self, tally: "Tally") -> Array:
        """Return which estimates replace the counted p-values, as a mask of sets × statistics."""
        return ~np.isnan(tally.tail)
