"""The quick ways to M, the largest |r| between u and any entry of the matrices."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from daskcov.arrays import Array
from daskcov.measures.kernels.evaluator import Evaluator, Limit
from daskcov.measures.kernels.kernel import first_precision
from daskcov.numerics.batch import Batch
from daskcov.numerics.largest_correlation import PairSearch
from daskcov.numerics.linear import remove, unit_columns


class Maximum(Evaluator):
    statistics = ("M",)
    ties: Mapping[str, float] = {"M": 1e-10}

    @abstractmethod
    def _raise(self, best: Array, batch: Batch, enough: float) -> None:
        """Raise each row's ``best`` to its largest |r|, or to any that is above ``enough``."""

    def values(self, batch: Batch, wanted: Collection[str], floor: float = 0.0) -> dict[str, Array]:
        self._raise(best := np.full(len(batch), max(floor, 0.0)), batch, np.inf)
        return {"M": best}

    def extreme(self, batch: Batch, limits: Mapping[str, Limit]) -> dict[str, Array]:
        threshold = limits["M"].threshold
        self._raise(best := np.full(len(batch), max(threshold, 0.0)), batch, threshold)
        return {"M": best > threshold}


class OverSamples(Maximum):
    """With ``also_without``, an arrangement's M is the larger of that of x and that of x's residual on this u."""

    def __init__(self, x: Array, *, diagonal: bool, refit: bool, also_without: Array | None) -> None:
        x = unit_columns(x)
        versions = [x] if also_without is None else [x, remove(x, also_without)]
        self._searches = [PairSearch(version, diagonal, refit, first_precision(len(x))) for version in versions]

    def _raise(self, best: Array, batch: Batch, enough: float) -> None:
        for search in self._searches:
            search.raise_best(best, batch, enough)


class OverUnits(Maximum):
    """The entries are fixed, and come as bands of units × pairs that are already standardised."""

    def __init__(self, bands: Sequence[Array]) -> None:
        self._bands = bands

    def _raise(self, best: Array, batch: Batch, enough: float) -> None:
        step = max(2**19 // len(batch), 64)
        for band in self._bands:
            for start in range(0, band.shape[1], step):
                r = batch.u @ band[:, start : start + step]
                squares = (
                    np.square(r, out=r) if batch.width == 1 else (r * r).reshape(len(batch), batch.width, -1).sum(1)
                )
                np.maximum(best, np.sqrt(squares.max(axis=1)).clip(max=1), out=best)
