"""The array types that all layers pass to one another."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
# Samples × features, as a NumPy array or a SciPy sparse array. SciPy has no types to say so with.
Values: TypeAlias = Any
Precision: TypeAlias = type[np.float32] | type[np.float64]


def dense(values: Values) -> Array:
    return values.toarray() if sparse.issparse(values) else np.asarray(values)
