"""collapse="mean": the columns that share a name are averaged into one feature."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from daskcov.values.steps.base import Step
from daskcov.values.strip import Strip


class Average(Step):
    widens = True

    @classmethod
    def is_asked(cls, options: Mapping[str, Any]) -> bool:
        return bool(options.get("collapse"))

    @classmethod
    def sentence(cls, options: Mapping[str, Any]) -> str:
        return "Features that share a name were averaged."

    def apply(self, strip: Strip) -> None:
        """A column that is left out does not enter its feature, and a feature is left out if all its columns are."""
        bounds = strip.bounds
        if bounds is None:
            return
        n_features = len(bounds) - 1
        owners = np.repeat(np.arange(n_features), np.diff(bounds))
        columns = np.flatnonzero(strip.usable)
        counts = np.bincount(owners[columns], minlength=n_features)
        shares = 1 / counts[owners[columns]]
        weights = sparse.csr_array((shares, (owners[columns], columns)), shape=(n_features, len(owners)))
        means = (weights @ strip.values.T).T
        if sparse.issparse(means):
            means = sparse.csc_array(means).sorted_indices()

        of_columns = strip.left_out
        strip.values = means
        strip.bounds = None
        strip.left_out = {}
        for reason, is_left_out in of_columns.items():
            has_such_a_column = np.logical_or.reduceat(is_left_out, bounds[:-1])
            strip.leave_out(reason, has_such_a_column & (counts == 0))
