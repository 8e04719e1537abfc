"""The statistics of several groups, from their values for each contrast."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from daskcov.arrays import Array
from daskcov.measures.kernels.evaluator import TIE, Evaluator
from daskcov.measures.kernels.maximum import Maximum, versions_to_search
from daskcov.numerics.batch import Batch
from daskcov.numerics.linear import NEGLIGIBLE

_BAND_ENTRIES = 2**17  # of the residuals of the arrangements that are searched at once
_NEGLIGIBLE_SPREAD = 1e-12  # a product is constant if centring leaves no more than this share of its squares


class AcrossContrasts(Evaluator):
    """Sums each statistic over the contrasts. The ``signed`` ones are first squared about their centres."""

    def __init__(self, single: Evaluator, signed: Collection[str], width: int) -> None:
        self._single = single
        self._signed = signed
        self._centres: dict[str, Array] = {}
        ties = {}
        for name, tie in single.ties.items():
            if name in signed:
                # A value is at most tie/TIE, so it lies within twice that of its centre; and d(x²) = 2x dx.
                ties[name] = 4 * tie * tie / TIE
            else:
                ties[name] = width * tie
        self.ties = ties

    def _values_by_contrast(self, batch: Batch, wanted: Collection[str]) -> dict[str, Array]:
        """Return each wanted statistic as arrangements × contrasts."""
        values = self._single.values(batch, wanted)
        return {name: rows.reshape(len(batch), -1) for name, rows in values.items()}

    def centre(self, batches: Iterable[Batch], wanted: Collection[str]) -> None:
        """Take each contrast's mean over these batches as its centre. Until this is called, the centres are 0."""
        names = [name for name in wanted if name in self._signed]
        if not names:
            return
        by_batch = [self._values_by_contrast(batch, names) for batch in batches]
        self._centres = {}
        for name in names:
            rows = np.vstack([values[name] for values in by_batch])
            self._centres[name] = rows.mean(axis=0)

    def values(self, batch: Batch, wanted: Collection[str], floor: float = 0.0) -> Mapping[str, Array]:
        sums = {}
        for name, rows in self._values_by_contrast(batch, wanted).items():
            if name in self._signed:
                rows = (rows - self._centres.get(name, 0)) ** 2
            sums[name] = rows.sum(axis=1)
        return sums


class LargestF(Maximum):
    """The largest multiple correlation of the groups with the product of any pair of features."""

    def __init__(self, x: Array, *, diagonal: bool, refit: bool, also_without: Array | None) -> None:
        self._versions = versions_to_search(x, also_without)
        self._refit = refit
        self._pairs = np.triu_indices(x.shape[1], 0 if diagonal else 1)

    def _raise_best(self, best: Array, batch: Batch, enough: float) -> None:
        n, p = self._versions[0].shape
        first, second = self._pairs
        step = max(_BAND_ENTRIES // (p * max(n, p)), 1)
        for x in self._versions:
            for start in range(0, len(batch), step):
                band = slice(start, start + step)
                u = batch.stacked[band]  # arrangements × contrasts × n
                R = x - u.mT @ (u @ x) if self._refit else x[None]

                # The sums of squares of each pair's product, as arrangements × pairs.
                squares = R * R
                uncentred = (squares.mT @ squares)[:, first, second]
                centred = uncentred - (R.mT @ R)[:, first, second] ** 2 / n
                explained: Array | float = 0.0
                for contrast in range(batch.width):
                    slopes = (R.mT * u[:, contrast, None]) @ R
                    explained += slopes[:, first, second] ** 2

                varies = centred > _NEGLIGIBLE_SPREAD * uncentred + NEGLIGIBLE**2
                shares = explained / np.where(varies, centred, np.inf)
                largest = shares.max(axis=1, initial=0).clip(max=1)
                np.maximum(best[band], np.sqrt(largest), out=best[band])
