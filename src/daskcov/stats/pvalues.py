"""From counts to p-values, and from p-values to q-values."""

import numpy as np
from scipy.stats import binom, false_discovery_control

from daskcov.stats.names import Array

# With fewer extreme values than this, splitting estimates the tail.
FEW_EXTREME = 10
# What summaries, plots and warnings call a hit.
FDR = 0.05


def counted_pvalue(extreme: Array, permutations: Array, stopped: Array, *, exact: bool) -> Array:
    """h/K of a full listing or at a sequential stop, and (1 + h)/(1 + K) otherwise."""
    extra = ~stopped & (not exact)
    with np.errstate(invalid="ignore"):
        return (extreme + extra) / (permutations + extra)


def counted_error(pvalue: Array, extreme: Array) -> Array:
    """The standard error of log10 p."""
    return np.sqrt((1 - pvalue) / np.maximum(extreme, 1)) / np.log(10)


def contradicts(tail: Array, extreme: Array, permutations: Array) -> Array:
    """Whether plain permutations found far more extreme values than a tail this small could give."""
    return binom.sf(extreme - 1, permutations, tail) < 1e-3


def benjamini_hochberg(pvalues: Array) -> Array:
    """Over the values that are not NaN."""
    qvalues, tested = np.full(len(pvalues), np.nan), ~np.isnan(pvalues)
    if tested.any():
        qvalues[tested] = false_discovery_control(pvalues[tested]) if tested.sum() > 1 else pvalues[tested]
    return qvalues


def combined(pvalues: Array) -> Array:
    """Bonferroni over the last axis, the statistics."""
    return np.minimum(pvalues.min(axis=-1) * pvalues.shape[-1], 1)
