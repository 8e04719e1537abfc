"""One gene set's test: what counting, listing and splitting all call."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.design.design import Design
from daskcov.measures.base import Matrices
from daskcov.measures.kernels.across_contrasts import AcrossContrasts
from daskcov.measures.kernels.evaluator import TIE, Evaluator, Limit
from daskcov.measures.kernels.features import Sums
from daskcov.measures.kernels.kernel import Kernel
from daskcov.measures.kernels.maximum import Maximum
from daskcov.numerics.batch import Batch
from daskcov.statistics import Statistic

if TYPE_CHECKING:
    from daskcov.inference.model import Model


class Reference(NamedTuple):
    """What a set's arrangements are compared with, by statistic, in the units of ``exponent``."""

    observed: Mapping[str, float]
    compared: Mapping[str, float]  # the observed values, less the bias that the measure gives them
    centre: Mapping[str, float]
    tie: Mapping[str, float]
    exponent: int
    mean_shift: float


class ByFormula(Evaluator):
    """Any statistic, from its definition, one arrangement at a time."""

    def __init__(self, matrices: Matrices, statistic: Statistic) -> None:
        self._matrices, self._statistic = matrices, statistic
        self.ties = {statistic.name: 100 * TIE * matrices.size ** (statistic.data_power / 2)}

    def values(self, batch: Batch, wanted: Collection[str], floor: float = 0.0) -> dict[str, Array]:
        slopes = (self._matrices.slopes(u, contrasts) for contrasts in batch.stacked for u in contrasts)
        return {self._statistic.name: np.array([self._statistic.formula(each) for each in slopes])}


def whole(evaluator: Evaluator, statistics: Iterable[Statistic], design: Design) -> Evaluator:
    """What gives one value for each arrangement, however many contrasts there are."""
    if design.width == 1 or isinstance(evaluator, Maximum):
        return evaluator
    return AcrossContrasts(evaluator, [each.name for each in statistics if each.squares], design.width)


class SetTest:
    def __init__(self, source: Values | Sums, model: "Model", wanted: Collection[str] | None = None) -> None:
        """Only what the ``wanted`` statistics need is built. By default, that is all of the model's."""
        self.model, self.matrices, self._source = model, model.measure.matrices(source), source
        self._statistics = [each for each in model.statistics if wanted is None or each.name in wanted]
        single = {
            each.name: self.matrices.evaluator(each.name) or ByFormula(self.matrices, each.squares or each)
            for each in self._statistics
        }
        wholes = {evaluator: whole(evaluator, model.statistics, model.design) for evaluator in single.values()}
        self.evaluators = {name: wholes[evaluator] for name, evaluator in single.items()}
        if model.design.width > 1:
            self.observed  # noqa: B018 - it is reported uncentred, so it comes first
            for evaluator, names in self._passes(self.evaluators):
                if isinstance(evaluator, AcrossContrasts) and not model.is_centred:
                    evaluator.centre(model.centre_batches(), names)

    @cached_property
    def described_contrast(self) -> tuple[int, Design, Matrices | None]:
        """The group that differs most from the rest, and the design and the matrices of that one contrast."""
        design, measure = self.model.design, self.model.measure
        if design.width == 1:
            return 1, design, self.matrices
        turned = Batch(design.rotations.reshape(-1, design.n), design.two_valued, design.width)
        squares = self.matrices.kernel.values(turned, ["Q"])["Q"][:: design.width]
        single = design.single_contrasts[
            group := int(np.argmax(squares >= squares.max() - self.matrices.kernel.ties["Q"]))
        ]
        if isinstance(self._source, Sums):
            return group, single, None
        return group, single, replace(measure, design=single, statistics=("Q",)).matrices(self._source)

    def _passes(self, wanted: Collection[str]) -> Iterator[tuple[Evaluator, list[str]]]:
        """An evaluator that serves several statistics computes them in one pass."""
        for evaluator in dict.fromkeys(self.evaluators[name] for name in wanted):
            yield evaluator, [name for name in wanted if self.evaluators[name] is evaluator]

    def values(self, batch: Batch, wanted: Collection[str] | None = None) -> dict[str, Array]:
        found: dict[str, Array] = dict.fromkeys(wanted or self.evaluators, np.zeros(0))
        for evaluator, names in self._passes(found):
            found |= evaluator.values(batch, names)
        return found

    def extreme(self, batch: Batch, limits: Mapping[str, Limit]) -> dict[str, Array]:
        """Which rows are extreme, for each statistic that has a limit."""
        found: dict[str, Array] = {}
        for evaluator, names in self._passes(limits):
            found |= evaluator.extreme(batch, {name: limits[name] for name in names})
        return found

    @cached_property
    def observed(self) -> dict[str, float]:
        return self._at_observed()

    def _at_observed(self) -> dict[str, float]:
        batch = self.model.arrangements.observed
        return {name: float(row[0]) for name, row in {**self.values(batch), **self.matrices.precise(batch)}.items()}

    def reference(self) -> Reference:
        model, observed = self.model, self.observed
        # Those of the kernel are drawn towards their permutation means.
        factors = {
            each.name: model.measure.shrinkage ** (each.slope_power / 2)
            for each in self._statistics
            if each.name in Kernel.statistics and model.measure.shrinkage != 1
        }
        two_sided = [each.name for each in self._statistics if each.two_sided]
        centres = dict.fromkeys(observed, 0.0) | ({} if model.is_centred else self._means(two_sided))
        means = dict(centres)
        if unsigned := [
            each.name for each in self._statistics if each.name in factors and not (each.squares or each).two_sided
        ]:
            free = dict.fromkeys(unsigned, model.design.width * self.matrices.kernel.free_mean)
            means |= free if model.design.is_free else self._means(unsigned)
        found = self._at_observed() if model.design.width > 1 else observed
        compared = found | {name: means[name] + f * (found[name] - means[name]) for name, f in factors.items()}
        ties = {name: evaluator.ties[name] for name, evaluator in self.evaluators.items()}
        return Reference(observed, compared, centres, ties, self.matrices.exponent, self.matrices.mean_shift)

    def _means(self, names: Collection[str]) -> dict[str, float]:
        found = [self.values(batch, names) for batch in self.model.centre_batches()] if names else []
        return {name: float(np.concatenate([values[name] for values in found]).mean()) for name in names}

    def limits(self, reference: Reference) -> dict[str, Limit]:
        limits = {}
        for each in self._statistics:
            # Another machine's rounding can give the same data another exponent.
            factor = 2.0 ** (each.data_power * (reference.exponent - self.matrices.exponent))
            name = each.name
            compared, centre = factor * reference.compared[name], factor * reference.centre[name]
            tie = factor * reference.tie[name]
            threshold = (abs(compared - centre) if each.two_sided else compared) - tie
            limits[name] = Limit(threshold, centre, each.two_sided, tie)
        return limits
