"""The matching of counts, slowly and literally, in Python's own integers."""

import numpy as np
from scipy.stats import binom

from daskcov.design.arrangements import Stream
from daskcov.values.digests import column_digests

WORD = 2**64
STEP = 0x9E3779B97F4A7C15


def scrambled(bits):
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % WORD
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % WORD
    return bits ^ bits >> 31


def uniform(key, position):
    return (scrambled((key + (position + 1) * STEP) % WORD) >> 11) / 2**53


def binomial(key, count, share):
    if count <= 16:
        return sum(uniform(key, read) < share for read in range(count))
    mode = int((count + 1) * share)
    outcomes = [mode]
    for distance in range(1, count + 1):
        outcomes += [mode + distance, mode - distance]
    return outcomes[np.searchsorted(binom.pmf(outcomes, count, share).cumsum(), uniform(key, 0), side="right")]


def matched(x, groups, levels, seed):
    """The thinned counts and the depths. No count may be wild."""
    (of_seed,) = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=[Stream.COUNTS])).random_raw(1)
    thinned = np.array(x, float)
    depths = np.zeros(len(x))
    for gene, digest in enumerate(column_digests(thinned)):
        for row in range(len(x)):
            in_level = levels == levels[row]
            means = {group: x[in_level & (groups == group), gene].mean() for group in set(groups[in_level])}
            least = min(means.values())
            if least < means[groups[row]]:
                key = scrambled((int(digest ^ of_seed) + (row + 1) * STEP) % WORD)
                thinned[row, gene] = binomial(key, int(x[row, gene]), least / means[groups[row]])
            depths[row] += thinned[row, gene] / (1 + least / 10)
    return thinned, np.maximum(depths / depths.mean(), 0.001)
