"""From raw values to centred features, and from those to sums that add up chunk by chunk.

Values are held as mantissa × 2^exponent, with one exponent for a whole set, so that fourth powers of any
unit of measurement neither overflow nor vanish.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from daskcov.stats.design import NEGLIGIBLE, centre_columns, remove
from daskcov.stats.model import Model
from daskcov.stats.names import Array

_CHUNK_ENTRIES = 2**20
_NO_EXPONENT = -(2**14)


def dense(values: Any) -> Array:
    return values.toarray() if sparse.issparse(values) else np.asarray(values)


def normalise(x: Array, axis: int | None = None) -> Any:
    """Divide in place by the power of two that brings the largest value near 1, and return that power."""
    exponent = np.maximum(np.frexp(np.maximum(x.max(axis=axis), -x.min(axis=axis)))[1], -1000)
    x *= np.ldexp(1.0, -exponent)
    return exponent


def centre(values: Any, scale: bool) -> tuple[Array, int]:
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
    explained: float  # the sum of squares along the observed u
    total: float

    @classmethod
    def of(cls, values: Any, model: Model) -> "Features":
        x, exponent = centre(values, model.scale)
        if model.design.covariates.shape[1]:
            x = _residual(x, model.design.covariates)
            exponent += int(normalise(x))
        along = model.design.u @ x
        return cls(x, exponent, float(along @ along), float(np.einsum("ji,ji->", x, x)))

    def for_kernel(self, model: Model) -> Array:
        """The rows whose Gram matrix the kernel is made from."""
        if model.residualize != "once":
            return self.x
        return _residual(self.x, model.design.u[:, None]) / np.sqrt(model.projector.m)[:, None]


def _residual(x: Array, basis: Array) -> Array:
    """A feature that the basis explains fully becomes 0, not noise that M would scale up."""
    residual = remove(x, basis)
    residual[:, np.abs(residual).max(axis=0) < NEGLIGIBLE * np.abs(x).max(axis=0)] = 0
    return residual


@dataclass(frozen=True)
class Moments:
    """Sums over features. Any number of features reduces to these."""

    gram: Array
    row_sums: Array
    squares: Array | None = None  # (x∘x)(x∘x)ᵀ, for diagonal=False
    exponent: int = _NO_EXPONENT
    explained: float = 0.0
    total: float = 0.0

    def __sizeof__(self) -> int:
        return self.gram.nbytes * (1 if self.squares is None else 2)

    def __add__(self, other: "Moments") -> "Moments":
        large, small = (self, other) if self.exponent >= other.exponent else (other, self)
        factor = 2.0 ** (small.exponent - large.exponent)
        squares = large.squares
        if squares is not None and small.squares is not None:
            squares = squares + small.squares * factor**4
        return Moments(
            large.gram + (small.gram if factor == 1 else small.gram * factor**2),
            large.row_sums + small.row_sums * factor,
            squares,
            large.exponent,
            large.explained + small.explained * factor**2,
            large.total + small.total * factor**2,
        )


def reduce_features(values: Any, model: Model | None, scale: bool = False) -> Moments:
    """The moments of some features; without a model, of the centred data alone."""
    n, p = values.shape
    total = Moments(np.zeros((n, n)), np.zeros(n))
    step = max(_CHUNK_ENTRIES // n, min(n, 2048))
    for start in range(0, p, step):
        chunk = values[:, start : start + step]
        features = Features(*centre(chunk, scale), 0.0, 0.0) if model is None else Features.of(chunk, model)
        x = features.x if model is None else features.for_kernel(model)
        squares = None if model is None or model.diagonal else gram(x * x)
        total += Moments(gram(x), x.sum(axis=1), squares, features.exponent, features.explained, features.total)
    return total


def gram(x: Array) -> Array:
    return x @ x.T
