"""Some features of one comparison, on their way through the steps."""

import numpy as np
from scipy import sparse

from daskcov.arrays import Array, Values


def column_ranges(values: Values) -> tuple[Array, Array]:
    """Return the lowest and the highest value of each column. Both are NaN where the column has a NaN."""
    lowest = values.min(axis=0)
    highest = values.max(axis=0)
    if sparse.issparse(values):
        return lowest.toarray().ravel(), highest.toarray().ravel()
    return lowest, highest


class Strip:
    """All samples of a comparison × some of its features, dense or CSC.

    A step assigns new `values`, and never writes into the old ones, which may be the user's own. A feature that is
    left out keeps its place, so that positions mean the same before and after the steps.
    """

    def __init__(self, values: Values, bounds: Array | None = None) -> None:
        self._values = values
        self._ranges: tuple[Array, Array] | None = None
        # Where each feature starts among the columns, for as long as a feature is several columns.
        self.bounds = bounds
        # For each reason, the features that were left out for it.
        self.left_out: dict[str, Array] = {}
        # What else the steps found for their reports, as arrays over the columns that were read.
        self.marks: dict[str, Array] = {}

    @property
    def values(self) -> Values:
        return self._values

    @values.setter
    def values(self, values: Values) -> None:
        self._values = values
        self._ranges = None

    @property
    def ranges(self) -> tuple[Array, Array]:
        """The lowest and the highest value of each column. Several steps need them, so they are found once."""
        if self._ranges is None:
            self._ranges = column_ranges(self._values)
        return self._ranges

    @property
    def usable(self) -> Array:
        """Whether each column is still in."""
        usable = np.ones(self._values.shape[1], bool)
        for is_left_out in self.left_out.values():
            usable &= ~is_left_out
        return usable

    def usable_values(self) -> Values:
        """Return the values of the columns that are still in."""
        usable = self.usable
        if usable.all():
            return self._values
        return self._values[:, usable]

    def leave_out(self, reason: str, chosen: Array) -> None:
        """Leave out the chosen columns. One that is out already keeps its first reason."""
        self.left_out[reason] = chosen & self.usable
