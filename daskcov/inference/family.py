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
from daskcov.numerics.batch import Batch

# A permutation takes so many times as long here, where its value is needed in float64.
FAMILY_COST = 4.0


def scaling_permutations(total: int) -> int:
    """Changing it changes users' results."""
    return min(max(total // 4, 256), 2048)


def _common_scale(values: Array, sample: Array, tie: float) -> Array:
    """The tail is the top fortieth. A law fitted to the whole sample would misjudge the far tails of bounded sets."""
    if (spread := sample.std()) <= tie:
        return np.full(len(values), -np.inf)
    tail = np.sort(sample)[-1 - max(len(sample) // 40, min(20, len(sample) // 4), 1) :]
    return (values - tail[0]) / max(tail[1:].mean() - tail[0], spread / 20)


def best_values(test: SetTest) -> Array:
    """Over one set's statistics, on the common scale: for the observed y, and then for each arrangement."""
    model, limits = test.model, test.limits(test.reference())

    def upward(batches: Iterable[Batch]) -> dict[str, Array]:
        found = [test.values(batch) for batch in batches]
        rows = {name: np.hstack([each[name] for each in found]) for name in limits}
        return {
            name: np.abs(row - limits[name].centre) if limits[name].two_sided else row for name, row in rows.items()
        }

    null = sample = upward(model.arrangements.batches(0, model.total))
    if not model.arrangements.is_listed:
        sample = upward(model.arrangements.batches(0, scaling_permutations(model.total), stream=Stream.FAMILY))
    scaled = [
        _common_scale(np.append(limit.threshold, null[name]), sample[name], limit.tie) for name, limit in limits.items()
    ]
    return np.max(scaled, axis=0)


class Family:
    """All that a checkpoint needs to keep. It grows with the sets and with the permutations, not with their product."""

    def __init__(self, sets: int, model: Model) -> None:
        self.model, self.observed, self.maxima = model, np.full(sets, np.nan), np.full(model.total, -np.inf)

    def arrays(self) -> dict[str, Array]:
        return {"observed": self.observed, "maxima": self.maxima}

    def restore(self, saved: Mapping[str, Array]) -> None:
        self.observed[:], self.maxima[:] = saved["observed"], saved["maxima"]

    def undecided(self) -> Array:
        return np.flatnonzero(np.isnan(self.observed))

    def add(self, sets: Array, observed: Sequence[float], maxima: Array) -> None:
        self.observed[sets] = observed
        np.maximum(self.maxima, maxima, out=self.maxima)

    def pvalues(self) -> Array:
        extra = not self.model.arrangements.is_listed
        reaching = len(self.maxima) - np.searchsorted(np.sort(self.maxima), self.observed - 1e-9)
        return np.maximum(reaching + extra, 1) / (len(self.maxima) + extra)
