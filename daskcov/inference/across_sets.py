"""From the p-values of many sets to q-values, and to one ranking."""

import numpy as np

from daskcov.arrays import Array

# What summaries, plots and warnings call a hit.
FDR = 0.05


def benjamini_hochberg(pvalues: Array) -> Array:
    """Over the values that are not NaN. SciPy has this too, but importing its statistics takes a second."""
    qvalues, count = np.full(len(pvalues), np.nan), np.count_nonzero(~np.isnan(pvalues))
    order = np.argsort(pvalues)[:count]
    scaled = pvalues[order] * (count / np.arange(1, count + 1))
    qvalues[order] = np.minimum.accumulate(scaled[::-1])[::-1].clip(0, 1)
    return qvalues


def combined(pvalues: Array) -> Array:
    """Bonferroni over the last axis, the statistics."""
    return np.minimum(pvalues.min(axis=-1) * pvalues.shape[-1], 1)
