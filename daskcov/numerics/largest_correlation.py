"""The largest |r| between u and the product of any pair of features.

One multiplication rules most pairs out by a bound, and the rest are computed in float64.
With the refit, c = xᵀu and e = xᵀv (see `batch.py`), and the residual of feature i is x_i − c_i u.
"""

import numpy as np

from daskcov.arrays import Array, Precision
from daskcov.numerics.batch import Batch
from daskcov.numerics.compiled import compiled, rounding
from daskcov.numerics.linear import NEGLIGIBLE
from daskcov.numerics.pairs import PairProducts

# The bound's own arithmetic rounds by no more than a dot product of so many terms.
_BOUND_TERMS = 56
# The flags of so many rows are tested at once, as one word.
_FLAGS_PER_WORD = 8


class PairSearch:
    """x has columns of unit length. With ``refit``, the products are those of its residuals on each u."""

    def __init__(self, x: Array, diagonal: bool, refit: bool, dtype: Precision) -> None:
        self._x = x
        self._refit = refit
        self._dtype = dtype
        self._pairs = PairProducts(x, diagonal)
        self._squares = x * x

        n = len(x)
        pairs = (self._pairs.first, self._pairs.second)
        sums_of_squares = (self._squares.T @ self._squares)[pairs]
        sums = (x.T @ x)[pairs]

        # A lower bound on the length of each centred product, and an upper one on its slope's rounding.
        least_squares = sums_of_squares * (1 - 4 * rounding(n, np.float64)) - sums * sums / n
        self._lengths = np.sqrt(np.maximum(least_squares, 0)).astype(dtype)
        errors = rounding(n, dtype) * np.sqrt(sums_of_squares) + rounding(_BOUND_TERMS, dtype)
        self._errors = errors.astype(dtype)

    def raise_best(self, best: Array, batch: Batch, enough: float) -> None:
        """Raise each row's ``best`` to its largest |r|, or to any that is above ``enough``."""
        if self._refit:
            c, e = batch.loadings(self._x)
            # A product moves by at most |c_i|·‖u∘x_j‖ + |c_j|·‖u∘x_i‖ + |c_i c_j|·‖u∘u‖,
            # which is |c_i|·reach_j + |c_j|·reach_i.
            reach = np.sqrt(self._squares.T @ (batch.u * batch.u).T)
            reach += np.abs(c) * batch.powers.square_length / 2
        else:
            c = e = reach = np.zeros((self._x.shape[1], len(batch)))

        exact_c = np.ascontiguousarray(c)
        c = np.ascontiguousarray(c, self._dtype)
        e = np.ascontiguousarray(e, self._dtype)
        reach = np.ascontiguousarray(reach, self._dtype)
        for band, sums in self._pairs.times(batch.u_as(self._dtype)):
            _scan(
                best,
                enough,
                sums,
                first=self._pairs.first[band],
                second=self._pairs.second[band],
                lengths=self._lengths[band],
                errors=self._errors[band],
                c=c,
                e=e,
                reach=reach,
                exact_c=exact_c,
                features=self._pairs.features,
                u=batch.u,
            )
            if (best > enough).all():
                return


@compiled
def _scan(
    best: Array,
    enough: float,
    sums: Array,
    first: Array,
    second: Array,
    lengths: Array,
    errors: Array,
    c: Array,
    e: Array,
    reach: Array,
    exact_c: Array,
    features: Array,
    u: Array,
) -> None:
    """Raise ``best`` over one band of pairs. ``sums`` is pairs × rows, and c, e and ``reach`` are features × rows."""
    count = len(best)
    level = np.empty(count, sums.dtype)  # what a pair must reach to be worth computing
    for k in range(count):
        level[k] = np.nan if best[k] > enough else best[k]  # NaN fails every comparison, so the row rests
    word_count = (count + _FLAGS_PER_WORD - 1) // _FLAGS_PER_WORD
    flags = np.zeros(word_count * _FLAGS_PER_WORD, np.uint8)
    words = flags.view(np.uint64)
    product = np.empty(u.shape[1])

    for pair in range(len(sums)):
        i = first[pair]
        j = second[pair]
        length = lengths[pair]
        margin = errors[pair]
        ci = c[i]
        cj = c[j]
        ei = e[i]
        ej = e[j]
        reach_i = reach[i]
        reach_j = reach[j]
        pair_sums = sums[pair]

        # Flag the rows in which this pair could reach the level. The loop has no branch, so it vectorises.
        for k in range(count):
            slope = pair_sums[k] - ci[k] * ej[k] - ei[k] * cj[k]
            largest_slope = abs(slope) + margin
            moved_by_i = abs(ci[k]) * reach_j[k]
            moved_by_j = abs(cj[k]) * reach_i[k]
            least_length = length - moved_by_i - moved_by_j
            flags[k] = largest_slope >= level[k] * least_length

        for word in range(len(words)):
            if not words[word]:
                continue
            for k in range(_FLAGS_PER_WORD * word, _FLAGS_PER_WORD * (word + 1)):
                if not flags[k]:
                    continue
                r = _correlation(product, features, i=i, j=j, ci=exact_c[i, k], cj=exact_c[j, k], u=u, k=k)
                if r > best[k]:
                    best[k] = r
                    level[k] = np.nan if r > enough else r


@compiled
def _correlation(product: Array, features: Array, i: int, j: int, ci: float, cj: float, u: Array, k: int) -> float:
    """Return |r| between row k of u and the product of the residuals of features i and j. That fills ``product``."""
    total = 0.0
    for sample in range(len(product)):
        weight = u[k, sample]
        residual_i = features[i, sample] - ci * weight
        residual_j = features[j, sample] - cj * weight
        value = residual_i * residual_j
        product[sample] = value
        total += value
    mean = total / len(product)

    slope = 0.0
    squares = 0.0
    for sample in range(len(product)):
        centred = product[sample] - mean
        slope += centred * u[k, sample]
        squares += centred * centred
    if squares > NEGLIGIBLE**2:
        return min(abs(slope) / np.sqrt(squares), 1.0)
    return 0.0
