"""The quick ways to L, M and S on ranks. `numerics/pair_powers.py` has their formulas."""

from collections.abc import Collection, Sequence

import numpy as np

from daskcov.arrays import Array
from daskcov.design.design import Design
from daskcov.design.rank_cells import RankCells
from daskcov.measures.kernels.evaluator import TIE, Evaluator
from daskcov.numerics import stopping, two_group_powers
from daskcov.numerics.batch import Batch
from daskcov.numerics.lanes import WHOLE_WIDTH
from daskcov.numerics.pair_powers import Powers, sum_powers
from daskcov.numerics.ranking import Sorted
from daskcov.numerics.two_group_powers import LARGEST_GROUP, TwoGroups

_POWER_TIE = 1e-9  # of L and M, which are of the order of 1
# The multiplications between two looks at whether the result is still wanted.
_WORK_BETWEEN_CHECKS = 2**31
_BAND_ENTRIES = 2**19  # of arrangements × pairs


class PairPowers(Evaluator):
    """An evaluator that takes a power of each pair's t."""

    statistics = ("L", "M")

    @classmethod
    def needs_pairs(cls, statistics: Collection[str]) -> bool:
        """Return whether any of these statistics takes every pair of features, for each arrangement."""
        return any(name in statistics for name in PairPowers.statistics)


def _roots(sixths: Array, largest: Array) -> dict[str, Array]:
    """Return L and M, from Σt⁶ and the largest t²."""
    return {"L": sixths ** (1 / 6), "M": np.sqrt(largest)}


def as_two_groups(design: Design, cells: RankCells) -> TwoGroups | None:
    """Return what the quicker loops for two plain groups need, if those serve this design."""
    sizes = np.bincount(cells.codes)
    is_plain = len(sizes) == 2 and not cells.covariates.size and design.two_valued and design.width == 1
    if not is_plain or sizes.max() > LARGEST_GROUP:
        return None
    u = np.bincount(cells.codes, design.u) / sizes
    return TwoGroups(codes=cells.codes.astype(np.int32), sizes=sizes.astype(float), u=u)


class Reranked(PairPowers):
    """S, L and M of samples. The observed ranks are dealt out, and ranked anew within each arrangement's cells.

    To keep them as they are would be cheaper, and gives far too many false hits where the groups are unequal.
    """

    def __init__(self, features: Sorted, cells: RankCells, groups: TwoGroups | None) -> None:
        """``features`` are what is dealt out, with the covariates still in."""
        p, n = features.order.shape
        self._features = features
        self._cells = cells
        self._groups = groups
        self.ties = {"S": TIE * n**0.5 * p * p, "L": _POWER_TIE, "M": _POWER_TIE}

    def values(self, batch: Batch, wanted: Collection[str], floor: float = 0.0) -> dict[str, Array]:
        """Return S for each contrast of each arrangement, and L and M for each arrangement."""
        if batch.orders is None:
            raise ValueError("Only a batch of arrangements can be ranked")
        cells = self._cells
        of_pairs = self.needs_pairs(wanted)
        p, n = self._features.order.shape
        work = n * p * p if of_pairs else n * p
        step = WHOLE_WIDTH * max(_WORK_BETWEEN_CHECKS // (WHOLE_WIDTH * work), 1)
        parts = []
        for start in range(0, len(batch), step):
            stopping.check()
            orders = batch.orders[start : start + step]
            if self._groups:
                parts.append(two_group_powers.sum_powers(self._features, self._groups, orders, of_pairs=of_pairs))
            else:
                u = cells.weights(batch.stacked[start : start + step], orders)
                parts.append(sum_powers(self._features, cells.codes, cells.covariates, orders, u, of_pairs=of_pairs))
        powers = Powers(*map(np.concatenate, zip(*parts, strict=True)))
        found = _roots(powers.sixths, powers.largest) | {"S": powers.slopes.ravel()}
        return {name: found[name] for name in wanted}


class PowersOfUnits(PairPowers):
    """L and M of units. Each unit's matrix is fixed, so a pair's t is the product of u with one fixed column."""

    def __init__(self, bands: Sequence[Array]) -> None:
        """Each band is units × pairs, and holds those columns."""
        self._bands = bands
        self.ties = {"L": _POWER_TIE, "M": _POWER_TIE}

    def values(self, batch: Batch, wanted: Collection[str], floor: float = 0.0) -> dict[str, Array]:
        sixths = np.zeros(len(batch))
        largest = np.zeros(len(batch))
        step = max(_BAND_ENTRIES // len(batch.u), 64)
        for band in self._bands:
            for start in range(0, band.shape[1], step):
                squares = np.square(batch.u @ band[:, start : start + step])
                if batch.width > 1:
                    squares = squares.reshape(len(batch), batch.width, -1).sum(axis=1)
                sixths += np.einsum("kp,kp,kp->k", squares, squares, squares)
                np.maximum(largest, squares.max(axis=1), out=largest)
        found = _roots(sixths, largest)
        return {name: found[name] for name in wanted}
