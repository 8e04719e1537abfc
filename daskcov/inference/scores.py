"""A set's score: its statistic on a fixed kernel, less the permutation mean, over the permutation SD.

That SD grows with the correlation among the set's genes, which a comparison with random sets would otherwise miss.
"""

from dataclasses import dataclass

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.design.arrangements import Arrangements, Stream
from daskcov.inference.model import Model
from daskcov.measures import Measure

# The mean and the SD are taken over so many permutations. Changing it changes users' results.
PERMUTATIONS = 256


@dataclass(frozen=True)
class Scorer:
    measure: Measure
    arrangements: Arrangements

    @classmethod
    def of(cls, model: Model) -> "Scorer":
        design, own = model.design, model.arrangements
        is_listed = design.arrangements <= PERMUTATIONS
        return cls(model.measure.fixed(), Arrangements(design, own.seed, is_listed, own.largest_batch))

    def scores(self, values: Values) -> Array:
        """For each statistic of the measure; 0 where no permutation changes it."""
        kernel, arrangements, names = self.measure.matrices(values).kernel, self.arrangements, self.measure.statistics
        count = int(min(arrangements.design.arrangements, PERMUTATIONS))
        batches = arrangements.observed, *arrangements.batches(0, count, stream=Stream.SCORES)
        found = np.hstack([[*kernel.values(batch, names).values()] for batch in batches])
        spread = found[:, 1:].std(axis=1)
        varies = spread > [kernel.ties[name] for name in names]
        return (found[:, 0] - found[:, 1:].mean(axis=1)) / np.where(varies, spread, np.inf)
