"""The pass over all sets and all permutations that family-wise p-values need."""

from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.engine.checkpoints import Checkpoints
from daskcov.engine.panels import Stage
from daskcov.engine.tasks import Screen
from daskcov.engine.work import Work
from daskcov.inference.family import FAMILY_COST, Family, best_values
from daskcov.inference.model import Model
from daskcov.inference.set_test import SetTest
from daskcov.measures.kernels.features import Sums
from daskcov.results.store import ResultStore


class _Maxima(NamedTuple):
    """Those of a group of sets, on the common scale."""

    observed: list[float]  # of each set
    by_arrangement: Array  # over the group's sets


def _find_maxima(screen: Screen, source: Stage | Sums, sets: Array) -> _Maxima:
    observed = []
    maxima = np.full(screen.model.total, -np.inf)
    for values in screen.values(source, sets.tolist()):
        best = best_values(SetTest(values, screen.model))
        observed.append(best[0])
        np.maximum(maxima, best[1:], out=maxima)
    return _Maxima(observed, maxima)


def family_pvalues(
    model: Model,
    work: Work,
    *,
    store: ResultStore | None,
    name: str,
    n_levels: int,
    background: Array | None,
) -> Array:
    """Return each set's family-wise p-value. ``background`` has those of a competitive test, as sets × statistics.

    Each level has its own samples, so the levels share the error by Bonferroni's rule. So do the tests against random
    sets, which share no permutations.
    """
    costs = work.costs
    seconds = costs.setup + FAMILY_COST * model.total * costs.permutation
    family = Family(len(seconds), model)
    with Checkpoints(store, f"{name}-family", family, work.noun) as checkpoints:

        def collect(group: Array, found: _Maxima) -> None:
            with checkpoints.updating():
                family.add(group, found.observed, found.by_arrangement)

        sets = family.undecided()
        work.over_sets(_find_maxima, sets, seconds[sets], collect, name="family", title="Family-wise error")
    pvalues = family.pvalues()
    if background is not None:
        pvalues = np.maximum(pvalues, background.min(axis=1) * background.size)
    return np.minimum(pvalues * n_levels, 1)
