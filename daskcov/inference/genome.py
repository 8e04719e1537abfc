"""Does the genome as a whole change? Small random sets share their permutations, and their evidence is added up."""

from collections.abc import Sequence

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.design.arrangements import Arrangements, Stream, generator
from daskcov.inference.model import Model
from daskcov.inference.set_test import SetTest

SETS, LARGEST_SIZE, PERMUTATIONS = 40, 40, 399
LEAST_FEATURES, LEAST_SETS = 100, 10
MANY_SETS = 0.12  # The check runs once this share of a screen's own sets have p ≤ 0.05.
CHANGES = "The genome as a whole changes"


def random_sets(seed: int, features: int) -> list[Array]:
    rng = generator(seed, Stream.GENOME, 1)
    return [np.sort(rng.choice(features, min(LARGEST_SIZE, features // 5), replace=False)) for _ in range(SETS)]


def smallest_pvalues(values: Values, model: Model) -> Array:
    """Over the statistics: for the observed y, and then for each permutation as if it were the observed one."""
    test, own = SetTest(values, model), model.arrangements
    batches = Arrangements(model.design, own.seed, False, own.largest_batch).batches(
        0, PERMUTATIONS, stream=Stream.GENOME
    )
    reference, found, pvalues = test.reference(), [test.values(batch) for batch in batches], []
    for each in model.statistics:
        row = np.concatenate([[reference.compared[each.name]], *(batch[each.name] for batch in found)])
        row = np.abs(row - reference.centre[each.name]) if each.two_sided else row
        row[0] -= reference.tie[each.name]
        pvalues.append(np.searchsorted(np.sort(-row), -row, "right") / len(row))
    return np.min(pvalues, axis=0)


def changing_share(found: Sequence[Array], statistics: int) -> float:
    """The share of the random sets that change at 0.05; or 0, if chance could give as much (p > 0.02)."""
    evidence = -np.log(found).sum(axis=0)
    share = np.mean([each[0] * statistics <= 0.05 for each in found])
    return float(share) if (evidence >= evidence[0]).mean() <= 0.02 else 0.0
