"""Whether values are counts. Salmon's and RSEM's estimates are, although some are fractions; TPM and logs are not."""

import numpy as np
from scipy import sparse

from daskcov.arrays import Array
from daskcov.measures.kernels.features import Sums, Term
from daskcov.values.appearance import LARGEST_LOG

# Tools that estimate counts give whole numbers wherever a gene's reads fit no other, so at least this share is whole.
_LEAST_WHOLE_SHARE = 0.25
_MILLION = 1e6
# Counts vary at least as much as their mean, which shows where that is low.
_LOW_MEAN = 2
_LEAST_LOW_FEATURES = 20


class NotCountsError(ValueError):
    """Its text says what the data is instead, as the end of a sentence that starts with "the data"."""


def evidence_in(values: sparse.csc_array) -> dict[str, Term]:
    """Return the sums over these features that `check_counts` needs. No stored value may be 0 or missing."""
    stored = values.data
    if len(stored) and stored.min() < 0:
        raise NotCountsError(f"holds negative values, such as {stored.min():.6g}")
    fractions = stored[np.rint(stored) != stored]
    numbers = {
        "totals": values @ np.ones(values.shape[1]),
        "stored": len(stored),
        "above logs": np.count_nonzero(stored >= LARGEST_LOG),
        "fractions": len(fractions),
    }
    if len(fractions):
        unlogged = np.exp2(fractions[fractions < LARGEST_LOG])
        numbers["logs of counts"] = np.count_nonzero(np.abs(unlogged - np.rint(unlogged)) < 0.01)
        numbers["low"], numbers["too steady"] = _count_low_features(values)
    return {name: Term(0, np.asarray(number)) for name, number in numbers.items()}


def _count_low_features(values: sparse.csc_array) -> tuple[int, int]:
    """Return how many features have a low mean, and how many of those vary much less than counts can."""
    means = values.mean(axis=0)
    variances = values.power(2).mean(axis=0) - means**2
    is_low = (means > 0) & (means < _LOW_MEAN)
    return int(is_low.sum()), int((is_low & (variances < means / 2)).sum())


def has_few_whole_numbers(sums: Sums) -> bool:
    return bool(sums["fractions"] > (1 - _LEAST_WHOLE_SHARE) * sums["stored"])


def check_counts(sums: Sums) -> None:
    """Raise `NotCountsError` if the evidence of all features speaks against counts."""
    if not sums["fractions"]:
        return
    are_logs_of_counts = sums["logs of counts"] > 0.9 * sums["fractions"]
    if not sums["above logs"] and (has_few_whole_numbers(sums) or are_logs_of_counts):
        raise NotCountsError(f"looks logged: it holds fractions, and no value reaches {LARGEST_LOG}")
    totals = sums["totals"][sums["totals"] > 0]
    if totals.var() < 0.01 * totals.mean():
        raise NotCountsError(f"looks normalised, as TPM and CPM are: every sample sums to {totals.mean():,.0f}")
    if not has_few_whole_numbers(sums):
        return
    if _are_most_of_a_million(totals):
        raise NotCountsError("looks like TPM or CPM: it holds fractions, and every sample sums to nearly a million")
    if sums["low"] >= _LEAST_LOW_FEATURES and sums["too steady"] > sums["low"] / 2:
        raise NotCountsError("looks normalised, as FPKM is: its low values vary less than counts can")


def _are_most_of_a_million(totals: Array) -> bool:
    """So they are in TPM from which some genes were dropped."""
    return bool(totals.min() > _MILLION / 2 and totals.max() < 1.001 * _MILLION)
