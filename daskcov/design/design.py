"""A study's design: what may be permuted with what, and how an arrangement of y becomes u.

u is an arrangement of y with the strata and covariates regressed out, and of unit length.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from daskcov.arrays import Array
from daskcov.design.contrasts import Contrast
from daskcov.numerics.compiled import compiled
from daskcov.numerics.linear import NEGLIGIBLE


@dataclass(frozen=True, eq=False)
class Design:
    """A study's y with its blocks. An arrangement is a row of sample positions to take y from."""

    contrast: Contrast
    y: Array  # with strata and categorical covariates regressed out, of unit length
    levels: Array  # the rank of each original value
    members: Array  # the samples, block after block
    bounds: Array  # where each block starts in members
    numeric: Array  # orthonormal columns that each arrangement is regressed on
    covariates: Array  # orthonormal columns that x is regressed on, besides 1
    length: float  # of the observed y's residual, in y's own unit
    unmatched: float  # the share of samples in strata too small to match on a numeric covariate

    @property
    def n(self) -> int:
        return len(self.y)

    @cached_property
    def u(self) -> Array:
        return self.directions(np.arange(self.n)[None])[0]

    @cached_property
    def blocks(self) -> Array:
        blocks = np.empty(self.n, np.intp)
        blocks[self.members] = np.repeat(np.arange(len(self.bounds) - 1), np.diff(self.bounds))
        return blocks

    @cached_property
    def _level_counts(self) -> tuple[Array, Array]:
        """For each level within each block: the block, and how often the level occurs there."""
        cells, counts = np.unique(self.blocks * self.n + self.levels, return_counts=True)
        return cells // self.n, counts

    @cached_property
    def movable(self) -> Array:
        """The samples of the blocks in which y varies."""
        return np.flatnonzero(np.bincount(self._level_counts[0])[self.blocks] > 1)

    @cached_property
    def moves(self) -> Array:
        """A row for each movable sample: itself, where its block starts in members, and the block's size."""
        blocks = self.blocks[self.movable]
        return np.column_stack([self.movable, self.bounds[blocks], np.diff(self.bounds)[blocks]]).astype(np.uint64)

    @cached_property
    def arrangements(self) -> float:
        """How many distinct arrangements there are; exact below 2⁵³, and infinite beyond a float's range."""
        sizes, counts = np.diff(self.bounds), self._level_counts[1]
        log_count = gammaln(sizes + 1).sum() - gammaln(counts + 1).sum()
        if log_count > 40:
            return math.exp(log_count) if log_count < 700 else math.inf
        total, left = 1, sizes.tolist()
        for block, count in zip(self._level_counts[0].tolist(), counts.tolist(), strict=True):
            total *= math.comb(left[block], count)
            left[block] -= count
        return float(total)

    @property
    def linear(self) -> bool:
        """Whether every u is a plain rearrangement of the observed one."""
        return self.numeric.shape[1] == 0

    @cached_property
    def two_valued(self) -> bool:
        """Whether every u has two values, so that u∘u is a multiple of u plus a constant."""
        distance = np.minimum(self.y - self.y.min(), self.y.max() - self.y)
        return self.linear and bool(distance.max() < 1e-14)

    @cached_property
    def symmetric(self) -> bool:
        """Whether −u is an arrangement whenever u is."""
        rising, falling = (self.y[np.lexsort((sign * self.y, self.blocks))] for sign in (1, -1))
        return self.linear and bool(np.abs(rising + falling).max() < 1e-13)

    @property
    def span(self) -> float:
        """The distance along u from the reference to what is compared with it."""
        return self.contrast.span(self.u, self.levels)

    @property
    def smallest_pvalue(self) -> float:
        return (2 if self.symmetric else 1) / self.arrangements

    @property
    def mirrored_share(self) -> float:
        """The share of movable samples in pairs whose residuals the covariates turn into mirror images."""
        starts = self.bounds[:-1][np.diff(self.bounds) == 2]
        first, second = self.members[starts], self.members[starts + 1]
        leverage = 4 / self.n + ((self.covariates[first] + self.covariates[second]) ** 2).sum(axis=1)
        mirrored = (leverage > 2 - 1e-8) & (self.levels[first] != self.levels[second])
        return 2 * int(mirrored.sum()) / len(self.movable)

    def directions(self, arrangements: Array) -> Array:
        """The u of each arrangement."""
        u = _gather(self.y, arrangements.astype(np.int32, copy=False))
        if self.linear:
            return u
        u -= (u @ self.numeric) @ self.numeric.T
        length = np.sqrt(np.einsum("kj,kj->k", u, u))
        u /= np.where(length > NEGLIGIBLE, length, np.inf)[:, None]
        return u


@compiled
def _gather(values: Array, positions: Array) -> Array:
    out = np.empty(positions.shape)
    for k in range(len(out)):
        for j in range(positions.shape[1]):
            out[k, j] = values[np.uint32(positions[k, j])]
    return out
