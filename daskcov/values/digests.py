"""A number for each column, by which a store knows its data again. The numbers are part of the stored format."""

import numpy as np

from daskcov.arrays import Array, Values, stored_columns
from daskcov.numerics.compiled import compiled, mixed

# Stores digest the values as they were read, since arithmetic such as log2 differs in its last bit between processors.
AS_READ = "as read"
# Formats 1 to 3 digested the values once logged, filled and averaged, and are still checked in that way.
AS_TESTED = "as tested"


def column_digests(values: Values) -> Array:
    """Return a uint64 for each column. It depends on the values, and not on their type, chunks or sparseness."""
    return _digest(*stored_columns(values))


@compiled
def _digest(data: Array, indices: Array, indptr: Array) -> Array:
    """Sum a scrambled number for each value that is not 0 and its row. Dense columns come with no ``indices``."""
    digests = np.zeros(len(indptr) - 1, np.uint64)
    for column in range(len(digests)):
        start = indptr[column]
        for at in range(start, indptr[column + 1]):
            value = data[at]
            if value == 0:
                continue
            row = indices[at] if len(indices) else at - start
            bits = np.float64(value).view(np.uint64)
            if value != value:  # NaN has many patterns of bits
                bits = np.uint64(1)
            row_bits = np.uint64(row + 1) * np.uint64(0x9E3779B97F4A7C15)
            digests[column] += mixed(bits ^ row_bits)
    return digests
