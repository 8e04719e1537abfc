"""Does the genome as a whole change? Small random sets share their permutations, and their evidence is added up.

The sets and their permutations come from a seed of their own, so the answer is the same whatever the user's seed.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.design.arrangements import Arrangements, Stream, generator
from daskcov.inference.model import Model
from daskcov.inference.set_test import SetTest
from daskcov.numerics.draws import Draws

# The check takes so many random sets, of up to so many features, through so many permutations.
SETS = 100
SETS_OF_SMALL_SCREEN = 40  # one of fewer sets than `SETS`
LARGEST_SIZE = 40
PERMUTATIONS = 399
_SEED = 0

# Only the sets' own features are read. With fewer sets or features than these, they do not stand for the genome.
LEAST_FEATURES = 100
LEAST_SETS = 10

# Every sentence about the check starts so, in stored results too.
OPENING = "The genome as a whole"

_SET_PVALUE = 0.05  # at which a random set changes


def with_own_seed(model: Model) -> Model:
    return replace(model, arrangements=replace(model.arrangements, seed=_SEED))


def random_sets(features: int, n_tested: int) -> list[Array]:
    """Return the sorted positions of each random set's features. No set has more than a fifth of them."""
    draws = Draws(generator(_SEED, Stream.GENOME, 1))
    size = min(LARGEST_SIZE, features // 5)
    count = SETS if n_tested >= SETS else SETS_OF_SMALL_SCREEN
    return [draws.subset(features, size, as_if_shuffled=True) for _ in range(count)]


def smallest_pvalues(values: Values, model: Model) -> Array:
    """Return one set's smallest p-value over the statistics, 1 + `PERMUTATIONS` times.

    The first is for the observed y. Each other is for one permutation, as if that were the observed one.
    """
    test = SetTest(values, model)
    reference = test.reference()
    permutations = Arrangements(
        model.design, seed=model.arrangements.seed, is_listed=False, largest_batch=model.arrangements.largest_batch
    )
    batches = permutations.batches(0, PERMUTATIONS, stream=Stream.GENOME)
    by_batch = [test.values(batch) for batch in batches]

    pvalues = []
    for statistic in model.statistics:
        name = statistic.name
        permuted = [found[name] for found in by_batch]
        row = np.concatenate([[reference.compared[name]], *permuted])
        if statistic.two_sided:
            row = np.abs(row - reference.centre[name])
        row[0] -= reference.tie[name]  # so that a permutation that ties with the observed value counts as extreme
        at_least_as_large = np.searchsorted(np.sort(-row), -row, side="right")
        pvalues.append(at_least_as_large / len(row))
    return np.min(pvalues, axis=0)


class Change(NamedTuple):
    """How the random sets change."""

    share: float  # of those with a combined p-value of at most 0.05
    pvalue: float  # of all of them together

    @classmethod
    def of(cls, found: Sequence[Array], statistics: int) -> "Change":
        """``found`` has the `smallest_pvalues` of each random set, which were taken over so many ``statistics``."""
        evidence = -np.log(found).sum(axis=0)
        observed_pvalues = np.array([pvalues[0] for pvalues in found])
        return cls(
            share=float(np.mean(observed_pvalues * statistics <= _SET_PVALUE)),
            pvalue=float(np.mean(evidence >= evidence[0])),
        )
