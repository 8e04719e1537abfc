"""From the p-values of many sets to q-values, and to one ranking."""

import numpy as np
from scipy.stats import false_discovery_control

from daskcov.arrays import Array

# What summaries, plots and warnings call a hit.
FDR = 0.05


def benjamini_hochberg(pvalues: Array) -> Array:
    """Over the values that are not NaN."""
    qvalues, tested = np.full(len(pvalues), np.nan), ~np.isnan(pvalues)
    if tested.any():
        qvalues[tested] = false_discovery_control(pvalues[tested]) if tested.sum() > 1 else pvalues[tested]
    return qvalues


def combined(pvalues: Array) -> Array:
    """Bonferroni over the last axis, the statistics."""
    return np.minimum(pvalues.min(axis=-1) * pvalues.shape[-1], 1)
