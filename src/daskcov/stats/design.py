"""What may be permuted with what, and how an arrangement of y becomes u."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from daskcov.stats.compiled import compiled
from daskcov.stats.names import Array

BLOCK_SIZE = 8
# A residual this small a share of its source is rounding error.
NEGLIGIBLE = 1e-10


class NothingToTestError(ValueError):
    """The covariates or strata explain y fully."""


@dataclass(frozen=True, eq=False)
class Design:
    """A study's y with its blocks. An arrangement is a row of sample positions to take y from."""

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


def make_design(
    y: Array, *, strata: Sequence[Array] = (), factors: Sequence[Array] = (), numbers: Sequence[Array] = ()
) -> Design:
    """Prepare y. Strata and categorical covariates (factors) are integer codes; numbers are numeric covariates."""
    n = len(y)
    stratum = cross(strata, n)
    dummies, numeric = indicator_columns(factors, n), standard_columns(numbers, n)
    categorical = orthonormal(_centre_within(dummies, stratum))
    matched = orthonormal(remove(_centre_within(numeric, stratum), categorical))

    peak = np.abs(y).max()
    centred = centre_columns(np.ldexp(y, -np.frexp(peak)[1]))
    values = remove(_centre_within(centred[:, None], stratum)[:, 0], categorical)
    residual = remove(values, matched)
    if np.linalg.norm(residual) <= 1e-7 * np.linalg.norm(centred):
        raise NothingToTestError

    blocks, unmatched = cross([stratum, *factors], n), 0.0
    if matched.shape[1]:
        blocks, unmatched = _cut(blocks, (values - residual) / np.abs(values).max())
    return Design(
        y=values / np.linalg.norm(values),
        levels=np.unique(y, return_inverse=True)[1],
        members=np.argsort(blocks, kind="stable"),
        bounds=np.concatenate([[0], np.cumsum(np.bincount(blocks))]),
        numeric=matched,
        covariates=orthonormal(centre_columns(np.hstack([dummies, numeric]))),
        length=float(np.ldexp(np.linalg.norm(residual), np.frexp(peak)[1])),
        unmatched=unmatched,
    )


def _cut(strata: Array, fitted: Array) -> tuple[Array, float]:
    """Cut each stratum into blocks of like fitted value, never between equal values."""
    pieces = np.zeros(len(strata), np.intp)
    unmatched = 0
    order = np.lexsort((fitted, strata))
    for members in np.split(order, np.flatnonzero(np.diff(strata[order])) + 1):
        gaps = np.flatnonzero(np.diff(fitted[members]) > NEGLIGIBLE) + 1
        count = int(len(members) / BLOCK_SIZE + 0.5)
        if len(gaps) and count < 2:
            unmatched += len(members)
        elif len(gaps):
            ideal = np.arange(1, count) * len(members) / count
            cuts = np.unique(gaps[np.searchsorted((gaps[:-1] + gaps[1:]) / 2, ideal)])
            pieces[members] = np.searchsorted(cuts, np.arange(len(members)), side="right")
    return cross([strata, pieces], len(strata)), unmatched / len(strata)


def cross(factors: Sequence[Array], n: int) -> Array:
    """One code for each combination of levels, numbered by first appearance so that their names do not matter."""
    codes = np.zeros(n, np.intp)
    for factor in factors:
        _, first, inverse = np.unique(codes * (factor.max() + 1) + factor, return_index=True, return_inverse=True)
        codes = np.argsort(np.argsort(first))[inverse]
    return codes


def indicator_columns(factors: Sequence[Array], n: int) -> Array:
    columns = [factor[:, None] == np.unique(factor)[1:] for factor in factors]
    return np.hstack([np.empty((n, 0)), *columns])


def standard_columns(numbers: Sequence[Array], n: int) -> Array:
    """The covariates that vary, centred and with a largest value of 1."""
    columns = [centre_columns(values / np.abs(values).max()) for values in numbers if values.min() < values.max()]
    return np.column_stack([np.empty((n, 0)), *(column / np.abs(column).max() for column in columns)])


def centre_columns(x: Array) -> Array:
    """Centre in place. The second pass removes what rounding left of a large mean."""
    x -= x.mean(axis=0)
    x -= x.mean(axis=0)
    return x


def _centre_within(columns: Array, groups: Array) -> Array:
    sums = np.zeros((groups.max() + 1, columns.shape[1]))
    np.add.at(sums, groups, columns)
    return columns - (sums / np.bincount(groups)[:, None])[groups]


def orthonormal(columns: Array) -> Array:
    """A basis for the span of columns whose entries were of order 1."""
    if not columns.shape[1]:
        return columns
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > 1e-9]


def remove(x: Array, basis: Array) -> Array:
    """The residual of x on orthonormal columns."""
    return x - basis @ (basis.T @ x) if basis.shape[1] else x


def mirrored_share(design: Design) -> float:
    """The share of movable samples in pairs whose residuals the covariates turn into mirror images."""
    starts = design.bounds[:-1][np.diff(design.bounds) == 2]
    first, second = design.members[starts], design.members[starts + 1]
    leverage = 4 / design.n + ((design.covariates[first] + design.covariates[second]) ** 2).sum(axis=1)
    mirrored = (leverage > 2 - 1e-8) & (design.levels[first] != design.levels[second])
    return 2 * int(mirrored.sum()) / len(design.movable)
