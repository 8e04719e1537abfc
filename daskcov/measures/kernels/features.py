"""From raw values to centred features, and from those to sums that add up chunk by chunk.

Values are held as mantissa × 2^exponent, with one exponent for a whole set, so that fourth powers of any
unit of measurement neither overflow nor vanish.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array, Values, dense
from daskcov.design.design import Design
from daskcov.numerics.linear import centre_columns, gram, normalise, remove_exactly

_BAND_ENTRIES = 2**20
# Adding up a band's n × n sums takes as long however narrow it is, so it has at least n features, up to this many.
_FEATURES_OF_TALL_BAND = 2048


def centre(values: Values, scale: bool) -> tuple[Array, int]:
    """Return a centred float64 copy of the n × p values, and its exponent. ``scale`` gives all features one SD."""
    x = np.array(dense(values), dtype=np.float64)
    if scale:
        normalise(x, axis=0)
        centre_columns(x)
        variances = np.einsum("ji,ji->i", x, x) / (len(x) - 1)
        x /= np.sqrt(variances)
        return x, int(normalise(x))

    exponent = 0
    if values.dtype.itemsize >= 8:  # narrower types cannot overflow a float64 sum
        exponent += int(normalise(x))
    centre_columns(x)
    exponent += int(normalise(x))
    return x, exponent


@dataclass(frozen=True)
class Features:
    """A set's values as a test takes them."""

    x: Array  # n × p: centred, scaled if asked, and with the covariates regressed out
    exponent: int
    values: Values  # as they were given

    @classmethod
    def of(cls, values: Values, design: Design, scale: bool) -> "Features":
        """Return the features of these n × p raw values."""
        x, exponent = centre(values, scale)
        if design.covariates.shape[1]:
            x = remove_exactly(x, design.covariates)
            exponent += int(normalise(x))
        return cls(x, exponent, values)


class Term(NamedTuple):
    """One sum over features."""

    power: int  # of the data's unit that it carries: 2 for a sum of squares, and 0 for a count
    value: Array


@dataclass(frozen=True)
class Sums:
    """Sums over features, by name. Each is a `Term`, or a plain pair of its power and its value."""

    terms: Mapping[str, tuple[int, Array]]
    exponent: int = 0

    def __getitem__(self, name: str) -> Array:
        _, value = self.terms[name]
        return value

    def __contains__(self, name: str) -> bool:
        return name in self.terms

    def __sizeof__(self) -> int:
        return sum(np.asarray(value).nbytes for _, value in self.terms.values())

    def __add__(self, other: "Sums") -> "Sums":
        """Return the sums over the features of both, at the larger exponent. A term that one side lacks is 0 there."""
        if not self.terms:
            return other
        if not other.terms:
            return self
        large, small = (self, other) if self.exponent >= other.exponent else (other, self)
        gap = small.exponent - large.exponent
        terms = dict(large.terms)
        for name, (power, value) in small.terms.items():
            if gap:
                value = value * 2.0 ** (power * gap)
            if name in large:
                value = value + large[name]
            terms[name] = Term(power, value)
        return Sums(terms, large.exponent)


def band_width(n: int) -> int:
    """Return how many features of n samples are summed at once."""
    return max(_BAND_ENTRIES // n, min(n, _FEATURES_OF_TALL_BAND))


def sum_features(values: Values, sums_of: Callable[[Values], Sums]) -> Sums:
    """Return the total of ``sums_of``, which gets the n × p values a band of features at a time."""
    n, p = values.shape
    width = band_width(n)
    total = Sums({})
    for start in range(0, p, width):
        total += sums_of(values[:, start : start + width])
    return total


def gram_terms(x: Array, *, squares: bool = False) -> dict[str, Term]:
    """Return what a kernel is made from: xxᵀ and x1. ``squares`` adds (x∘x)(x∘x)ᵀ, for leaving the diagonal out."""
    terms = {"gram": Term(2, gram(x)), "row_sums": Term(1, x.sum(axis=1))}
    if squares:
        terms["squares"] = Term(4, gram(x * x))
    return terms


def centred_sums(values: Values, *, scale: bool) -> Sums:
    """Return the `gram_terms` of the centred values, with no design."""

    def sums_of(band: Values) -> Sums:
        x, exponent = centre(band, scale)
        return Sums(gram_terms(x), exponent)

    return sum_features(values, sums_of)
