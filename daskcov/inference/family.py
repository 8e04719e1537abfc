"""fwer=True: family-wise p-values, by Westfall and Young's maximum over all sets and statistics.

Each statistic is put on one scale: −log p, up to a constant, if its permutation law had an exponential tail. That tail
is fitted to permutations of its own, so the map does not depend on the observed y. With h of the K permutations having
a maximum that reaches the set's best value, p = (1 + h)/(1 + K); or h/K, where all arrangements are listed.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from daskcov.arrays import Array
from daskcov.design.arrangements import Stream
from daskcov.inference.model import Model
from daskcov.inference.set_test import SetTest
from daskcov.measures.kernels.evaluator import Limit
from daskcov.numerics.batch import Batch

# A permutation takes so many times as long here, where its value is needed in float64.
FAMILY_COST = 4.0

# The tail is the top fortieth. A law fitted to the whole sample would misjudge the far tails of bounded sets.
_TAIL_PARTS = 40
# A small sample gives the tail this many values, as long as they are no more than its top quarter.
_LEAST_TAIL = 20
# A tail of equal values would have no length, so it is at least a twentieth of the sample's SD.
_SPREAD_PARTS = 20
# Values this close on the common scale are equal.
_TIE = 1e-9


def scaling_permutations(total: int) -> int:
    """Return how many permutations the tails are fitted to. Changing it changes users' results."""
    return min(max(total // 4, 256), 2048)


def _to_common_scale(values: Array, sample: Array, tie: float) -> Array:
    """Return how far each value lies beyond the start of the sample's tail, over the tail's mean excess."""
    spread = sample.std()
    if spread <= tie:
        return np.full(len(values), -np.inf)

    least_count = min(_LEAST_TAIL, len(sample) // 4)
    count = max(len(sample) // _TAIL_PARTS, least_count, 1)
    rising = np.sort(sample)
    tail = rising[-count:]
    tail_start = rising[-count - 1]
    mean_excess = max(tail.mean() - tail_start, spread / _SPREAD_PARTS)
    return (values - tail_start) / mean_excess


def _upward_values(test: SetTest, limits: Mapping[str, Limit], batches: Iterable[Batch]) -> dict[str, Array]:
    """Return each statistic for every arrangement of the batches, in a form in which larger is more extreme."""
    by_batch = [test.values(batch) for batch in batches]
    upward = {}
    for name, limit in limits.items():
        values = np.hstack([found[name] for found in by_batch])
        upward[name] = np.abs(values - limit.centre) if limit.two_sided else values
    return upward


def best_values(test: SetTest) -> Array:
    """Return the largest of a set's statistics on the common scale: for the observed y, then for each arrangement."""
    model = test.model
    limits = test.limits(test.reference())
    null = _upward_values(test, limits, model.arrangements.batches(0, model.total))
    if model.arrangements.is_listed:
        sample = null
    else:
        own_batches = model.arrangements.batches(0, scaling_permutations(model.total), stream=Stream.FAMILY)
        sample = _upward_values(test, limits, own_batches)

    scaled = []
    for name, limit in limits.items():
        observed_and_null = np.append(limit.threshold, null[name])
        scaled.append(_to_common_scale(observed_and_null, sample[name], limit.tie))
    return np.max(scaled, axis=0)


class Family:
    """All that a checkpoint needs to keep. It grows with the sets and with the permutations, not with their product."""

    def __init__(self, sets: int, model: Model) -> None:
        self.model = model
        self.observed = np.full(sets, np.nan)  # each set's best value; NaN until the set is added
        self.maxima = np.full(model.total, -np.inf)  # for each arrangement, over the sets so far

    def arrays(self) -> dict[str, Array]:
        """Return what a checkpoint saves, by name."""
        return {"observed": self.observed, "maxima": self.maxima}

    def restore(self, saved: Mapping[str, Array]) -> None:
        """Take up what `arrays` gave to a checkpoint."""
        self.observed[:] = saved["observed"]
        self.maxima[:] = saved["maxima"]

    def __len__(self) -> int:
        return len(self.observed)

    def undecided(self) -> Array:
        """Return the positions of the sets that are yet to be added."""
        return np.flatnonzero(np.isnan(self.observed))

    def add(self, sets: Array, observed: Sequence[float], maxima: Array) -> None:
        """Take in the best observed values of some sets, and each arrangement's maximum over those sets."""
        self.observed[sets] = observed
        np.maximum(self.maxima, maxima, out=self.maxima)

    def pvalues(self) -> Array:
        """Return each set's family-wise p-value."""
        total = len(self.maxima)
        below = np.searchsorted(np.sort(self.maxima), self.observed - _TIE)
        reaching = total - below
        if self.model.arrangements.is_listed:
            # The observed arrangement is in the list, so it counts at the least.
            return np.maximum(reaching, 1) / total
        return (1 + reaching) / (1 + total)
