"""Does the genome as a whole change? Small random sets share their permutations, and their evidence is added up."""

from collections.abc import Sequence

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.design.arrangements import Arrangements, Stream, generator
from daskcov.inference.model import Model
from daskcov.inference.set_test import SetTest

# The check takes so many random sets, of up to so many features, through so many permutations.
SETS = 40
LARGEST_SIZE = 40
PERMUTATIONS = 399

# It runs only on a screen with this many features and sets, once this share of its own sets have p ≤ 0.05.
LEAST_FEATURES = 100
LEAST_SETS = 10
MANY_SETS = 0.12

CHANGES = "The genome as a whole changes"

# A random set changes at the first p-value, and the genome as a whole at the second.
_SET_PVALUE = 0.05
_GENOME_PVALUE = 0.02


def random_sets(seed: int, features: int) -> list[Array]:
    """Return the sorted positions of each random set's features. No set has more than a fifth of them."""
    rng = generator(seed, Stream.GENOME, 1)
    size = min(LARGEST_SIZE, features // 5)
    return [np.sort(rng.choice(features, size, replace=False)) for _ in range(SETS)]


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


def changing_share(found: Sequence[Array], statistics: int) -> float:
    """Return the share of the random sets that change, or 0 if chance could give as much.

    ``found`` has the `smallest_pvalues` of each random set, which were taken over so many ``statistics``.
    """
    evidence = -np.log(found).sum(axis=0)
    observed_evidence = evidence[0]
    genome_pvalue = (evidence >= observed_evidence).mean()
    if genome_pvalue > _GENOME_PVALUE:
        return 0.0
    observed_pvalues = np.array([pvalues[0] for pvalues in found])
    return float(np.mean(observed_pvalues * statistics <= _SET_PVALUE))
