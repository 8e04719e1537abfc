"""A study's design: what may be permuted with what, and how an arrangement of y becomes u.

u is an arrangement of y with the strata and covariates regressed out, and of unit length. Three or more groups have
one u for each of their orthonormal contrasts, and U holds the observed ones as its columns.
"""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from daskcov.arrays import Array
from daskcov.design.adjustment import Adjustment
from daskcov.design.contrasts import Contrast
from daskcov.design.projector import Projector
from daskcov.numerics.compiled import compiled
from daskcov.numerics.linear import orthonormal, orthonormal_rows, remove

# Up to the first logarithm, the arrangements are counted exactly. Beyond the second, a float cannot hold their number.
_LARGEST_EXACT_LOG = 40
_LARGEST_FINITE_LOG = 700


class _LevelCounts(NamedTuple):
    """One entry for each level within each block."""

    blocks: Array
    counts: Array  # how often the level occurs in that block


@dataclass(frozen=True, eq=False)
class Design:
    """A study's y with its blocks. An arrangement is a row of sample positions to take y from."""

    adjustment: Adjustment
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
        """The number of samples."""
        return len(self.y)

    @property
    def width(self) -> int:
        """The number of contrasts."""
        return self.y.shape[1]

    @cached_property
    def U(self) -> Array:
        """The observed u of each contrast, as samples × contrasts."""
        return self.directions(np.arange(self.n)[None]).T

    @cached_property
    def u(self) -> Array:
        """The observed u, of a design with one contrast."""
        (u,) = self.U.T
        return u

    @cached_property
    def rotations(self) -> Array:
        """Groups × contrasts × samples: the contrasts, turned so that the first sets that group against the rest."""
        groups = np.arange(self.ranks.max() + 1)
        is_member = self.ranks == groups[:, None]
        along = is_member @ self.U  # each group's own direction, in terms of the contrasts

        # QR completes a direction to an orthonormal basis, but may turn its sign.
        bases, _ = np.linalg.qr(along[:, :, None], "complete")
        turns = bases.mT
        signs = np.sign(np.einsum("gc,gc->g", turns[:, 0], along))
        return (turns * signs[:, None, None]) @ self.U.T

    @cached_property
    def single_contrasts(self) -> list["Design"]:
        """The designs of one contrast that describe this one: itself, or each of several groups against the rest."""
        if self.width == 1:
            return [self]
        return [self._against_the_rest(group) for group in range(len(self.rotations))]

    def _against_the_rest(self, group: int) -> "Design":
        """Return the design that sets one group against the rest, with the other contrasts as covariates."""
        u, *others = self.rotations[group]
        is_member = self.ranks == group
        length = float(u @ is_member)
        centred_ends = np.array([0, 1]) - is_member.mean()
        return replace(
            self,
            y=u[:, None],
            numeric=self.numeric[:, :0],
            covariates=np.column_stack([self.covariates, *others]),
            length=length,
            ends=centred_ends / length,
        )

    def also_removing(self, columns: Array) -> "Design":
        """Return the design whose projector takes out these samples × columns too. y is permuted as before."""
        beyond = orthonormal(remove(orthonormal(columns), self.projector.basis))
        return replace(self, covariates=np.hstack([self.covariates, beyond]))

    @cached_property
    def _block_sizes(self) -> Array:
        return np.diff(self.bounds)

    @cached_property
    def blocks(self) -> Array:
        """The number of each sample's block."""
        sizes = self._block_sizes
        blocks = np.empty(self.n, np.intp)
        blocks[self.members] = np.repeat(np.arange(len(sizes)), sizes)
        return blocks

    @cached_property
    def _level_counts(self) -> _LevelCounts:
        codes, counts = np.unique(self.blocks * self.n + self.levels, return_counts=True)
        return _LevelCounts(blocks=codes // self.n, counts=counts)

    @cached_property
    def movable(self) -> Array:
        """The samples of the blocks in which y varies."""
        levels_by_block = np.bincount(self._level_counts.blocks)
        return np.flatnonzero(levels_by_block[self.blocks] > 1)

    @cached_property
    def moves(self) -> Array:
        """A row for each movable sample: itself, where its block starts in members, and the block's size."""
        blocks = self.blocks[self.movable]
        starts = self.bounds[blocks]
        sizes = self._block_sizes[blocks]
        return np.column_stack([self.movable, starts, sizes]).astype(np.uint64)

    @cached_property
    def arrangements(self) -> float:
        """How many distinct arrangements there are; exact below 2⁵³, and infinite beyond a float's range."""
        blocks, counts = self._level_counts
        log_count = gammaln(self._block_sizes + 1).sum() - gammaln(counts + 1).sum()
        if log_count >= _LARGEST_FINITE_LOG:
            return math.inf
        if log_count > _LARGEST_EXACT_LOG:
            return math.exp(log_count)

        total = 1
        free_places = self._block_sizes.tolist()
        for block, count in zip(blocks.tolist(), counts.tolist(), strict=True):
            total *= math.comb(free_places[block], count)
            free_places[block] -= count
        return float(total)

    @property
    def linear(self) -> bool:
        """Whether every u is a plain rearrangement of the observed one."""
        return self.numeric.shape[1] == 0

    @property
    def is_free(self) -> bool:
        """Whether any sample may take the u of any other."""
        has_one_block = len(self.bounds) == 2
        return self.linear and has_one_block

    @cached_property
    def two_valued(self) -> bool:
        """Whether every u∘u is a multiple of u plus a constant, as for two values; or the like, for several."""
        if not self.linear:
            return False
        if self.width > 1:
            rounded = np.round(self.y, 13) + 0.0  # adding 0 turns −0 into 0
            distinct_rows = np.unique(rounded, axis=0)
            return len(distinct_rows) == self.width + 1
        from_nearer_end = np.minimum(self.y - self.y.min(), self.y.max() - self.y)
        return bool(from_nearer_end.max() < 1e-14)

    @cached_property
    def symmetric(self) -> bool:
        """Whether −u is an arrangement whenever u is; or, of several groups, whether any can take another's place."""
        if not self.linear:
            return False
        if self.width > 1:
            return self._relabellings == math.factorial(self.width + 1)
        rising = self.u[np.lexsort((self.u, self.blocks))]
        falling = self.u[np.lexsort((-self.u, self.blocks))]
        return bool(np.abs(rising + falling).max() < 1e-13)

    @cached_property
    def _relabellings(self) -> int:
        """How many arrangements give each value of a statistic, by swapping whole groups of like size."""
        if self.width == 1:
            return 2 if self.symmetric else 1
        if self.permutes_residual:
            return 1
        # Two groups can be swapped if they have as many samples as each other in every block.
        sizes_by_block = [np.bincount(self.blocks, self.ranks == group) for group in range(self.width + 1)]
        _, alike = np.unique(sizes_by_block, axis=0, return_counts=True)
        return math.prod(math.factorial(groups) for groups in alike.tolist())

    @property
    def span(self) -> float:
        """What turns a slope on u into the change from the reference to what is compared with it."""
        reference, compared = self.ends
        return float(compared - reference)

    @cached_property
    def projector(self) -> Projector:
        """What takes the residuals on the mean, the covariates and the observed u."""
        constant = np.full(self.n, self.n**-0.5)
        return Projector(np.column_stack([constant, self.covariates, self.U]))

    @cached_property
    def curves(self) -> Array:
        """Orthonormal columns for what a cubic in y has beyond a straight line. Groups have none."""
        highest_power = min(self.ranks.max(), 3)  # k + 1 distinct values allow a curve of degree k
        if self.contrast.has_groups or highest_power < 2:
            return np.empty((self.n, 0))
        scaled = self.original / np.abs(self.original).max()
        powers = np.column_stack([scaled**power for power in range(2, highest_power + 1)])
        straight = orthonormal(np.column_stack([self.projector.basis, scaled]))
        return orthonormal(remove(powers, straight))

    @property
    def smallest_pvalue(self) -> float:
        """The p-value that no data can go below in this design."""
        return self._relabellings / self.arrangements

    @property
    def mirrored_share(self) -> float:
        """The share of movable samples in pairs whose residuals the covariates turn into mirror images."""
        pair_starts = self.bounds[:-1][self._block_sizes == 2]
        first = self.members[pair_starts]
        second = self.members[pair_starts + 1]

        # A pair's indicator has a squared length of 2. If the mean and the covariates fit all of that,
        # the pair's residuals sum to 0.
        loadings = self.covariates[first] + self.covariates[second]
        fitted = 4 / self.n + (loadings**2).sum(axis=1)
        is_movable = self.levels[first] != self.levels[second]
        is_mirrored = (fitted > 2 - 1e-8) & is_movable
        return 2 * int(is_mirrored.sum()) / len(self.movable)

    def directions(self, arrangements: Array) -> Array:
        """Return the u of each row of arrangements × samples. An arrangement's contrasts take consecutive rows."""
        u = np.empty((len(arrangements) * self.width, self.n))  # NumPy asks for huge pages, and numba would not
        _gather(u, np.ascontiguousarray(self.y.T), arrangements.astype(np.int32, copy=False))
        if self.linear:
            return u
        u -= (u @ self.numeric) @ self.numeric.T
        by_arrangement = u.reshape(-1, self.width, self.n)
        return orthonormal_rows(by_arrangement).reshape(u.shape)


@compiled
def _gather(out: Array, contrasts: Array, positions: Array) -> None:
    """Fill ``out`` with each row of ``contrasts``, taken in the order of each row of ``positions``."""
    width = len(contrasts)
    for k in range(len(positions)):
        for contrast in range(width):
            row = out[k * width + contrast]
            values = contrasts[contrast]
            for j in range(len(row)):
                row[j] = values[np.uint32(positions[k, j])]  # a signed index would be checked for counting from the end
