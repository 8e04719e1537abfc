"""A study's design: what may be permuted with what, and how an arrangement of y becomes u.

u is an arrangement of y with the strata and covariates regressed out, and of unit length.
"""

import math
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from daskcov.arrays import Array
from daskcov.design.contrasts import Contrast
from daskcov.design.projector import Projector
from daskcov.numerics.compiled import compiled
from daskcov.numerics.linear import NEGLIGIBLE, orthonormal, remove


@dataclass(frozen=True, eq=False)
class Design:
    """A study's y with its blocks. An arrangement is a row of sample positions to take y from."""

    contrast: Contrast
    y: Array  # with strata and categorical covariates regressed out, of unit length
    original: Array  # y as it was given, centred
    ranks: Array  # of each original value among the distinct ones
    levels: Array  # the same, for the values that are permuted
    members: Array  # the samples, block after block
    bounds: Array  # where each block starts in members
    numeric: Array  # orthonormal columns that each arrangement is regressed on
    covariates: Array  # orthonormal columns that x is regressed on, besides 1
    length: float  # of the observed y's residual, in y's own unit
    ends: Array  # the reference and what is compared with it, as distances from y's mean over that length
    permutes_residual: bool = False  # in place of y, as strata too small to match on a numeric covariate need
    is_confounded: bool = False  # whether such a covariate explains so much of y that this may not be enough

    def __getstate__(self) -> dict[str, object]:
        """What it has cached stays behind when it moves between workers."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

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
        """What turns a slope on u into the change from the reference to what is compared with it."""
        return float(self.ends[1] - self.ends[0])

    @cached_property
    def projector(self) -> Projector:
        return Projector(np.column_stack([np.full(self.n, self.n**-0.5), self.covariates, self.u]))

    @cached_property
    def curves(self) -> Array:
        """Orthonormal columns for what a cubic in y has beyond a straight line. Two groups have none."""
        z = self.original / np.abs(self.original).max()
        powers = np.column_stack([z**power for power in (2, 3) if self.ranks.max() >= power] or [np.empty((self.n, 0))])
        return orthonormal(remove(powers, orthonormal(np.column_stack([self.projector.basis, z]))))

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
