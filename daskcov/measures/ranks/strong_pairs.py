"""The pairs that L rests on, and their genes.

L adds up t⁶ over the pairs, so it rests on the fewest pairs that carry half of that sum. Their genes are the drivers.
A gene's share is half that of all the pairs that it is in, so the shares add up to 1.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.measures.describing.sizes import DRIVERS_SHARE, SHARE_STEPS
from daskcov.measures.kernels.slopes import Slopes
from daskcov.numerics.pair_powers import LEAST_SPREAD

_BAND_ENTRIES = 2**20
_MOST_PAIRS = 100_000  # that are kept. Where so many do not carry half, nearly all genes are drivers anyway.
_NEGLIGIBLE_SIXTHS = 1e-60


class PairBand(NamedTuple):
    """Some pairs i < i′."""

    first: Array
    second: Array
    t_squared: Array


class PairDrivers(NamedTuple):
    positions: Array  # the drivers, by falling share
    shares: Array  # of every feature


def pair_t(slopes: Array, correlations: Array) -> Array:
    """Return each pair's t among samples, from its b and its r."""
    return slopes / np.maximum(1 - correlations**2, LEAST_SPREAD)


def t_of_slopes(slopes: Slopes) -> Array:
    """Return each pair's t as p × p, from the slopes of standardised ranks."""
    return pair_t(slopes.B, slopes.pooled / len(slopes.u))


def pairs_of_samples(Z: Array, U: Array) -> Iterator[PairBand]:
    """Yield all pairs of the n × p standardised ranks, under the contrasts that are U's columns."""
    n, p = Z.shape
    step = max(_BAND_ENTRIES // p, 1)
    for start in range(0, p - 1, step):
        own = Z[:, start : start + step]
        later = Z[:, start:]
        correlations = own.T @ later / n
        t_squared = np.zeros(correlations.shape)
        for u in U.T:
            slopes = (own.T * u) @ later
            t_squared += pair_t(slopes, correlations) ** 2
        first, second = np.triu_indices(own.shape[1], 1, later.shape[1])
        yield PairBand(first + start, second + start, t_squared[first, second])


def find_pair_drivers(bands: Iterable[PairBand], p: int) -> PairDrivers | None:
    """Return the drivers among p features, or None if no pair changes at all."""
    sums = np.zeros(p)
    strongest_of_feature = np.zeros(p)
    strongest = np.zeros(0)
    for first, second, t_squared in bands:
        sixths = t_squared**3
        for ends in (first, second):
            sums += np.bincount(ends, sixths, p)
            np.maximum.at(strongest_of_feature, ends, sixths)
        strongest = np.sort(np.append(strongest, sixths))[-_MOST_PAIRS:]
    total = sums.sum() / 2
    if total <= _NEGLIGIBLE_SIXTHS:
        return None

    falling = strongest[::-1]
    last_needed = min(np.searchsorted(falling.cumsum(), DRIVERS_SHARE * total), len(falling) - 1)
    is_driver = strongest_of_feature >= falling[last_needed] * (1 - 1e-9)
    shares = sums / (2 * total)
    by_share = np.rint(-SHARE_STEPS * shares).argsort(kind="stable")
    return PairDrivers(by_share[is_driver[by_share]], shares)
