"""What kind of values these seem to be: counts, logs, intensities or z-scores. Warnings rest on it, and no number."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import sparse

from daskcov.arrays import Array, Values, dense
from daskcov.values.strip import Strip

# A strip is judged by about so many of its values, and by the moments of about so many of its features.
_SAMPLED_VALUES = 2**14
_SAMPLED_FEATURES = 32
LARGEST_LOG = 21  # log2 of two million counts
LARGEST_LOGGED_INTENSITY = 40
TYPICAL_INTENSITY = 1e5  # at least; the highest count of a typical gene is far below it


@dataclass(frozen=True)
class Appearance:
    # Over the strips:
    whole_shares: Array  # of the values other than 0, when they were read
    lowest: Array
    # Over the features that vary:
    highest: Array
    # Over a sample of those:
    zero_shares: Array
    means: Array
    deviations: Array
    # Over those of them that have zeros, and several positive values:
    least_positives: Array
    positive_deviations: Array

    @classmethod
    def of(cls, strip: Strip, *, whole_share: float) -> "Appearance":
        """Judge a strip that has been through its steps."""
        lowest, highest = strip.ranges
        is_finite = np.isfinite(lowest) & np.isfinite(highest)
        varying = np.flatnonzero(is_finite & (lowest < highest))
        feature_step = len(varying) // _SAMPLED_FEATURES + 1
        row_step = strip.values.shape[0] // _SAMPLED_VALUES + 1
        sampled = strip.values[:, varying[::feature_step]][::row_step]
        sampled = dense(sampled).astype(float).clip(-1e100, 1e100)  # so that squares cannot overflow
        has_both = (sampled == 0).any(axis=0) & ((sampled > 0).sum(axis=0) > 2)
        positives = np.where(sampled > 0, sampled, np.nan)[:, has_both]
        return cls(
            whole_shares=np.array([whole_share]),
            lowest=np.array([np.where(is_finite, lowest, 0).min()], float),
            highest=highest[varying].astype(float),
            zero_shares=(sampled == 0).mean(axis=0),
            means=sampled.mean(axis=0),
            deviations=sampled.std(axis=0),
            least_positives=np.nanmin(positives, axis=0),
            positive_deviations=np.nanstd(positives, axis=0),
        )

    @classmethod
    def joined(cls, parts: Sequence["Appearance"]) -> "Appearance":
        arrays = {}
        for field in fields(cls):
            arrays[field.name] = np.concatenate([getattr(part, field.name) for part in parts])
        return cls(**arrays)

    def after_log(self) -> "Appearance":
        """Return the appearance of values that were logged after they were read, and so are whole no longer."""
        return replace(self, whole_shares=np.zeros(1))

    @property
    def is_whole(self) -> bool:
        return bool((self.whole_shares == 1).all())

    @property
    def has_negatives(self) -> bool:
        return bool(self.lowest.min() < 0)

    @property
    def looks_counted(self) -> bool:
        """Of estimated counts, many are whole."""
        looks_estimated = self.whole_shares.mean() > 0.3 and self.highest.max(initial=0) > 100
        return bool(self.is_whole or looks_estimated) and not self.has_negatives

    @property
    def has_zeros_for_gaps(self) -> bool:
        """Counts near 0 are common wherever 0 is. Intensities end far above it, logged or not."""
        if not len(self.least_positives) or self.has_negatives or self.zero_shares.mean() > 0.7:
            return False
        if len(self.least_positives) < 0.1 * len(self.means) and not self._is_as_bright_as_intensities:
            return False  # a few genes are truly on or off, such as those of the Y chromosome
        is_far = self.least_positives > np.clip(4 * self.positive_deviations, 4, 100)
        return bool(is_far.mean() > 0.5)

    @property
    def _is_as_bright_as_intensities(self) -> bool:
        typical = np.median(self.highest)
        is_logged = self.highest.max() < LARGEST_LOGGED_INTENSITY
        return bool(typical > (np.log2(TYPICAL_INTENSITY) if is_logged else TYPICAL_INTENSITY))

    @property
    def looks_like_logged_counts(self) -> bool:
        if self.is_whole or self.has_negatives or not len(self.means):
            return False
        has_many_zeros = self.zero_shares.mean() > 0.1
        return bool(has_many_zeros and self.highest.max() < LARGEST_LOG)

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


def whole_share(values: Values) -> float:
    """Return the share of whole numbers among those that are not 0. Of dense values, it looks at some columns."""
    if sparse.issparse(values):
        stored = values.data
    else:
        step = max(values.size // _SAMPLED_VALUES, 1)
        stored = values[:, ::step]
    fractions = np.count_nonzero(np.floor(stored) < stored)
    if not fractions:
        return 1.0
    return 1 - fractions / np.count_nonzero(np.abs(stored) > 0)
