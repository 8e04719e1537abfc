"""One gene set's test: what counting, listing and splitting all call."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.design.design import Design
from daskcov.measures.base import Matrices, Measure
from daskcov.measures.describing.sizes import Described, with_drivers, with_shifts
from daskcov.measures.kernels.across_contrasts import AcrossContrasts
from daskcov.measures.kernels.evaluator import TIE, Evaluator, Limit
from daskcov.measures.kernels.features import Sums
from daskcov.measures.kernels.maximum import Maximum
from daskcov.measures.ranks.strong_pairs import PairDrivers, find_pair_drivers
from daskcov.measures.stars.star import Star
from daskcov.numerics.batch import Batch
from daskcov.statistics import Statistic
from daskcov.statistics.q import Q

if TYPE_CHECKING:
    from daskcov.inference.model import Model

# Of several groups, the one that differs most is that with the largest sum of squared slopes, whatever was tested.
_SIZE_OF_CHANGE = Q.name
# Nothing is known of how a formula rounds, so its ties are wider than a kernel's.
_FORMULA_TIE = 100 * TIE


class Reference(NamedTuple):
    """What a set's arrangements are compared with, by statistic, in the units of ``exponent``."""

    observed: Mapping[str, float]
    compared: Mapping[str, float]  # the observed values, less the bias that the measure gives them
    centre: Mapping[str, float]  # the permutation mean of a two-sided statistic, and else 0
    tie: Mapping[str, float]  # how close two values must be to count as equal
    exponent: int  # the data were divided by 2 to this power
    mean_shift: float


class DescribedContrast(NamedTuple):
    """The one contrast by which a set's change is described."""

    group: int  # the one that differs most from the rest
    design: Design
    matrices: Matrices | None  # None for several groups, if only the set's sums are at hand


class ByFormula(Evaluator):
    """Evaluates any statistic from its definition, one arrangement at a time."""

    def __init__(self, matrices: Matrices, statistic: Statistic) -> None:
        self._matrices = matrices
        self._statistic = statistic
        self.ties = {statistic.name: _FORMULA_TIE * matrices.size ** (statistic.data_power / 2)}

    def values(self, batch: Batch, wanted: Collection[str], floor: float = 0.0) -> dict[str, Array]:
        values = []
        for contrasts in batch.stacked:
            for u in contrasts:
                slopes = self._matrices.slopes(u, contrasts)
                values.append(self._statistic.formula(slopes))
        return {self._statistic.name: np.array(values)}


def _join_contrasts(evaluator: Evaluator, statistics: Iterable[Statistic], design: Design) -> Evaluator:
    """Return an evaluator that gives one value for each arrangement, however many contrasts there are."""
    if design.width == 1 or isinstance(evaluator, Maximum):
        return evaluator
    squared = [statistic.name for statistic in statistics if statistic.squares]
    return AcrossContrasts(evaluator, squared, design.width)


def _of_one_contrast(statistic: Statistic) -> Statistic:
    """Return the statistic as it is before several groups square it."""
    return statistic if statistic.squares is None else statistic.squares


def make_evaluators(matrices: Matrices, statistics: Sequence[Statistic], design: Design) -> dict[str, Evaluator]:
    """Return each statistic's evaluator. Statistics that the measure computes together share one."""
    evaluators = {}
    joined: dict[Evaluator, Evaluator] = {}
    for statistic in statistics:
        single = matrices.evaluator(statistic.name)
        if single is None:
            single = ByFormula(matrices, _of_one_contrast(statistic))
        if single not in joined:
            joined[single] = _join_contrasts(single, statistics, design)
        evaluators[statistic.name] = joined[single]
    return evaluators


def group_by_evaluator(
    evaluators: Mapping[str, Evaluator], wanted: Collection[str]
) -> Iterator[tuple[Evaluator, list[str]]]:
    """Yield each evaluator once, with the wanted statistics that it computes in one pass."""
    for evaluator in dict.fromkeys(evaluators[name] for name in wanted):
        names = [name for name in wanted if evaluators[name] is evaluator]
        yield evaluator, names


def _matrices_of(source: Values | Sums | Star, measure: Measure) -> Matrices:
    return source.matrices(measure) if isinstance(source, Star) else measure.matrices(source)


class SetTest:
    """A set's matrices under a model, with an evaluator for each statistic."""

    def __init__(
        self,
        source: Values | Sums | Star,
        model: "Model",
        wanted: Collection[str] | None = None,
        matrices: Matrices | None = None,
    ) -> None:
        """Only what the ``wanted`` statistics need is built. By default, that is all of the model's.

        ``matrices`` are those of the source, if they were made with other sets'.
        """
        self.model = model
        self.matrices = matrices or _matrices_of(source, model.measure)
        self._source = source
        self._statistics = [statistic for statistic in model.statistics if wanted is None or statistic.name in wanted]
        self.evaluators = make_evaluators(self.matrices, self._statistics, model.design)
        if model.design.width > 1:
            self._centre_contrasts()

    def _centre_contrasts(self) -> None:
        """Have the evaluators of several groups take each contrast about its permutation mean."""
        self.observed  # noqa: B018 - it is reported uncentred, so it is cached first
        if self.model.is_centred:
            return
        for evaluator, names in group_by_evaluator(self.evaluators, self.evaluators):
            if isinstance(evaluator, AcrossContrasts):
                evaluator.centre(self.model.centre_batches(), names)

    @cached_property
    def described_contrast(self) -> DescribedContrast:
        """The group that differs most from the rest, and the design and the matrices of that one contrast."""
        design = self.model.design
        if design.width == 1:
            return DescribedContrast(group=1, design=design, matrices=self.matrices)

        group = self._find_most_different_group()
        single = design.single_contrasts[group]
        if isinstance(self._source, Sums):
            return DescribedContrast(group, single, matrices=None)
        measure = replace(self.model.measure, design=single, statistics=(_SIZE_OF_CHANGE,))
        return DescribedContrast(group, single, _matrices_of(self._source, measure))

    def pair_drivers(self) -> PairDrivers | None:
        """Return the genes of the pairs that L rests on, if the test is one of pairs on ranks."""
        bands = self.matrices.pair_bands()
        if bands is None or isinstance(self._source, Sums | Star):
            return None
        return find_pair_drivers(bands, self._source.shape[1])

    def describe(self, *, in_full: bool = True) -> Described:
        """Return the size of the change, and the features and samples behind it."""
        group, _, matrices = self.described_contrast
        described = Described()
        if matrices is not None:
            described = matrices.describe(in_full=in_full)
            if drivers := self.pair_drivers():
                described = with_drivers(described, drivers.positions, drivers.shares)
            described = with_shifts(described, matrices.shifts())
        return described._replace(numbers=described.numbers._replace(group=group))

    def _find_most_different_group(self) -> int:
        """Return the group with the largest change against the rest. Of those that tie, it is the first."""
        design = self.model.design
        kernel = self.matrices.kernel
        rotations = Batch(design.rotations.reshape(-1, design.n), design.two_valued, design.width)
        by_contrast = kernel.values(rotations, [_SIZE_OF_CHANGE])[_SIZE_OF_CHANGE]
        by_group = by_contrast[:: design.width]  # a rotation's first contrast sets its group against the rest
        is_largest = by_group >= by_group.max() - kernel.ties[_SIZE_OF_CHANGE]
        return int(np.argmax(is_largest))

    def values(self, batch: Batch, wanted: Collection[str] | None = None) -> dict[str, Array]:
        """Return the wanted statistics, or by default all, each with one value for each arrangement."""
        if not wanted:
            wanted = self.evaluators
        # The keys are set first, so that they have the wanted order and not that of the evaluators.
        found: dict[str, Array] = dict.fromkeys(wanted, np.zeros(0))
        for evaluator, names in group_by_evaluator(self.evaluators, found):
            found |= evaluator.values(batch, names)
        return found

    def extreme(self, batch: Batch, limits: Mapping[str, Limit]) -> dict[str, Array]:
        """Return a mask of the arrangements that are extreme, for each statistic that has a limit."""
        found: dict[str, Array] = {}
        for evaluator, names in group_by_evaluator(self.evaluators, limits):
            found |= evaluator.extreme(batch, {name: limits[name] for name in names})
        return found

    @cached_property
    def observed(self) -> dict[str, float]:
        """The statistics of the observed y, as they are reported."""
        return self._evaluate_observed()

    def _evaluate_observed(self) -> dict[str, float]:
        """Return the statistics of the observed y, from the measure's more precise way where it has one."""
        batch = self.model.arrangements.observed
        values = self.values(batch)
        values |= self.matrices.precise(batch)
        return {name: float(row[0]) for name, row in values.items()}

    def reference(self) -> Reference:
        """Return what the set's arrangements are compared with."""
        observed = self.observed
        centres = dict.fromkeys(observed, 0.0)
        if not self.model.is_centred:
            two_sided = [statistic.name for statistic in self._statistics if statistic.two_sided]
            centres |= self._permutation_means(two_sided)
        return Reference(
            observed=observed,
            compared=self._compared_values(centres),
            centre=centres,
            tie={name: evaluator.ties[name] for name, evaluator in self.evaluators.items()},
            exponent=self.matrices.exponent,
            mean_shift=self.matrices.mean_shift,
        )

    def _compared_values(self, centres: Mapping[str, float]) -> dict[str, float]:
        """Return the observed values, with those of the kernel drawn towards their permutation means."""
        measure = self.model.measure
        shrinkage = measure.shrinkage
        shrunk = []
        if shrinkage != 1:
            shrunk = [statistic for statistic in self._statistics if statistic.name in measure.from_kernel]
        unsigned = [statistic.name for statistic in shrunk if not _of_one_contrast(statistic).two_sided]
        means = {**centres, **self._unsigned_means(unsigned)}

        # The contrasts of several groups are compared about their means, but `observed` has them uncentred.
        compared = self._evaluate_observed() if self.model.design.width > 1 else dict(self.observed)
        for statistic in shrunk:
            name = statistic.name
            factor = shrinkage ** (statistic.slope_power / 2)
            compared[name] = means[name] + factor * (compared[name] - means[name])
        return compared

    def _unsigned_means(self, names: Collection[str]) -> dict[str, float]:
        """Return the permutation means of kernel statistics that have no sign. A free design has a formula for them."""
        design = self.model.design
        if names and design.is_free:
            return dict.fromkeys(names, design.width * self.matrices.kernel.free_mean)
        return self._permutation_means(names)

    def _permutation_means(self, names: Collection[str]) -> dict[str, float]:
        """Return the mean of each of these statistics over the model's centre batches."""
        if not names:
            return {}
        by_batch = [self.values(batch, names) for batch in self.model.centre_batches()]
        means = {}
        for name in names:
            values = np.concatenate([found[name] for found in by_batch])
            means[name] = float(values.mean())
        return means

    def limits(self, reference: Reference) -> dict[str, Limit]:
        """Return where each statistic becomes extreme, in the units of this test's own matrices."""
        # Another machine's rounding can give the same data another exponent.
        exponent_gap = reference.exponent - self.matrices.exponent
        limits = {}
        for statistic in self._statistics:
            name = statistic.name
            factor = 2.0 ** (statistic.data_power * exponent_gap)
            compared = factor * reference.compared[name]
            centre = factor * reference.centre[name]
            tie = factor * reference.tie[name]
            if statistic.two_sided:
                compared = abs(compared - centre)
            limits[name] = Limit(threshold=compared - tie, centre=centre, two_sided=statistic.two_sided, tie=tie)
        return limits
