"""A set's score: its statistic, less the permutation mean, over the permutation SD.

It ranks the sets whose p-values tie, and the competitive test compares it between sets. That SD grows with the
correlation among the set's genes, which a comparison with random sets would otherwise miss.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.design.arrangements import Arrangements, Stream
from daskcov.inference.model import Model
from daskcov.inference.set_test import SetTest, group_by_evaluator, make_evaluators
from daskcov.measures import Measure
from daskcov.measures.kernels.evaluator import Evaluator
from daskcov.numerics.batch import Batch
from daskcov.statistics import Statistic

# The mean and the SD are taken over so many permutations. Changing them changes users' results.
PERMUTATIONS = 256
FIRST_PERMUTATIONS = 128  # where the test's own first permutations serve


def _standardise(
    observed: Mapping[str, Array], permuted: Sequence[Mapping[str, Array]], ties: Mapping[str, float]
) -> dict[str, float]:
    """Return each statistic's score, from its values for the observed batch and for each batch of permutations.

    The score is 0 where no permutation changes the statistic.
    """
    names = list(observed)
    blocks = [np.array([values[name] for name in names]) for values in permuted]
    observed_column = np.array([observed[name] for name in names])
    differences = np.concatenate(blocks, axis=1) - observed_column  # statistics × permutations
    shifts = differences.mean(axis=1).tolist()
    spreads = differences.std(axis=1).tolist()

    scores = {}
    for name, shift, spread in zip(names, shifts, spreads, strict=True):
        scores[name] = -shift / spread if spread > ties[name] else 0.0
    return scores


@dataclass(frozen=True)
class Scorer:
    """What scoring needs that is the same for all sets of a study."""

    measure: Measure  # the one that sets compete by
    statistics: tuple[Statistic, ...]
    arrangements: Arrangements

    @classmethod
    def of(cls, model: Model) -> "Scorer":
        """Return the scorer of a model. It lists the arrangements if they are no more than its permutations."""
        arrangements = Arrangements(
            model.design,
            seed=model.arrangements.seed,
            is_listed=model.design.arrangements <= PERMUTATIONS,
            largest_batch=model.arrangements.largest_batch,
        )
        return cls(model.measure.fixed(), model.statistics, arrangements)

    def scores(self, values: Values) -> Array:
        """Return a set's score for each statistic, from its samples × features."""
        evaluators = make_evaluators(self.measure.matrices(values), self.statistics, self.arrangements.design)
        by_name: dict[str, float] = {}
        for evaluator, names in group_by_evaluator(evaluators, self.measure.statistics):
            by_name |= self._score_on_own_stream(evaluator, names)
        return np.array([by_name[name] for name in self.measure.statistics])

    def scores_of_like_sets(self, sets: Sequence[Values]) -> Array:
        """Return sets × statistics, the `scores` of some sets of one size."""
        if self.arrangements.design.width > 1 or not self.measure.can_stack(sets[0].shape[1]):
            return np.array([self.scores(values) for values in sets])
        stack = self.measure.stack(sets)
        scores = []
        for name, values in stack.values(self._observed_and_permuted, self.measure.statistics).items():
            differences = values[:, 1:] - values[:, :1]
            spreads = differences.std(axis=1)
            scores.append(-differences.mean(axis=1) / np.where(spreads > stack.ties[name], spreads, np.inf))
        return np.column_stack(scores)

    def _own_stream(self) -> Iterator[Batch]:
        """Yield permutations that serve nothing else, or all arrangements if they are few."""
        count = int(min(self.arrangements.design.arrangements, PERMUTATIONS))
        return self.arrangements.batches(0, count, stream=Stream.SCORES)

    @cached_property
    def _observed_and_permuted(self) -> Array:
        return np.vstack([batch.u for batch in (self.arrangements.observed, *self._own_stream())])

    def own_scores(self, test: SetTest) -> Array:
        """Return a set's score for each statistic, from what its test has built. One that has no score has NaN."""
        measure = test.model.measure
        scored = [name for name in measure.statistics if name in measure.scored]
        by_name: dict[str, float] = {}
        for evaluator, names in group_by_evaluator(test.evaluators, scored):
            if measure.of_units or self.arrangements.is_listed:
                by_name |= self._score_on_own_stream(evaluator, names)
            else:  # Here permutations are most of the cost, so the test's own first ones serve.
                by_name |= self._score_on_first_permutations(evaluator, names)
        return np.array([by_name.get(name, np.nan) for name in measure.statistics])

    def _score_on_own_stream(self, evaluator: Evaluator, names: Sequence[str]) -> dict[str, float]:
        observed = evaluator.values(self.arrangements.observed, names)
        permuted = [evaluator.values(batch, names) for batch in self._own_stream()]
        return _standardise(observed, permuted, evaluator.ties)

    def _score_on_first_permutations(self, evaluator: Evaluator, names: Sequence[str]) -> dict[str, float]:
        """Return the scores from the permutations that the test counts first."""
        batches = self.arrangements.batches(0, FIRST_PERMUTATIONS)
        observed = evaluator.values(self.arrangements.observed, names)
        permuted = [evaluator.preview(batch, names) for batch in batches]
        return _standardise(observed, permuted, evaluator.ties)
