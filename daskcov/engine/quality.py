"""Checking and cleaning some features, over all samples of a study."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import sparse

from daskcov.arrays import Array, Values, dense
from daskcov.numerics.compiled import compiled, mixed

USABLE, MISSING, CONSTANT, CONSTANT_IN_A_GROUP = range(4)
_SAMPLE, _SAMPLED_FEATURES = 2**14, 32


@dataclass(frozen=True)
class Quality:
    status: Array  # of each feature
    highest: Array  # of each feature
    has_missing: Array  # of each column that went into the features
    lowest: Array  # of each panel
    whole: Array  # whether each panel seems to hold whole numbers, before any log
    moments: Array  # of a few features of each panel, in rows: the share of zeros, the mean and the SD
    digest: Array  # of each feature, if asked for

    @classmethod
    def joined(cls, panels: Sequence["Quality"]) -> "Quality":
        return cls(*(np.concatenate([getattr(each, field.name) for each in panels]) for field in fields(cls)))

    @property
    def looks_counted(self) -> bool:
        return bool(self.whole.all() and self.lowest.min() >= 0)

    @property
    def looks_like_logged_counts(self) -> bool:
        is_sparse = len(self.moments) > 0 and self.moments[:, 0].mean() > 0.2
        return bool(is_sparse and not self.whole.all() and self.lowest.min() >= 0 and self.highest.max() < 21)

    @property
    def looks_scaled(self) -> bool:
        """Clipping, or choosing among the samples afterwards, moves the means and SDs from 0 and 1."""
        if self.whole.all() or not len(self.moments):
            return False
        (_, means, deviations), highest = self.moments.T, self.highest[self.status == USABLE]
        if self.lowest.min() >= 0:  # scaled and not centred
            return bool((np.abs(deviations - 1) < 0.1).mean() > 0.8)
        is_clipped = (highest == highest.max()).sum() >= max(3, len(highest) / 20)
        return bool(np.median(np.abs(means)) < 0.35 and (is_clipped or 0.65 < np.median(deviations) < 1.25))


def _range(values: Values) -> tuple[Array, Array]:
    """NaN where a column has one."""
    low, high = values.min(axis=0), values.max(axis=0)
    return (low.toarray().ravel(), high.toarray().ravel()) if sparse.issparse(values) else (low, high)


def _is_constant(low: Array, high: Array) -> Array:
    """Filling and averaging leave differences of rounding."""
    return np.subtract(high / 2, low / 2, dtype=float) <= 2.0**-51 * np.maximum(np.abs(low), np.abs(high))


def clean(
    values: Values,
    bounds: Array | None = None,
    groups: Array | None = None,
    *,
    log: bool = False,
    fill: bool = False,
    digest: bool = False,
) -> tuple[Values, Quality]:
    """Take logs, fill or mark what is missing, average the columns between ``bounds``, and mark what is constant.

    Every feature keeps its place. ``values`` is dense or CSC, and is not changed.
    """
    were_whole = log and _are_whole(values)
    values = _logged(values) if log else values
    low, high = _range(values)
    has_missing = ~(np.isfinite(low) & np.isfinite(high))
    lost = has_missing
    if fill and has_missing.any():
        values, lost = _filled(values, has_missing)
    if bounds is not None:
        owners = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))[~lost]
        counts = np.bincount(owners, minlength=len(bounds) - 1)
        weights = sparse.csr_array(
            (1 / counts[owners], (owners, np.flatnonzero(~lost))), shape=(len(counts), len(lost))
        )
        values, lost = (weights @ values.T).T, counts == 0
        if sparse.issparse(values):
            values = sparse.csc_array(values).sorted_indices()
    if bounds is not None or (fill and has_missing.any()):
        low, high = _range(values)
    low, high = (np.where(lost, 0, each).astype(np.float64) for each in (low, high))
    status = np.where(lost, MISSING, np.where(_is_constant(low, high), CONSTANT, USABLE)).astype(np.int8)
    for group in () if groups is None else np.unique(groups):
        with np.errstate(invalid="ignore"):
            status[(status == USABLE) & _is_constant(*_range(values[groups == group]))] = CONSTANT_IN_A_GROUP
    whole = were_whole if log else _are_whole(values)
    digests = _digests(values) if digest else np.zeros(0, np.uint64)
    return values, Quality(
        status, high, has_missing, np.array([low.min()]), np.array([whole]), _moments(values, status), digests
    )


def _are_whole(values: Values) -> bool:
    stored = values.data if sparse.issparse(values) else values[:, :: max(values.size // _SAMPLE, 1)]
    return not (np.floor(stored) < stored).any()


def _logged(values: Values) -> Values:
    values = values.astype(np.float64)
    stored = values.data if sparse.issparse(values) else values
    if (negative := (stored < 0) & np.isfinite(stored)).any():
        raise ValueError(
            f"log=True takes log2(x + 1), and the data has negative values, such as {stored[negative][0]:.6g}. "
            "It may be logged already: leave log out."
        )
    with np.errstate(invalid="ignore"):
        np.log2(np.add(stored, 1, out=stored), out=stored)
    return values


def _moments(values: Values, status: Array) -> Array:
    usable = np.flatnonzero(status == USABLE)
    columns = values[:, usable[:: len(usable) // _SAMPLED_FEATURES + 1]]
    x = dense(columns[:: values.shape[0] // _SAMPLE + 1]).astype(float).clip(-1e100, 1e100)
    return np.column_stack([(x == 0).mean(axis=0), x.mean(axis=0), x.std(axis=0)])


def _filled(values: Values, has_missing: Array) -> tuple[Values, Array]:
    values, empty = values.astype(np.float64), np.zeros(len(has_missing), bool)
    for at in np.flatnonzero(has_missing):
        column = values.data[values.indptr[at] : values.indptr[at + 1]] if sparse.issparse(values) else values[:, at]
        known = np.isfinite(column)
        count = values.shape[0] - len(column) + known.sum()
        empty[at] = count == 0
        column[~known] = (column[known] / max(count, 1)).sum()
    return values, empty


def _digests(values: Values) -> Array:
    """A number for each feature that depends on its values, and not on their type, chunks or sparseness."""
    n, p = values.shape
    if sparse.issparse(values):
        return _digest(values.data, values.indices, values.indptr.astype(np.int64))
    return _digest(values.ravel(order="F"), np.zeros(0, np.int32), np.arange(p + 1) * n)


@compiled
def _digest(data: Array, indices: Array, indptr: Array) -> Array:
    out = np.zeros(len(indptr) - 1, np.uint64)
    for column in range(len(out)):
        for at in range(indptr[column], indptr[column + 1]):
            if data[at] != 0:
                row = indices[at] if len(indices) else at - indptr[column]
                bits = np.float64(data[at]).view(np.uint64) if data[at] == data[at] else np.uint64(1)
                out[column] += mixed(bits ^ np.uint64(row + 1) * np.uint64(0x9E3779B97F4A7C15))
    return out
