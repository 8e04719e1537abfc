"""A feature that does not vary has no covariance or correlation, and is left out."""

import numpy as np

from daskcov.arrays import Array
from daskcov.values.steps.base import Step
from daskcov.values.strip import Strip, column_ranges


def _is_constant(lowest: Array, highest: Array) -> Array:
    """Return whether each column's range is within rounding, which filling and averaging leave."""
    with np.errstate(invalid="ignore"):  # of the columns with missing values, which are out already
        half_range = np.subtract(highest / 2, lowest / 2, dtype=float)  # halves cannot overflow
        size = np.maximum(np.abs(lowest), np.abs(highest))
        return half_range <= 2.0**-51 * size


class Constant(Step):
    reason = "constant"

    def apply(self, strip: Strip) -> None:
        lowest, highest = strip.ranges
        strip.leave_out(self.reason, _is_constant(lowest.astype(float), highest.astype(float)))


class ConstantInAGroup(Step):
    """Only a measure that divides by each group's SD has such groups."""

    reason = "constant within a group, where they have no correlation"

    def apply(self, strip: Strip) -> None:
        groups = None if self.measure is None else self.measure.varying_within
        if groups is None:
            return
        is_constant = np.zeros(strip.values.shape[1], bool)
        for group in np.unique(groups):
            lowest, highest = column_ranges(strip.values[groups == group])
            is_constant |= _is_constant(lowest, highest)
        strip.leave_out(self.reason, is_constant)
