"""Matching counts: each is thinned at random, until its feature has the same mean in every group.

With m[g] a feature's mean count in group g, and m the least of those among the groups that are matched to each other:

    x′ ~ Binomial(x, m / m[g])        a row's depth = Σ x′ / (1 + m/10), over the features

A draw is a function of its feature's key and its row, and of nothing else. So chunks and workers cannot move it, and
nor can a new version of NumPy. Changing anything here changes users' results.
"""

import math
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.compiled import compiled, mixed

_STEP = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's
_MOST_TRIALS = 16  # up to this count, each read is drawn on its own
_ABUNDANT = 10.0  # the mean count at which a feature has half its weight in the depth
# The terms of a depth are whole multiples of one over this, so their sum is exact in any order.
_DEPTH_STEPS = 2.0**20

# A count is wild if it is beyond this multiple of the next largest, by more than this margin.
WILD_RATIO = 10
_WILD_MARGIN = 20


class Groups(NamedTuple):
    """The groups of rows. Those of one level are matched to each other."""

    of_rows: Array
    levels: Array  # of each group
    sizes: Array


@compiled
def uniform(key: np.uint64, position: int) -> float:
    """Return the number at this position of the key's stream, from 0 to below 1."""
    bits = mixed(key + np.uint64(position + 1) * _STEP)
    return float(bits >> np.uint64(11)) * 2.0**-53


@compiled
def binomial(key: np.uint64, count: float, share: float) -> float:
    """Return how many of ``count`` reads are kept, each with the chance ``share``."""
    if count > _MOST_TRIALS:
        return _search_from_mode(uniform(key, 0), count, share)
    kept = 0
    for read in range(int(count)):
        kept += uniform(key, read) < share
    return float(kept)


@compiled
def _search_from_mode(chance: float, n: float, share: float) -> float:
    """Return the outcome at which the probabilities add up to ``chance``: the mode, one above, one below, and so on."""
    mode = math.floor((n + 1) * share)
    dropped = n - mode
    log_ways = math.lgamma(n + 1) - math.lgamma(mode + 1) - math.lgamma(dropped + 1)
    log_chance = mode * math.log(share) + dropped * math.log1p(-share)
    at_mode = math.exp(log_ways + log_chance)
    odds = share / (1 - share)
    chance -= at_mode
    high = low = float(mode)
    at_high = at_low = at_mode
    while chance >= 0 and at_high + at_low > 1e-18:
        at_high *= odds * (n - high) / (high + 1)
        high += 1
        chance -= at_high
        if chance < 0:
            return high
        at_low *= low / (odds * (n - low + 1))
        low -= 1
        chance -= at_low
        if chance < 0:
            return low
    return float(mode)


@compiled
def thin(counts: Array, indices: Array, indptr: Array, keys: Array, groups: Groups) -> Array:
    """Thin the stored values of a CSC array in place, and return their part of each row's depth. NaN stays NaN."""
    depths = np.zeros(len(groups.of_rows))
    means = np.empty(len(groups.sizes))
    known = np.empty(len(groups.sizes))
    shares = np.empty(len(groups.sizes))
    weights = np.empty(len(groups.sizes))
    least = np.empty(len(groups.sizes))  # by level
    for column in range(len(keys)):
        stored = counts[indptr[column] : indptr[column + 1]]
        rows = indices[indptr[column] : indptr[column + 1]]
        _find_means(stored, rows, groups, means, known, least)
        for group in range(len(means)):
            target = least[groups.levels[group]]
            shares[group] = target / means[group] if target < means[group] else 1.0
            weights[group] = _DEPTH_STEPS / (1 + target / _ABUNDANT)
        for at in range(len(stored)):
            count = stored[at]
            if not count > 0:
                continue
            row = np.uint32(rows[at])  # a signed index would be checked for counting from the end
            own = np.uint32(groups.of_rows[row])
            if shares[own] == 0:
                count = 0.0
            elif shares[own] < 1:
                count = binomial(mixed(keys[column] + np.uint64(row + 1) * _STEP), count, shares[own])
            stored[at] = count
            depths[row] += np.rint(count * weights[own])
    return depths / _DEPTH_STEPS


@compiled
def _find_means(stored: Array, rows: Array, groups: Groups, means: Array, known: Array, least: Array) -> None:
    """Fill in one feature's mean and its number of known values in each group, and its least mean in each level."""
    for group in range(len(means)):
        means[group] = 0
        known[group] = groups.sizes[group]
        least[group] = np.inf
    for at in range(len(stored)):
        group = groups.of_rows[rows[at]]
        if math.isnan(stored[at]):
            known[group] -= 1
        else:
            means[group] += stored[at]
    for group in range(len(means)):
        if known[group]:
            means[group] /= known[group]
            level = groups.levels[group]
            least[level] = min(least[level], means[group])


@compiled
def lower_wild_counts(counts: Array, indices: Array, indptr: Array, n_rows: int, most: int) -> Array:
    """Lower each feature's wild counts, at ``most`` so many, to its next largest. Return what each row lost.

    One wild count would rule its group's mean, and so have all the group's other counts thinned away.
    """
    lost = np.zeros(n_rows)
    largest = np.empty(most + 1)  # in falling order
    for column in range(len(indptr) - 1):
        start = indptr[column]
        stop = indptr[column + 1]
        _find_largest(counts[start:stop], largest)
        ceiling = np.inf
        for place in range(most):
            if largest[place] > WILD_RATIO * largest[place + 1] + _WILD_MARGIN:
                ceiling = largest[place + 1]
        if ceiling == np.inf:
            continue
        for at in range(start, stop):
            if counts[at] > ceiling:
                lost[indices[at]] += counts[at] - ceiling
                counts[at] = ceiling
    return lost


@compiled
def _find_largest(stored: Array, largest: Array) -> None:
    """Fill ``largest`` with the largest values in falling order, and with zeros if there are too few."""
    for place in range(len(largest)):
        largest[place] = 0
    for value in stored:
        place = len(largest) - 1
        if not value > largest[place]:
            continue
        while place > 0 and value > largest[place - 1]:
            largest[place] = largest[place - 1]
            place -= 1
        largest[place] = value
