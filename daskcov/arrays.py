"""The array types that all layers pass to one another."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
# Samples × features, as a NumPy array or a SciPy sparse array. SciPy has no types to say so with.
Values: TypeAlias = Any
Precision: TypeAlias = type[np.float32] | type[np.float64]


def stored_columns(values: Values) -> tuple[Array, Array, Array]:
    """Return the data, the row indices and the pointers of dense or CSC values. Dense ones have no indices."""
    if sparse.issparse(values):
        return values.data, values.indices, values.indptr.astype(np.int64)
    n, p = values.shape
    return values.ravel(order="F"), np.zeros(0, np.int32), np.arange(p + 1) * n


def dense(values: Values) -> Array:
    return values.toarray() if sparse.issparse(values) else np.asarray(values)


def columns_of_features(bounds: Array, features: Array) -> tuple[Array, Array]:
    """Return the columns of some features, and where each starts among them. ``bounds`` says that of all features."""
    widths = np.diff(bounds)[features]
    starts = np.append(0, np.cumsum(widths))
    return np.arange(starts[-1]) + np.repeat(bounds[features] - starts[:-1], widths), starts
