"""From raw values to centred features, and from those to sums that add up chunk by chunk.

Values are held as mantissa × 2^exponent, with one exponent for a whole set, so that fourth powers of any
unit of measurement neither overflow nor vanish.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daskcov.arrays import Array, Values, dense
from daskcov.design.design import Design
from daskcov.numerics.linear import centre_columns, gram, normalise, remove_exactly

_BAND_ENTRIES = 2**20
_NO_EXPONENT = -(2**14)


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
    explained: float = 0.0  # the sum of squares along the observed u
    total: float = 0.0

    @classmethod
    def of(cls, values: Values, design: Design, scale: bool) -> "Features":
        x, exponent = centre(values, scale)
        if design.covariates.shape[1]:
            x = remove_exactly(x, design.covariates)
            exponent += int(normalise(x))
        along = design.u @ x
        return cls(x, exponent, float(along @ along), float(np.einsum("ji,ji->", x, x)))


@dataclass(frozen=True)
class Sums:
    """Sums over features. Any number of features reduces to these."""

    gram: Array
    row_sums: Array
    squares: Array | None = None  # (x∘x)(x∘x)ᵀ, for diagonal=False
    exponent: int = _NO_EXPONENT
    explained: float = 0.0
    total: float = 0.0

    def __sizeof__(self) -> int:
        return self.gram.nbytes * (1 if self.squares is None else 2)

    def __add__(self, other: "Sums") -> "Sums":
        large, small = (self, other) if self.exponent >= other.exponent else (other, self)
        factor = 2.0 ** (small.exponent - large.exponent)
        squares = large.squares
        if squares is not None and small.squares is not None:
            squares = squares + small.squares * factor**4
        return Sums(
            large.gram + (small.gram if factor == 1 else small.gram * factor**2),
            large.row_sums + small.row_sums * factor,
            squares,
            large.exponent,
            large.explained + small.explained * factor**2,
            large.total + small.total * factor**2,
        )


def band_width(n: int) -> int:
    return max(_BAND_ENTRIES // n, min(n, 2048))


def sum_features(values: Values, prepare: Callable[[Values], Features], *, squares: bool = False) -> Sums:
    """``prepare`` gets a band of features at a time."""
    n, p = values.shape
    total = Sums(np.zeros((n, n)), np.zeros(n))
    for start in range(0, p, band_width(n)):
        band = prepare(values[:, start : start + band_width(n)])
        own = gram(band.x * band.x) if squares else None
        total += Sums(gram(band.x), band.x.sum(axis=1), own, band.exponent, band.explained, band.total)
    return total


def centred_sums(values: Values, *, scale: bool) -> Sums:
    """With no design."""
    return sum_features(values, lambda band: Features(*centre(band, scale)))
