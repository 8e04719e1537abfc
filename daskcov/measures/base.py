"""What every measure declares."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar

from daskcov.arrays import Array, Values
from daskcov.design.design import Design
from daskcov.design.units import UnitLayout
from daskcov.measures.costs import Costs
from daskcov.measures.evaluator import Evaluator
from daskcov.measures.features import Sums
from daskcov.measures.kernel import Kernel
from daskcov.measures.maximum import Maximum
from daskcov.measures.slopes import Slopes
from daskcov.numerics.batch import Batch


class Matrices(ABC):
    """The matrices of one gene set, one for each sample or unit. Each view of them is built on first use."""

    exponent: int  # the values were divided by 2 to this power
    mean_shift: float  # the share of the variance that y's linear effect explains

    @cached_property
    @abstractmethod
    def size(self) -> float:
        """The length of the vector of the matrices' traces, which bounds the terms of any sum over B."""

    @cached_property
    @abstractmethod
    def kernel(self) -> Kernel: ...

    @cached_property
    @abstractmethod
    def maximum(self) -> Maximum: ...

    @abstractmethod
    def slopes(self, u: Array) -> Slopes: ...

    def evaluator(self, statistic: str) -> Evaluator | None:
        """The quick way to a statistic, if there is one."""
        if statistic in Kernel.statistics:
            return self.kernel
        return self.maximum if statistic in Maximum.statistics else None

    def precise(self, observed: Batch) -> Mapping[str, Array]:
        """Observed values that keep more digits than the evaluators' would."""
        return {}


@dataclass(frozen=True, eq=False)
class Measure(ABC):
    """What matrix a sample or a unit gives. An instance serves one study."""

    name: ClassVar[str]
    residualize: ClassVar[str | None] = None  # the value of that option that chooses it; None where it has no effect
    of_units: ClassVar[bool] = False
    is_fixed: ClassVar[bool] = True  # whether the kernel stays the same while y is permuted
    refits_slopes: ClassVar[bool] = False  # whether statistics beyond the kernel's regress the features on each u
    sentence: ClassVar[str]  # for the methods paragraph

    design: Design
    statistics: tuple[str, ...]
    scale: bool = False
    diagonal: bool = True
    units: UnitLayout | None = None
    largest_square: int = 8192  # the largest n for which an n × n array is built by choice

    def __getstate__(self) -> dict[str, object]:
        """What it has cached stays behind when it moves between workers."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @abstractmethod
    def matrices(self, source: Values | Sums) -> Matrices:
        """``source`` is samples × features, all finite and none constant; or what `reduce` made of them."""

    @abstractmethod
    def costs(self, sizes: Array, entry_bytes: float, batch_rows: int) -> Costs:
        """For sets of these sizes. ``entry_bytes`` is the stored size of the data over its number of entries."""

    def reduce(self, values: Values) -> Sums:
        """Needed only where `costs` says that a set is reduced."""
        raise NotImplementedError

    def refusal(self, covariate_levels: Mapping[str, int]) -> str | None:
        """Why this study cannot be tested, given the samples in each level of a categorical covariate."""
        return None

    def warning(self) -> str | None:
        """Why its p-values may mislead in this study."""
        return None

    def remedies_for_memory(self) -> list[str]:
        return [f"leave out {name}" for name in self.statistics if name not in Kernel.statistics]
