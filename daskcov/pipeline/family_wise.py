"""The pass over all sets and all permutations that family-wise p-values need."""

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


def _maxima(screen: Screen, source: Stage | Sums, sets: Array) -> tuple[list[float], Array]:
    observed, maxima = [], np.full(screen.model.total, -np.inf)
    for at in sets.tolist():
        best = best_values(SetTest(screen.values(source, at), screen.model))
        observed.append(best[0])
        np.maximum(maxima, best[1:], out=maxima)
    return observed, maxima


def family_pvalues(
    model: Model, work: Work, store: ResultStore | None, study: int, levels: int, background: Array | None
) -> Array:
    """Each of the ``levels`` has its own samples, so they share the error by Bonferroni's rule. So do random sets."""
    with Checkpoints(store, f"{study}-family", family := Family(len(work.costs.setup), model)) as checkpoints:
        sets = family.undecided()
        seconds = (work.costs.setup + FAMILY_COST * model.total * work.costs.permutation)[sets]

        def collect(group: Array, found: tuple[list[float], Array]) -> None:
            with checkpoints.updating():
                family.add(group, *found)

        work.over_sets("family", "Family-wise error", _maxima, sets, seconds, collect)
    against = 0 if background is None else background.min(axis=1) * background.size
    return np.minimum(np.maximum(family.pvalues(), against) * levels, 1)
