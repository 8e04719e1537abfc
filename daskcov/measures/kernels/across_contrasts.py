"""The statistics of several groups, from their values for each contrast."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from daskcov.arrays import Array
from daskcov.measures.kernels.evaluator import TIE, Evaluator
from daskcov.measures.kernels.maximum import Maximum
from daskcov.numerics.batch import Batch
from daskcov.numerics.linear import NEGLIGIBLE, remove, unit_columns


class AcrossContrasts(Evaluator):
    """The ``signed`` statistics are squared about their centres. Then each is summed over the contrasts."""

    def __init__(self, single: Evaluator, signed: Collection[str], width: int) -> None:
        self._single, self._signed, self._centres = single, signed, dict[str, Array]()
        self.ties = {name: 4 * tie * tie / TIE if name in signed else width * tie for name, tie in single.ties.items()}

    def _by_contrast(self, batch: Batch, wanted: Collection[str]) -> dict[str, Array]:
        return {name: rows.reshape(len(batch), -1) for name, rows in self._single.values(batch, wanted).items()}

    def centre(self, batches: Iterable[Batch], wanted: Collection[str]) -> None:
        """Until this is called, the centres are 0."""
        if names := [name for name in wanted if name in self._signed]:
            found = [self._by_contrast(batch, names) for batch in batches]
            self._centres = {name: np.vstack([each[name] for each in found]).mean(axis=0) for name in names}

    def values(self, batch: Batch, wanted: Collection[str], floor: float = 0.0) -> Mapping[str, Array]:
        return {
            name: ((rows - self._centres.get(name, 0)) ** 2 if name in self._signed else rows).sum(axis=1)
            for name, rows in self._by_contrast(batch, wanted).items()
        }


class LargestF(Maximum):
    """The largest multiple correlation of the groups with the product of any pair of features."""

    def __init__(self, x: Array, *, diagonal: bool, refit: bool, also_without: Array | None) -> None:
        x = unit_columns(x)
        self._versions = [x] if also_without is None else [x, remove(x, also_without)]
        self._refit, self._pairs = refit, np.triu_indices(x.shape[1], not diagonal)

    def _raise(self, best: Array, batch: Batch, enough: float) -> None:
        (n, p), (first, second) = self._versions[0].shape, self._pairs
        step = max(2**17 // (p * max(n, p)), 1)
        for x in self._versions:
            for start in range(0, len(batch), step):
                u, own = batch.stacked[start : start + step], best[start : start + step]
                R = x - u.mT @ (u @ x) if self._refit else x[None]
                squares = R * R
                power = (squares.mT @ squares)[:, first, second]
                spread = power - (R.mT @ R)[:, first, second] ** 2 / n
                explained = sum(((R.mT * u[:, c, None]) @ R)[:, first, second] ** 2 for c in range(batch.width))
                shares = explained / np.where(spread > 1e-12 * power + NEGLIGIBLE**2, spread, np.inf)
                np.maximum(own, np.sqrt(shares.max(axis=1, initial=0).clip(max=1)), out=own)
