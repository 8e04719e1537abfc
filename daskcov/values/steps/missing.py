"""missing=: a feature with missing or infinite values is left out, is filled with its mean, or stops the run."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from daskcov import notes
from daskcov.arrays import Array, Values
from daskcov.values.findings import Findings, Names
from daskcov.values.steps.base import Step
from daskcov.values.strip import Strip
from daskcov.words import counted, examples

HAS_MISSING = "has missing values"  # its mark on the columns


class Missing(Step):
    reason = "missing or infinite values"

    @classmethod
    def sentence(cls, options: Mapping[str, Any]) -> str | None:
        if options["missing"] == "mean":
            return "Missing values were replaced by each feature's mean."
        return None

    def apply(self, strip: Strip) -> None:
        lowest, highest = strip.ranges
        has_missing = ~(np.isfinite(lowest) & np.isfinite(highest))
        strip.marks[HAS_MISSING] = has_missing
        is_lost = has_missing
        if self.options["missing"] == "mean" and has_missing.any():
            strip.values, is_lost = _filled_with_means(strip.values, has_missing)
        strip.leave_out(self.reason, is_lost)

    def report(self, findings: Findings, names: Names) -> None:
        has_missing = findings.marks[HAS_MISSING]
        if not has_missing.any():
            return
        lacking = names.of_columns[has_missing]
        count = counted(len(lacking), "feature")
        if self.options["missing"] == "raise":
            raise ValueError(
                f"Missing or infinite values are in {count}: {examples(lacking)}. "
                "Pass missing='drop' to leave those out, or missing='mean' to fill them."
            )
        if self.options["missing"] == "mean":
            text = f"Filled the missing values of {count} with their means: {examples(lacking)}."
            notes.note(text, topic="filled", brief=count)
            if self.measure is not None and self.measure.of_ranks:
                notes.warn(
                    "Where a feature's mean moves with y, its filled values stand at one end of their group's ranks, "
                    "which can give false hits. Check the hits with missing='drop'."
                )
            empty = names.of_features[findings.left_out[self.reason]]
            notes.leave_out("features", empty, "no values at all", warning=True)
            return
        notes.leave_out("features", lacking, self.reason, warning=True)
        if has_missing.mean() > 0.5:
            notes.warn(
                "Most features have missing values. If a few samples lack them, leave those out with mask_obs; "
                "or pass missing='mean'."
            )


def _filled_with_means(values: Values, has_missing: Array) -> tuple[Values, Array]:
    """Return a filled float64 copy, and whether each column had no value at all."""
    values = values.astype(np.float64)
    is_empty = np.zeros(len(has_missing), bool)
    for at in np.flatnonzero(has_missing):
        if sparse.issparse(values):
            stored = values.data[values.indptr[at] : values.indptr[at + 1]]
        else:
            stored = values[:, at]
        is_known = np.isfinite(stored)
        unstored_zeros = values.shape[0] - len(stored)
        known = unstored_zeros + is_known.sum()
        is_empty[at] = known == 0
        stored[~is_known] = (stored[is_known] / max(known, 1)).sum()  # dividing first, the sum cannot overflow
    return values, is_empty
