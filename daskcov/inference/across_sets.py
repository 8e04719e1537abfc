"""From the p-values of many sets to q-values, and to one ranking."""

import numpy as np

from daskcov.arrays import Array

# What summaries, plots and warnings call a hit.
FDR = 0.05


def benjamini_hochberg(pvalues: Array) -> Array:
    """Return the q-value of each p-value. NaN stays NaN, and does not count as a test.

    SciPy has this too, but importing its statistics takes a second.
    """
    tests = np.count_nonzero(~np.isnan(pvalues))
    order = np.argsort(pvalues)[:tests]  # NaN sorts last
    ranks = np.arange(1, tests + 1)
    scaled = pvalues[order] * (tests / ranks)
    smallest_from_here_on = np.minimum.accumulate(scaled[::-1])[::-1]

    qvalues = np.full(len(pvalues), np.nan)
    qvalues[order] = smallest_from_here_on.clip(0, 1)
    return qvalues


def combined(pvalues: Array) -> Array:
    """Return one p-value for each set, by Bonferroni's rule over the last axis, which is the statistics."""
    statistics = pvalues.shape[-1]
    return np.minimum(pvalues.min(axis=-1) * statistics, 1)
