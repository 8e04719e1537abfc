"""Feature space: the products of all pairs of features, multiplied by a batch, band by band."""

from collections.abc import Iterator

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.compiled import compiled, reusable

# The products of all pairs are kept if they take no more than this.
HELD_BYTES = 2**25
# Otherwise they are made anew, for so many samples at a time.
_BAND_SAMPLES = 384
# A band of pairs has about so many entries, both in its products and in their sums.
_BAND_ENTRIES = 2**20
_LEAST_BAND_PAIRS = 64


class PairProducts:
    """The rows x[:, i]·x[:, j] for i ≤ j, or for i < j without the diagonal. They are held whole only when small."""

    def __init__(self, x: Array, diagonal: bool) -> None:
        self.features = np.ascontiguousarray(x.T)
        self.first, self.second = np.triu_indices(x.shape[1], 0 if diagonal else 1)
        self._held: dict[np.dtype, Array] = {}

    def times(self, u: Array) -> Iterator[tuple[slice, Array]]:
        """Yield each band of pairs with its product with u, as pairs × rows. That is valid until the next."""
        count, n = u.shape
        pair_count = len(self.first)
        is_held = pair_count * n * u.itemsize <= HELD_BYTES
        step = max(_BAND_ENTRIES // max(count, _BAND_SAMPLES), _LEAST_BAND_PAIRS)
        for start in range(0, pair_count, step):
            stop = min(start + step, pair_count)
            pairs = slice(start, stop)
            out = reusable("pair_sums", (stop - start, count), u.dtype)
            if is_held:
                np.matmul(self._held_products(u.dtype)[pairs], u.T, out=out)
            else:
                self._multiply_in_bands(out, pairs, u)
            yield pairs, out

    def _held_products(self, dtype: np.dtype) -> Array:
        """Return all products, as pairs × samples."""
        if dtype not in self._held:
            products = np.empty((len(self.first), self.features.shape[1]), dtype)
            _fill_products(products, self.features, self.first, self.second, 0)
            self._held[dtype] = products
        return self._held[dtype]

    def _multiply_in_bands(self, out: Array, pairs: slice, u: Array) -> None:
        """Fill ``out`` with these pairs' products times u, and make the products for a band of samples at a time."""
        first = self.first[pairs]
        second = self.second[pairs]
        out.fill(0)
        for start in range(0, u.shape[1], _BAND_SAMPLES):
            weights = u[:, start : start + _BAND_SAMPLES]
            products = reusable("pair_products", (len(out), weights.shape[1]), u.dtype)
            _fill_products(products, self.features, first, second, start)
            terms = reusable("pair_terms", out.shape, u.dtype)
            np.matmul(products, weights.T, out=terms)
            out += terms


@compiled
def _fill_products(out: Array, features: Array, first: Array, second: Array, start: int) -> None:
    """Fill each row of ``out`` with the product of one pair of features, for the samples from ``start`` on."""
    stop = start + out.shape[1]
    for pair in range(len(out)):
        left = features[first[pair], start:stop]
        right = features[second[pair], start:stop]
        row = out[pair]
        for j in range(len(row)):
            row[j] = left[j] * right[j]
