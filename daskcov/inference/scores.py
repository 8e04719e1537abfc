"""A set's score: its statistic, less the permutation mean, over the permutation SD.

It ranks the sets whose p-values tie, and the competitive test compares it between sets. That SD grows with the
correlation among the set's genes, which a comparison with random sets would otherwise miss.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.design.arrangements import Arrangements, Stream
from daskcov.inference.model import Model
from daskcov.inference.set_test import SetTest, whole
from daskcov.measures import Measure
from daskcov.measures.kernels.evaluator import Evaluator
from daskcov.measures.kernels.kernel import Kernel
from daskcov.statistics import Statistic

# The mean and the SD are taken over so many permutations. Changing them changes users' results.
PERMUTATIONS, FIRST_PERMUTATIONS = 256, 128


def _standardised(batches: Sequence[Mapping[str, Array]], kernel: Evaluator) -> dict[str, float]:
    """The first batch is the observed arrangement. The score is 0 where no permutation changes the statistic."""
    names, (first, *rest) = list(batches[0]), [np.array([each[name] for name in batches[0]]) for each in batches]
    values = np.concatenate(rest, axis=1) - first
    shifts, spreads = values.mean(axis=1).tolist(), values.std(axis=1).tolist()
    return {
        name: -shift / spread if spread > kernel.ties[name] else 0.0
        for name, shift, spread in zip(names, shifts, spreads, strict=True)
    }


@dataclass(frozen=True)
class Scorer:
    measure: Measure  # with a fixed kernel
    statistics: tuple[Statistic, ...]
    arrangements: Arrangements

    @classmethod
    def of(cls, model: Model) -> "Scorer":
        design, own = model.design, model.arrangements
        is_listed = design.arrangements <= PERMUTATIONS
        return cls(
            model.measure.fixed(), model.statistics, Arrangements(design, own.seed, is_listed, own.largest_batch)
        )

    def scores(self, values: Values) -> Array:
        """On the fixed kernel."""
        kernel = whole(self.measure.matrices(values).kernel, self.statistics, self.arrangements.design)
        return np.array([*self._of_kernel(kernel, self.measure.statistics).values()])

    def _of_kernel(self, kernel: Evaluator, names: tuple[str, ...]) -> dict[str, float]:
        count = int(min(self.arrangements.design.arrangements, PERMUTATIONS))
        batches = self.arrangements.observed, *self.arrangements.batches(0, count, stream=Stream.SCORES)
        return _standardised([kernel.values(batch, names) for batch in batches], kernel)

    def own_scores(self, test: SetTest) -> Array:
        """On the kernel that the test has built. A statistic that is not the kernel's has NaN."""
        measure = test.model.measure
        if not (names := tuple(name for name in measure.statistics if name in Kernel.statistics)):
            return np.full(len(measure.statistics), np.nan)
        kernel = test.evaluators[names[0]]
        if measure.of_units or self.arrangements.is_listed:
            found = self._of_kernel(kernel, names)
        else:  # Here permutations are most of the cost, so the test's own first ones serve.
            rows = [kernel.values(self.arrangements.observed, names)]
            rows += [kernel.preview(batch, names) for batch in self.arrangements.batches(0, FIRST_PERMUTATIONS)]
            found = _standardised(rows, kernel)
        return np.array([found.get(name, np.nan) for name in measure.statistics])
