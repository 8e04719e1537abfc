"""From raw values to centred features, and from those to sums that add up chunk by chunk.

Values are held as mantissa × 2^exponent, with one exponent for a whole set, so that fourth powers of any
unit of measurement neither overflow nor vanish.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from daskcov.arrays import Array, Values, dense
from daskcov.design.design import Design
from daskcov.numerics.linear import centre_columns, gram, normalise, remove_exactly

_BAND_ENTRIES = 2**20


def centre(values: Values, scale: bool) -> tuple[Array, int]:
    """A centred float64 copy, and its exponent."""
    x = np.array(dense(values), dtype=np.float64)
    if scale:
        normalise(x, axis=0)
        centre_columns(x)
        x /= np.sqrt(np.einsum("ji,ji->i", x, x) / (len(x) - 1))
        return x, int(normalise(x))
    # Narrower types cannot overflow a float64 sum.
    exponent = normalise(x) if values.dtype.itemsize >= 8 else 0
    return x, int(exponent + normalise(centre_columns(x)))


@dataclass(frozen=True)
class Features:
    x: Array  # centred, scaled if asked, and with the covariates regressed out
    exponent: int

    @classmethod
    def of(cls, values: Values, design: Design, scale: bool) -> "Features":
        x, exponent = centre(values, scale)
        if design.covariates.shape[1]:
            x = remove_exactly(x, design.covariates)
            exponent += int(normalise(x))
        return cls(x, exponent)


@dataclass(frozen=True)
class Sums:
    """Sums over features, by name. Each has the power of the data's unit that it carries."""

    terms: Mapping[str, tuple[int, Array]]
    exponent: int = 0

    def __getitem__(self, name: str) -> Array:
        return self.terms[name][1]

    def __contains__(self, name: str) -> bool:
        return name in self.terms

    def __sizeof__(self) -> int:
        return sum(np.asarray(value).nbytes for _, value in self.terms.values())

    def __add__(self, other: "Sums") -> "Sums":
        """A term that one side lacks is 0 there."""
        if not self.terms or not other.terms:
            return self if self.terms else other
        large, small = (self, other) if self.exponent >= other.exponent else (other, self)
        terms = dict(large.terms)
        for name, (power, value) in small.terms.items():
            value = (
                value
                if small.exponent == large.exponent
                else value * 2.0 ** (power * (small.exponent - large.exponent))
            )
            terms[name] = power, value + large[name] if name in large else value
        return Sums(terms, large.exponent)


def band_width(n: int) -> int:
    return max(_BAND_ENTRIES // n, min(n, 2048))


def sum_features(values: Values, sums_of: Callable[[Values], Sums]) -> Sums:
    """``sums_of`` gets a band of features at a time."""
    (n, p), total = values.shape, Sums({})
    for start in range(0, p, band_width(n)):
        total += sums_of(values[:, start : start + band_width(n)])
    return total


def gram_terms(x: Array, *, squares: bool = False) -> dict[str, tuple[int, Array]]:
    """What a kernel is made from. ``squares`` is (x∘x)(x∘x)ᵀ, for leaving the diagonal out."""
    return {"gram": (2, gram(x)), "row_sums": (1, x.sum(axis=1))} | ({"squares": (4, gram(x * x))} if squares else {})


def centred_sums(values: Values, *, scale: bool) -> Sums:
    """With no design."""

    def sums_of(band: Values) -> Sums:
        x, exponent = centre(band, scale)
        return Sums(gram_terms(x), exponent)

    return sum_features(values, sums_of)
