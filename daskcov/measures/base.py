"""What every measure declares."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.design.design import Design
from daskcov.design.units import UnitLayout
from daskcov.measures.budget.costs import Costs
from daskcov.measures.describing.sizes import Described
from daskcov.measures.kernels.evaluator import Evaluator
from daskcov.measures.kernels.features import Sums
from daskcov.measures.kernels.kernel import Kernel
from daskcov.measures.kernels.maximum import Maximum
from daskcov.measures.kernels.needs import Needs
from daskcov.measures.kernels.slopes import Slopes
from daskcov.measures.kernels.space import Space, choose_space
from daskcov.measures.kernels.stacks import Stack
from daskcov.measures.ranks.strong_pairs import PairBand
from daskcov.numerics.batch import Batch


class Matrices(ABC):
    """The matrices of one gene set, one for each sample or unit. Each view of them is built on first use."""

    exponent: int  # the values were divided by 2 to this power

    @cached_property
    @abstractmethod
    def mean_shift(self) -> float:
        """The share of the variance that y's linear effect explains."""

    @cached_property
    @abstractmethod
    def size(self) -> float:
        """The length of the vector of the matrices' traces, which bounds the terms of any sum over B."""

    @cached_property
    @abstractmethod
    def kernel(self) -> Kernel:
        """The quick way to S, Q and C."""

    @cached_property
    @abstractmethod
    def maximum(self) -> Maximum:
        """The quick way to M."""

    @abstractmethod
    def slopes(self, u: Array, contrasts: Array | None = None) -> Slopes:
        """Return the slopes of the matrices on u. Of several groups, u is one of the rows of ``contrasts``."""

    @abstractmethod
    def describe(self, *, in_full: bool = True) -> Described:
        """Return the size and source of the change. Only ``in_full`` may it take further products of pairs."""

    def evaluator(self, statistic: str) -> Evaluator | None:
        """Return the quick way to a statistic, if there is one."""
        if statistic in Kernel.statistics:
            return self.kernel
        if statistic in Maximum.statistics:
            return self.maximum
        return None

    def precise(self, observed: Batch) -> Mapping[str, Array]:
        """Return any observed values that keep more digits than the evaluators' would, by statistic."""
        return {}

    def pair_t(self, u: Array) -> Array | None:
        """Return each pair's t as p × p, if it is not the usual one of its entries' correlation with u."""
        return None

    def pair_bands(self) -> Iterator[PairBand] | None:
        """Return each pair's t² at the observed y, if the drivers are to be found from those and not from Q."""
        return None

    @abstractmethod
    def shifts(self) -> Array | None:
        """Return how far each feature's mean moves with y, in its SDs; 0 where chance could move it as far."""


@dataclass(frozen=True, eq=False)
class Factors:
    """Hidden factors. They compare by identity, so that what is worked out from them can be cached."""

    basis: Array  # samples × factors


@dataclass(frozen=True, eq=False)
class Measure(ABC):
    """What matrix a sample or a unit gives. An instance serves one study."""

    name: ClassVar[str]
    noun: ClassVar[str] = "covariance"  # what an entry of its matrices is called
    residualize: ClassVar[str | None] = None  # the value of that option that chooses it; None where it has no effect
    of_units: ClassVar[bool] = False
    of_counts: ClassVar[bool] = False  # whether it takes raw counts, and each row's depth
    of_correlations: ClassVar[bool] = False  # whether means and variances play no part
    of_ranks: ClassVar[bool] = False
    takes_powers: ClassVar[bool] = False  # whether it has L, and the M that goes with L
    shows_counts: ClassVar[bool] = False  # whether pictures show counts, and matrices that are no correlations
    takes_factors: ClassVar[bool] = False  # whether hidden factors can be taken out
    is_fixed: ClassVar[bool] = True  # whether the kernel stays the same while y is permuted
    refits_slopes: ClassVar[bool] = False  # whether statistics beyond the kernel's regress the features on each u
    serves: ClassVar[tuple[str, ...] | None] = None  # its statistics; None for all that need no ranks
    defaults: ClassVar[tuple[str, ...] | None] = None  # None leaves the choice to the statistics
    from_kernel: ClassVar[tuple[str, ...]] = Kernel.statistics  # those that its kernel gives
    scored: ClassVar[tuple[str, ...]] = Kernel.statistics  # those that have a score, and so can compete
    settles: ClassVar[Mapping[str, bool]] = {}  # the options that it sets itself
    passes: ClassVar[int] = 1  # over the features of a set that is reduced
    # What a large shift in means does: it is "counted" as a change, or the test has "less power".
    means_caution: ClassVar[str | None] = None
    sentence: ClassVar[str]  # for the methods paragraph

    design: Design
    statistics: tuple[str, ...]
    scale: bool = False
    diagonal: bool = True
    units: UnitLayout | None = None
    largest_square: int = 8192  # the largest n for which an n × n array is built by choice
    needs_matrix: bool = False  # whether A must be built even so
    factors: Factors | None = None
    depths: Array | None = None  # of samples; those of cells are with their units

    def __getstate__(self) -> dict[str, object]:
        """Return its fields alone, so that what it has cached stays behind when it moves between workers."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def call(cls) -> str:
        """Return the option by which a user asks for it."""
        if cls.residualize:
            return f"residualize={cls.residualize!r}"
        return f"measure={cls.name!r}"

    @cached_property
    def needs(self) -> Needs:
        """What its statistics ask of a test."""
        return Needs.of(self.statistics)

    @property
    def unit_layout(self) -> UnitLayout:
        """The units, for code that only a measure of units reaches."""
        if self.units is None:
            raise ValueError(f"{self.call()} was given no units")
        return self.units

    @property
    def shrinkage(self) -> float:
        """The factor by which the observed Q is drawn towards its permutation mean; S and C take its root."""
        return 1.0

    @property
    def varying_within(self) -> Array | None:
        """The groups of rows in each of which a feature must vary, if that of all rows is not enough."""
        return None

    @property
    def most_features(self) -> int | None:
        """The size beyond which a set is not tested, if there is one. This is the same on every machine."""
        return None

    def can_test(self, sizes: Array) -> Array:
        """Return whether each set of these sizes is within `most_features`."""
        return sizes <= (self.most_features or np.inf)

    def fixed(self) -> "Measure":
        """Return the measure that sets compete by: the nearest one with a fixed kernel, if that serves."""
        return self

    def with_depths(self, depths: Array) -> "Measure":
        """Return the measure of counts that knows each row's depth."""
        raise NotImplementedError

    def fill(self, x: Array) -> Array:
        """Return rows × features with what a measure of correlations would fit in place of each NaN."""
        raise NotImplementedError

    def as_tested(self, values: Values) -> Values:
        """Return some features as this measure has them when it takes their products."""
        return values

    def standardised(self, values: Values) -> Array:
        """Return dense rows × features, from whose products a measure of correlations has its entries.

        An entry of a sample is the product of two of its values, and that of a unit is the sum of those of its cells.
        """
        raise NotImplementedError

    def describe_values(self) -> str | None:
        """Return words for an axis, if pictures must show `as_tested` because the data would not show the test."""
        return None

    @abstractmethod
    def matrices(self, source: Values | Sums) -> Matrices:
        """Return a set's matrices.

        ``source`` is samples × features, all finite and none constant; or what `reduce` made of them.
        """

    @abstractmethod
    def costs(self, sizes: Array, entry_bytes: float, batch_rows: int) -> Costs:
        """Return estimates of the time and memory that sets of these sizes take.

        ``entry_bytes`` is the stored size of the data over its number of entries.
        """

    def matrices_of_like_sets(self, sets: Sequence[Values]) -> list[Matrices]:
        """Return the matrices of some sets of one size. A measure may make them together, where that is quicker."""
        return [self.matrices(values) for values in sets]

    def can_stack(self, p: int) -> bool:
        """Return whether `stack` gives all statistics, for sets of p features."""
        return False

    def stack(self, sets: Sequence[Values]) -> Stack:
        """Return the fixed kernels of some sets of one size."""
        raise NotImplementedError(f"{type(self).__name__} says that it can stack, and so must define stack().")

    def choose_space(self, p: Array | int) -> Space:
        """Return which steps work in sample space, for one set of p features or for an array of such sizes."""
        return choose_space(self.design.n, p, largest_square=self.largest_square, needs_matrix=self.needs_matrix)

    def is_reduced(self, sizes: Array) -> Array:
        """Return whether each set of these sizes is reduced to n × n sums. This is the same on every machine."""
        return np.zeros(len(sizes), bool)

    def is_described_in_full(self, sizes: Array) -> Array:
        """Return whether each set of these sizes gets a full description. This is the same on every machine."""
        return np.ones(len(sizes), bool)

    def reduce(self, values: Values, earlier: Sums | None = None) -> Sums:
        """Return the sums over these features, for a set that `is_reduced`. A second pass gets those of the first."""
        raise NotImplementedError

    def refusal(self, covariate_levels: Mapping[str, int]) -> str | None:
        """Return why this study cannot be tested, given the samples in each level of a categorical covariate."""
        return None

    def warning(self, question: str) -> str | None:
        """Return why its p-values may mislead in this study, if they may."""
        return None

    def remedies_for_memory(self) -> list[str]:
        """Return what a user could change so that a test needs less memory."""
        return [f"leave out {name}" for name in self.statistics if name not in self.from_kernel]
