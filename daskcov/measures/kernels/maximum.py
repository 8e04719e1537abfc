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

# The correlations of units are found for so many arrangements × pairs at once, but for no fewer pairs than this.
_BAND_ENTRIES = 2**19
_LEAST_PAIRS = 64


class Maximum(Evaluator):
    """A search over the pairs of features for the largest |r|."""

    statistics = ("M",)
    ties: Mapping[str, float] = {"M": 1e-10}

    @classmethod
    def needs_search(cls, statistics: Collection[str]) -> bool:
        """Return whether any of these statistics takes the search over pairs."""
        return any(name in statistics for name in cls.statistics)

    @abstractmethod
    def _raise_best(self, best: Array, batch: Batch, enough: float) -> None:
        """Raise each row's ``best`` to its largest |r|, or to any that is above ``enough``."""

    def values(self, batch: Batch, wanted: Collection[str], floor: float = 0.0) -> dict[str, Array]:
        best = np.full(len(batch), max(floor, 0.0))
        self._raise_best(best, batch, enough=np.inf)
        return {"M": best}

    def extreme(self, batch: Batch, limits: Mapping[str, Limit]) -> dict[str, Array]:
        threshold = limits["M"].threshold
        best = np.full(len(batch), max(threshold, 0.0))
        self._raise_best(best, batch, enough=threshold)
        return {"M": best > threshold}


def versions_to_search(x: Array, also_without: Array | None) -> list[Array]:
    """Return x with columns of unit length and, if ``also_without`` is given, its residual on those columns too."""
    x = unit_columns(x)
    if also_without is None:
        return [x]
    return [x, remove(x, also_without)]


class OverSamples(Maximum):
    """With ``also_without``, an arrangement's M is the larger of that of x and that of x's residual on this u."""

    def __init__(self, x: Array, *, diagonal: bool, refit: bool, also_without: Array | None) -> None:
        precision = first_precision(len(x))
        versions = versions_to_search(x, also_without)
        self._searches = [PairSearch(version, diagonal, refit, precision) for version in versions]

    def _raise_best(self, best: Array, batch: Batch, enough: float) -> None:
        for search in self._searches:
            search.raise_best(best, batch, enough)


class OverUnits(Maximum):
    """The entries are fixed, and come as bands of units × pairs that are already standardised."""

    def __init__(self, bands: Sequence[Array]) -> None:
        self._bands = bands

    def _raise_best(self, best: Array, batch: Batch, enough: float) -> None:
        step = max(_BAND_ENTRIES // len(batch), _LEAST_PAIRS)
        for band in self._bands:
            for start in range(0, band.shape[1], step):
                r = batch.u @ band[:, start : start + step]
                squares = np.square(r, out=r)
                if batch.width > 1:  # the contrasts' squares add up to the squared multiple correlation
                    squares = squares.reshape(len(batch), batch.width, -1).sum(axis=1)
                largest = np.sqrt(squares.max(axis=1)).clip(max=1)
                np.maximum(best, largest, out=best)
