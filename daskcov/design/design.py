"""A study's design: what may be permuted with what, and how an arrangement of y becomes u.

u is an arrangement of y with the strata and covariates regressed out, and of unit length. Three or more groups have
one u for each of their orthonormal contrasts, and U holds the observed ones as its columns.
"""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from daskcov.arrays import Array
from daskcov.design.contrasts import Contrast
from daskcov.design.projector import Projector
from daskcov.numerics.compiled import compiled
from daskcov.numerics.linear import orthonormal, orthonormal_rows, remove


@dataclass(frozen=True, eq=False)
class Design:
    """A study's y with its blocks. An arrangement is a row of sample positions to take y from."""

    contrast: Contrast
    y: Array  # with strata and categorical covariates regressed out, as orthonormal columns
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

    @property
    def width(self) -> int:
        """The number of contrasts."""
        return self.y.shape[1]

    @cached_property
    def U(self) -> Array:
        return self.directions(np.arange(self.n)[None]).T

    @cached_property
    def u(self) -> Array:
        (u,) = self.U.T
        return u

    @cached_property
    def rotations(self) -> Array:
        """For each group, the contrasts as rows, turned so that the first sets that group against the rest."""
        along = (self.ranks == np.arange(self.ranks.max() + 1)[:, None]) @ self.U
        turns = np.linalg.qr(along[:, :, None], "complete")[0].mT
        return turns * np.sign(np.einsum("gc,gc->g", turns[:, 0], along))[:, None, None] @ self.U.T

    @cached_property
    def single_contrasts(self) -> list["Design"]:
        """Itself; or, to describe several groups, each against the rest, with the other contrasts as covariates."""
        if self.width == 1:
            return [self]
        designs = []
        for group, (u, *others) in enumerate(self.rotations):
            inside, covariates = self.ranks == group, np.column_stack([self.covariates, *others])
            length, ends = float(u @ inside), np.array([0, 1]) - inside.mean()
            numeric, ends = self.numeric[:, :0], ends / length
            designs.append(
                replace(self, y=u[:, None], numeric=numeric, covariates=covariates, length=length, ends=ends)
            )
        return designs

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

    @property
    def is_free(self) -> bool:
        """Whether any sample may take the u of any other."""
        return self.linear and len(self.bounds) == 2

    @cached_property
    def two_valued(self) -> bool:
        """Whether every u∘u is a multiple of u plus a constant, as for two values; or the like, for several."""
        if self.width > 1:
            return self.linear and len(np.unique(np.round(self.y, 13) + 0.0, axis=0)) == self.width + 1
        distance = np.minimum(self.y - self.y.min(), self.y.max() - self.y)
        return self.linear and bool(distance.max() < 1e-14)

    @cached_property
    def symmetric(self) -> bool:
        """Whether −u is an arrangement whenever u is; or, of several groups, whether any can take another's place."""
        if self.width > 1:
            return self.linear and self._relabellings == math.factorial(self.width + 1)
        rising, falling = (self.u[np.lexsort((sign * self.u, self.blocks))] for sign in (1, -1))
        return self.linear and bool(np.abs(rising + falling).max() < 1e-13)

    @cached_property
    def _relabellings(self) -> int:
        """How many arrangements give each value of a statistic, by swapping whole groups of like size."""
        if self.width == 1:
            return 1 + self.symmetric
        table = [np.bincount(self.blocks, self.ranks == group) for group in range(self.width + 1)]
        alike = np.unique(table, axis=0, return_counts=True)[1].tolist()
        return 1 if self.permutes_residual else math.prod(map(math.factorial, alike))

    @property
    def span(self) -> float:
        """What turns a slope on u into the change from the reference to what is compared with it."""
        return float(self.ends[1] - self.ends[0])

    @cached_property
    def projector(self) -> Projector:
        return Projector(np.column_stack([np.full(self.n, self.n**-0.5), self.covariates, self.U]))

    @cached_property
    def curves(self) -> Array:
        """Orthonormal columns for what a cubic in y has beyond a straight line. Groups have none."""
        if self.contrast.has_groups:
            return np.empty((self.n, 0))
        z = self.original / np.abs(self.original).max()
        powers = np.column_stack([z**power for power in (2, 3) if self.ranks.max() >= power] or [np.empty((self.n, 0))])
        return orthonormal(remove(powers, orthonormal(np.column_stack([self.projector.basis, z]))))

    @property
    def smallest_pvalue(self) -> float:
        return self._relabellings / self.arrangements

    @property
    def mirrored_share(self) -> float:
        """The share of movable samples in pairs whose residuals the covariates turn into mirror images."""
        starts = self.bounds[:-1][np.diff(self.bounds) == 2]
        first, second = self.members[starts], self.members[starts + 1]
        leverage = 4 / self.n + ((self.covariates[first] + self.covariates[second]) ** 2).sum(axis=1)
        mirrored = (leverage > 2 - 1e-8) & (self.levels[first] != self.levels[second])
        return 2 * int(mirrored.sum()) / len(self.movable)

    def directions(self, arrangements: Array) -> Array:
        """The u of each arrangement, as rows. The contrasts of one arrangement follow one another."""
        u = np.empty((len(arrangements) * self.width, self.n))  # NumPy asks for huge pages, and numba would not
        _gather(u, np.ascontiguousarray(self.y.T), arrangements.astype(np.int32, copy=False))
        if self.linear:
            return u
        u -= (u @ self.numeric) @ self.numeric.T
        return orthonormal_rows(u.reshape(-1, self.width, self.n)).reshape(u.shape)


@compiled
def _gather(out: Array, values: Array, positions: Array) -> None:
    for k in range(len(positions)):
        for c in range(len(values)):
            row, own = out[k * len(values) + c], values[c]
            for j in range(len(row)):
                row[j] = own[np.uint32(positions[k, j])]
