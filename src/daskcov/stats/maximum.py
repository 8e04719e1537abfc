"""M, as the largest |r| between a pair's product and u. r rises with t, so they order arrangements alike."""

from typing import Any, Protocol

import numpy as np

from daskcov.stats.batch import Batch
from daskcov.stats.compiled import compiled, rounding
from daskcov.stats.design import NEGLIGIBLE, remove
from daskcov.stats.names import Array
from daskcov.stats.pairs import PairProducts

TIE = 1e-10


class Maximum(Protocol):
    def largest(self, batch: Batch, floor: float = 0.0, *, first: bool = False) -> Array:
        """Each row's largest |r|, or ``floor`` if that is more. With ``first``, any |r| above the floor will do."""


def t_from_r(r: Array, n: int) -> Array:
    with np.errstate(divide="ignore"):
        return r * np.sqrt((n - 2) / np.maximum(1 - r * r, 0))


def unit_columns(x: Array) -> Array:
    """Scale each feature to unit length, which changes no r."""
    peak = np.abs(x).max(axis=0)
    x = x / np.where(peak > 0, peak, 1)
    return x / np.maximum(np.linalg.norm(x, axis=0), 1)


class OverSamples:
    """M of centred data. One product rules most pairs out by a bound; the rest are computed in float64.

    With ``also_without``, an arrangement's M is the larger of that of x and that of x's residual on this u.
    """

    def __init__(self, x: Array, *, diagonal: bool, refit: bool, dtype: Any, also_without: Array | None) -> None:
        x = unit_columns(x)
        versions = [x] if also_without is None else [x, remove(x, also_without[:, None])]
        self._versions = [_Pairs(version, diagonal, refit, dtype) for version in versions]

    def largest(self, batch: Batch, floor: float = 0.0, *, first: bool = False) -> Array:
        best = np.full(len(batch), max(floor, 0.0))
        for version in self._versions:
            version.raise_best(best, batch, floor if first else np.inf)
        return best


class _Pairs:
    def __init__(self, x: Array, diagonal: bool, refit: bool, dtype: Any) -> None:
        self._x, self._refit, self._dtype = x, refit, dtype
        self._pairs = PairProducts(x, diagonal)
        self._squares = x * x
        where = self._pairs.first, self._pairs.second
        power, total = (self._squares.T @ self._squares)[where], (x.T @ x)[where]
        # A lower bound on the length of each centred product, and an upper one on its slope's rounding.
        spread = power * (1 - 4 * rounding(len(x), np.float64)) - total * total / len(x)
        self._spread = np.sqrt(np.maximum(spread, 0)).astype(dtype)
        self._slack = (rounding(len(x), dtype) * np.sqrt(power) + rounding(56, dtype)).astype(dtype)

    def raise_best(self, best: Array, batch: Batch, enough: float) -> None:
        if self._refit:
            c, e = batch.loadings(self._x)
            # A product moves by at most |c_i|·‖u∘x_j‖ + |c_j|·‖u∘x_i‖ + |c_i c_j|·‖u∘u‖.
            reach = np.sqrt(self._squares.T @ (batch.u * batch.u).T) + np.abs(c) * batch.powers[1] / 2
        else:
            c = e = reach = np.zeros((self._x.shape[1], len(batch)))
        rough = [np.ascontiguousarray(part, self._dtype) for part in (c, e, reach)]
        c, pairs = np.ascontiguousarray(c), self._pairs
        for part, sums in pairs.times(batch.u_as(self._dtype)):
            where = pairs.first[part], pairs.second[part], self._spread[part], self._slack[part]
            _scan(best, enough, sums, *where, *rough, c, pairs.features, batch.u)
            if (best > enough).all():
                return


@compiled
def _scan(
    best: Array,
    enough: float,
    sums: Array,
    first: Array,
    second: Array,
    spread: Array,
    slack: Array,
    c: Array,
    e: Array,
    reach: Array,
    exact_c: Array,
    features: Array,
    u: Array,
) -> None:
    count = len(best)
    level = np.empty(count, sums.dtype)
    for k in range(count):
        level[k] = np.nan if best[k] > enough else best[k]  # NaN fails every comparison, so the row rests
    flags = np.zeros((count + 7) // 8 * 8, np.uint8)
    words = flags.view(np.uint64)
    product = np.empty(u.shape[1])
    for pair in range(len(sums)):
        i, j, length, margin = first[pair], second[pair], spread[pair], slack[pair]
        ci, cj, ei, ej, ri, rj, row = c[i], c[j], e[i], e[j], reach[i], reach[j], sums[pair]
        for k in range(count):
            slope = abs(row[k] - ci[k] * ej[k] - ei[k] * cj[k])
            flags[k] = slope + margin >= level[k] * (length - abs(ci[k]) * rj[k] - abs(cj[k]) * ri[k])
        for word in range(len(words)):
            if words[word]:
                for k in range(8 * word, 8 * word + 8):
                    if flags[k]:
                        r = _correlation(product, features, i, j, exact_c[i, k], exact_c[j, k], u, k)
                        if r > best[k]:
                            best[k] = r
                            level[k] = np.nan if r > enough else r


@compiled
def _correlation(product: Array, features: Array, i: int, j: int, ci: float, cj: float, u: Array, k: int) -> float:
    total = slope = spread = 0.0
    for sample in range(len(product)):
        weight = u[k, sample]
        value = (features[i, sample] - ci * weight) * (features[j, sample] - cj * weight)
        product[sample] = value
        total += value
    mean = total / len(product)
    for sample in range(len(product)):
        centred = product[sample] - mean
        slope += centred * u[k, sample]
        spread += centred * centred
    return min(abs(slope) / np.sqrt(spread), 1.0) if spread > NEGLIGIBLE**2 else 0.0


def standardise_entries(entries: Array, sizes: Array) -> Array:
    """Centre the columns and give them unit length. Those constant, next to their ``sizes``, become 0."""
    centred = entries - entries.mean(axis=0)
    length = np.linalg.norm(centred, axis=0)
    centred /= np.where(length > NEGLIGIBLE * sizes, length, np.inf)
    return centred


class OverUnits:
    """M of fixed entries, given as bands of units × pairs that are already standardised."""

    def __init__(self, bands: list[Array]) -> None:
        self._bands = bands

    def largest(self, batch: Batch, floor: float = 0.0, *, first: bool = False) -> Array:
        best = np.full(len(batch), max(floor, 0.0))
        step = max(2**19 // len(batch), 64)
        for band in self._bands:
            for start in range(0, band.shape[1], step):
                r = batch.u @ band[:, start : start + step]
                best = np.maximum(best, np.abs(r, out=r).max(axis=1))
        return np.minimum(best, 1)
