"""What kind of values these seem to be: raw counts, logged counts or z-scores. Warnings rest on it, and no number."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse

from daskcov.arrays import Array, Values, dense
from daskcov.values.strip import Strip

# A strip is judged by about so many of its values, and by the moments of about so many of its features.
_SAMPLED_VALUES = 2**14
_SAMPLED_FEATURES = 32
_LARGEST_LOG = 21  # log2 of two million counts


@dataclass(frozen=True)
class Appearance:
    # Over the strips:
    were_whole: Array  # whether the values were whole numbers when they were read
    lowest: Array
    # Over the usable features:
    highest: Array
    # Over a sample of the usable features:
    zero_shares: Array
    means: Array
    deviations: Array

    @classmethod
    def of(cls, strip: Strip, *, were_whole: bool) -> "Appearance":
        """Judge a strip that has been through its steps."""
        usable = np.flatnonzero(strip.usable)
        lowest, highest = strip.ranges
        is_finite = np.isfinite(lowest) & np.isfinite(highest)
        feature_step = len(usable) // _SAMPLED_FEATURES + 1
        row_step = strip.values.shape[0] // _SAMPLED_VALUES + 1
        sampled = strip.values[:, usable[::feature_step]][::row_step]
        sampled = dense(sampled).astype(float).clip(-1e100, 1e100)  # so that squares cannot overflow
        return cls(
            were_whole=np.array([were_whole]),
            lowest=np.array([np.where(is_finite, lowest, 0).min()], float),
            highest=highest[usable].astype(float),
            zero_shares=(sampled == 0).mean(axis=0),
            means=sampled.mean(axis=0),
            deviations=sampled.std(axis=0),
        )

    @classmethod
    def joined(cls, parts: Sequence["Appearance"]) -> "Appearance":
        arrays = {}
        for field in fields(cls):
            arrays[field.name] = np.concatenate([getattr(part, field.name) for part in parts])
        return cls(**arrays)

    def after_log(self) -> "Appearance":
        """Return the appearance of values that were logged after they were read, and so are whole no longer."""
        return replace(self, were_whole=np.zeros(1, bool))

    @property
    def is_whole(self) -> bool:
        return bool(self.were_whole.all())

    @property
    def has_negatives(self) -> bool:
        return bool(self.lowest.min() < 0)

    @property
    def looks_counted(self) -> bool:
        return self.is_whole and not self.has_negatives

    @property
    def looks_like_logged_counts(self) -> bool:
        if self.is_whole or self.has_negatives or not len(self.means):
            return False
        has_many_zeros = self.zero_shares.mean() > 0.2
        return bool(has_many_zeros and self.highest.max() < _LARGEST_LOG)

    @property
    def looks_scaled(self) -> bool:
        """Clipping, or choosing among the samples afterwards, moves the means and SDs from 0 and 1."""
        if self.is_whole or not len(self.means):
            return False
        if not self.has_negatives:  # they may be scaled and not centred
            has_unit_deviation = np.abs(self.deviations - 1) < 0.1
            return bool(has_unit_deviation.mean() > 0.8)
        at_the_top = (self.highest == self.highest.max()).sum()
        is_clipped = at_the_top >= max(3, len(self.highest) / 20)
        is_centred = np.median(np.abs(self.means)) < 0.35
        has_unit_deviations = 0.65 < np.median(self.deviations) < 1.25
        return bool(is_centred and (is_clipped or has_unit_deviations))


def seem_whole(values: Values) -> bool:
    """Return whether the values are whole numbers. Of dense values, only some columns are looked at."""
    if sparse.issparse(values):
        stored = values.data
    else:
        step = max(values.size // _SAMPLED_VALUES, 1)
        stored = values[:, ::step]
    return not (np.floor(stored) < stored).any()
