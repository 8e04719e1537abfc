"""Shuffles and choices that no version of NumPy can change.

NumPy promises to keep the raw bits of PCG64, but not what its Generator makes of them. These give what `permutation`
and `choice` gave in NumPy 2.4, from those bits alone. Users' results depend on every step.
"""

from collections.abc import Callable

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.compiled import compiled

_WORD = 2**32
_RAN_OUT = -1
# Of a population beyond this size, more than one in 20 or in 50 are chosen by shuffling its end.
_LARGE_POPULATION = 10_000


class Draws:
    """One stream, as words of 32 bits. Each raw value gives its lower half first."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._bits = rng.bit_generator
        self._words = np.zeros(0, np.int64)

    def _run(self, loop: Callable[[Array, Array, int], int], start: Array, count: int) -> Array:
        """Return ``start`` as a loop leaves it. The loop says how many words it used, or that they ran out."""
        while True:
            if len(self._words) >= count:
                items = start.copy()
                used = loop(self._words, items, count)
                if used != _RAN_OUT:
                    self._words = self._words[used:]
                    return items
            halves = self._bits.random_raw(count + 4).astype("<u8").view("<u4")
            self._words = np.append(self._words, halves)

    def order(self, count: int) -> Array:
        """Return the numbers below ``count`` in a random order."""
        return self._run(_shuffle_by_masks, np.arange(count), count)

    def subset(self, population: int, size: int, *, as_if_shuffled: bool = False) -> Array:
        """Return so many of the numbers below ``population``, sorted.

        ``as_if_shuffled`` takes as much of the stream as it would to put them in a random order too.
        """
        one_in = 50 if as_if_shuffled else 20
        if population > _LARGE_POPULATION and size > population // one_in:
            return np.sort(self._run(_shuffle_end, np.arange(population), size)[-size:])
        chosen = np.flatnonzero(self._run(_mark_as_floyd_does, np.zeros(population, bool), size))
        if as_if_shuffled:
            self._run(_shuffle_end, chosen, size)
        return chosen


@compiled
def _up_to(words: Array, at: int, largest: int) -> tuple[int, int]:
    """Return a number from 0 to ``largest`` by Lemire's method, and the place of the next word."""
    if largest == 0:
        return 0, at
    count = largest + 1
    for place in range(at, len(words)):
        product = words[place] * count
        if product % _WORD >= _WORD % count:
            return product // _WORD, place + 1
    return 0, _RAN_OUT


@compiled
def _mark_as_floyd_does(words: Array, is_chosen: Array, count: int) -> int:
    at = 0
    for largest in range(len(is_chosen) - count, len(is_chosen)):
        drawn, at = _up_to(words, at, largest)
        if at == _RAN_OUT:
            break
        is_chosen[largest if is_chosen[drawn] else drawn] = True
    return at


@compiled
def _shuffle_end(words: Array, items: Array, count: int) -> int:
    at = 0
    for last in range(len(items) - 1, len(items) - count - 1, -1):
        other, at = _up_to(words, at, last)
        if at == _RAN_OUT:
            break
        items[last], items[other] = items[other], items[last]
    return at


@compiled
def _shuffle_by_masks(words: Array, items: Array, count: int) -> int:
    """A draw is the lowest bits of a word, and is repeated while it is too large."""
    at = 0
    mask = _WORD - 1
    for last in range(count - 1, 0, -1):
        while mask // 2 >= last:
            mask //= 2
        other = last + 1
        while other > last:
            if at == len(words):
                return _RAN_OUT
            other = words[at] & mask
            at += 1
        items[last], items[other] = items[other], items[last]
    return at
