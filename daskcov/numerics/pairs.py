"""Feature space: the products of all pairs of features, multiplied by a batch, band by band."""

from collections.abc import Iterator

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.compiled import compiled, reusable

HELD_BYTES = 2**25
_BAND_SAMPLES = 384
_BAND_ENTRIES = 2**20


class PairProducts:
    """The rows x[:, i]·x[:, j] for i ≤ j, or for i < j without the diagonal. Held whole only when small."""

    def __init__(self, x: Array, diagonal: bool) -> None:
        self.features = np.ascontiguousarray(x.T)
        self.first, self.second = np.triu_indices(x.shape[1], 0 if diagonal else 1)
        self._held: dict[np.dtype, Array] = {}

    def times(self, u: Array) -> Iterator[tuple[slice, Array]]:
        """Yield a range of pairs with its pairs × rows product, which is valid until the next is yielded."""
        count, n = u.shape
        step = max(_BAND_ENTRIES // max(count, _BAND_SAMPLES), 64)
        for start in range(0, len(self.first), step):
            pairs = slice(start, min(start + step, len(self.first)))
            out = reusable("pair_sums", (pairs.stop - start, count), u.dtype)
            if len(self.first) * n * u.itemsize <= HELD_BYTES:
                np.matmul(self._whole(u.dtype)[pairs], u.T, out=out)
            else:
                self._accumulate(out, pairs, u)
            yield pairs, out

    def _whole(self, dtype: np.dtype) -> Array:
        if dtype not in self._held:
            self._held[dtype] = np.empty((len(self.first), self.features.shape[1]), dtype)
            _fill(self._held[dtype], self.features, self.first, self.second, 0)
        return self._held[dtype]

    def _accumulate(self, out: Array, pairs: slice, u: Array) -> None:
        out.fill(0)
        for start in range(0, u.shape[1], _BAND_SAMPLES):
            weights = u[:, start : start + _BAND_SAMPLES]
            products = reusable("pair_products", (len(out), weights.shape[1]), u.dtype)
            _fill(products, self.features, self.first[pairs], self.second[pairs], start)
            out += np.matmul(products, weights.T, out=reusable("pair_terms", out.shape, u.dtype))


@compiled
def _fill(out: Array, features: Array, first: Array, second: Array, start: int) -> None:
    stop = start + out.shape[1]
    for pair in range(len(out)):
        left, right, row = features[first[pair], start:stop], features[second[pair], start:stop], out[pair]
        for j in range(len(row)):
            row[j] = left[j] * right[j]
