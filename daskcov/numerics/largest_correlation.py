"""The largest |r| between u and the product of any pair of features.

One multiplication rules most pairs out by a bound, and the rest are computed in float64.
"""

import numpy as np

from daskcov.arrays import Array, Precision
from daskcov.numerics.batch import Batch
from daskcov.numerics.compiled import compiled, rounding
from daskcov.numerics.linear import NEGLIGIBLE
from daskcov.numerics.pairs import PairProducts


class PairSearch:
    """x has columns of unit length. With ``refit``, the products are those of its residuals on each u."""

    def __init__(self, x: Array, diagonal: bool, refit: bool, dtype: Precision) -> None:
        self._x, self._refit, self._dtype = x, refit, dtype
        self._pairs = PairProducts(x, diagonal)
        self._squares = x * x
        where = self._pairs.first, self._pairs.second
        power, total = (self._squares.T @ self._squares)[where], (x.T @ x)[where]
        # A lower bound on the length of each centred product, and an upper one on its slope's rounding.
        spread = power * (1 - 4 * rounding(len(x), np.float64)) - total * total / len(x)
        self._spread = np.sqrt(np.maximum(spread, 0)).astype(dtype)
        self._errors = (rounding(len(x), dtype) * np.sqrt(power) + rounding(56, dtype)).astype(dtype)

    def raise_best(self, best: Array, batch: Batch, enough: float) -> None:
        """Raise each row's ``best`` to its largest |r|, or to any that is above ``enough``."""
        if self._refit:
            c, e = batch.loadings(self._x)
            # A product moves by at most |c_i|·‖u∘x_j‖ + |c_j|·‖u∘x_i‖ + |c_i c_j|·‖u∘u‖.
            reach = np.sqrt(self._squares.T @ (batch.u * batch.u).T) + np.abs(c) * batch.powers[1] / 2
        else:
            c = e = reach = np.zeros((self._x.shape[1], len(batch)))
        exact_c, pairs = np.ascontiguousarray(c), self._pairs
        c, e, reach = (np.ascontiguousarray(each, self._dtype) for each in (c, e, reach))
        for band, sums in pairs.times(batch.u_as(self._dtype)):
            where = pairs.first[band], pairs.second[band], self._spread[band], self._errors[band]
            _scan(best, enough, sums, *where, c, e, reach, exact_c, pairs.features, batch.u)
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
    errors: Array,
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
        i, j, length, margin = first[pair], second[pair], spread[pair], errors[pair]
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
