"""A feature that is nearly always at one value has no correlation to speak of, and is left out.

Its few other values would decide all its correlations, and no permutation could tell them from chance. A feature stays
if each group, or each half of a trend, has 10 samples off its commonest value; or half its samples, if that is fewer.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from daskcov import notes
from daskcov.arrays import Array, dense, stored_columns
from daskcov.inference.combinations import measure_of
from daskcov.numerics.compiled import compiled
from daskcov.values.findings import Findings, Names
from daskcov.values.steps.base import Step
from daskcov.values.strip import Strip

LEAST_OFF = 10  # samples. Changing this changes users' results.


class _RareFeatures(Step):
    since = 5
    corrects = "any feature that is nearly always at one value is now left out"

    @classmethod
    def is_asked(cls, options: Mapping[str, Any]) -> bool:
        return measure_of(options).of_correlations

    def _are_rare(self, at_one_value: Array) -> Array:
        """``at_one_value`` counts the samples that have a feature's commonest value, as sides × features."""
        sizes = self.known_rows.side_sizes[:, None]
        has_too_few = sizes - at_one_value < np.minimum(LEAST_OFF, sizes / 2)
        return np.asarray(has_too_few.any(axis=0))

    def has_corrected(self, findings: Findings) -> bool:
        return bool(findings.left_out[self.reason].any())


class NearlyConstant(_RareFeatures):
    reason = "nearly always at one value"

    @classmethod
    def sentence(cls, options: Mapping[str, Any]) -> str:
        return (
            f"A feature was left out unless each group, or each half of a trend, had {LEAST_OFF} values (or half of "
            "its values, if that was fewer) other than the commonest."
        )

    def apply(self, strip: Strip) -> None:
        rows = self.known_rows
        commonest = _count_commonest(*stored_columns(strip.values), rows.sides, rows.side_sizes)
        strip.leave_out(self.reason, self._are_rare(commonest))


class UntiedZeros(_RareFeatures):
    """In log((x + ½)/depth), a count of 0 has another value in each sample, which follows the depth alone."""

    reason = "nearly always at the sample's least value, as a count of 0 is"
    needs_floors = True

    @classmethod
    def is_asked(cls, options: Mapping[str, Any]) -> bool:
        return super().is_asked(options) and not measure_of(options).of_counts

    def apply(self, strip: Strip) -> None:
        rows = self.known_rows
        is_rare = np.zeros(strip.values.shape[1], bool)
        if rows.floors is not None and _differ(rows.floors):
            is_at_floor = dense(strip.values) == rows.floors[:, None]
            is_rare = self._are_rare(rows.sum_by_side(is_at_floor))
        strip.leave_out(self.reason, is_rare)

    def report(self, findings: Findings, names: Names) -> None:
        super().report(findings, names)
        if findings.left_out[self.reason].any():
            notes.warn(
                "The values look like logged counts, and the correlations of low counts follow their means. If you "
                "have the raw counts, pass them with measure='counts'."
            )


def count_rare(findings: Findings) -> int:
    """Return how many features were left out for being nearly always at one value."""
    reasons = findings.left_out.keys() & {NearlyConstant.reason, UntiedZeros.reason}
    return sum(int(findings.left_out[reason].sum()) for reason in reasons)


def _differ(floors: Array) -> bool:
    return len(np.unique(floors[~np.isnan(floors)])) > 1


@compiled
def _count_commonest(data: Array, indices: Array, indptr: Array, sides: Array, sizes: Array) -> Array:
    """Return how often each column has its commonest value, as sides × columns.

    That is exact where it is over half of a side, and else may be too low. Boyer and Moore's vote finds such a value.
    """
    commonest = np.zeros((len(sizes), len(indptr) - 1), np.int64)
    candidates = np.zeros(len(sizes))
    votes = np.zeros(len(sizes), np.int64)
    unstored = np.zeros(len(sizes), np.int64)
    for column in range(len(indptr) - 1):
        start = indptr[column]
        stop = indptr[column + 1]
        for side in range(len(sizes)):
            votes[side] = 0
            unstored[side] = sizes[side]
        for at in range(start, stop):
            if data[at] == 0:
                continue
            side = sides[indices[at] if len(indices) else at - start]
            unstored[side] -= 1
            if votes[side] == 0:
                candidates[side] = data[at]
            votes[side] += 1 if data[at] == candidates[side] else -1
        for at in range(start, stop):
            side = sides[indices[at] if len(indices) else at - start]
            commonest[side, column] += data[at] != 0 and data[at] == candidates[side]
        for side in range(len(sizes)):
            commonest[side, column] = max(commonest[side, column], unstored[side])
    return commonest
