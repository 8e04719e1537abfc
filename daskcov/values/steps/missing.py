"""missing=: a feature with missing or infinite values is left out, is filled, or stops the run.

To fill with the overall mean turns a shift in means into correlation, since the filled values of all features then
stand at one end of their group. So the measures of correlation fill with what they would fit, and leave out the
features that one group lacks more often. The covariance test is exact only if nothing that it is given depends on y. It
keeps the overall mean, and warns.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from daskcov import notes
from daskcov.arrays import Array, Values, dense
from daskcov.inference.combinations import measure_of
from daskcov.measures.kernels.features import band_width
from daskcov.values.findings import Findings, Names
from daskcov.values.rows import Rows
from daskcov.values.steps.base import Step, is_from_before
from daskcov.values.strip import Strip
from daskcov.words import counted, examples

# Its marks on the columns.
HAS_MISSING = "has missing values"
_WAS_FILLED = "was filled"
_MAY_MISLEAD = "its filled values may pass for a change"

# Changing these changes users' results.
_MOST_MISSING = 0.3  # of a group
_UNEVEN_PVALUE = 0.05
_OFTEN_MISSING = "often missing"
_UNEVENLY_MISSING = "unevenly missing"

# Filling with the overall mean misleads if the shift is this clear, and adds this share to a feature's variance.
_CLEAR_T = 3
_MISLEADING_SHARE = 0.005
_CLEARLY_UNEVEN_PVALUE = 0.002
_MANY_FEATURES = 0.02  # of those that were filled


class Missing(Step):
    reason = "missing or infinite values"
    corrects = "missing values are now filled with the mean at the sample's y"

    @classmethod
    def sentence(cls, options: Mapping[str, Any]) -> str | None:
        if options["missing"] != "mean":
            return None
        if is_from_before(options, 5) or not measure_of(options).of_correlations:
            return "Missing values were replaced by each feature's mean."
        return (
            f"A feature was left out if over {_MOST_MISSING:.0%} of a group, or of a half of a trend, lacked it, or if "
            f"those shares differed (Fisher's test, p ≤ {_UNEVEN_PVALUE}). The other missing values were replaced by "
            "the fitted mean, or the fitted rank, at the sample's y."
        )

    @property
    def _fills_with_fit(self) -> bool:
        return self.options["missing"] == "mean" and self.measure is not None and self.measure.of_correlations

    def apply(self, strip: Strip) -> None:
        lowest, highest = strip.ranges
        has_missing = ~(np.isfinite(lowest) & np.isfinite(highest))
        strip.marks[HAS_MISSING] = has_missing
        if self.options["missing"] != "mean":
            strip.leave_out(self.reason, has_missing)
            return
        strip.leave_out(self.reason, _judge(strip.values, has_missing, _are_empty))
        if self._fills_with_fit:
            self._filter_and_fill(strip, has_missing)
        else:
            self._fill_with_means(strip, has_missing)

    def _filter_and_fill(self, strip: Strip, has_missing: Array) -> None:
        rows = self.known_rows
        strip.leave_out(_OFTEN_MISSING, _judge(strip.values, has_missing, lambda x: _are_often_missing(x, rows)))
        is_uneven = _judge(strip.values, has_missing & strip.usable, lambda x: _uneven(x, rows) <= _UNEVEN_PVALUE)
        strip.leave_out(_UNEVENLY_MISSING, is_uneven)
        is_filled = has_missing & strip.usable
        strip.marks[_WAS_FILLED] = is_filled
        if is_filled.any():
            strip.values = _filled(strip.values, is_filled, self.compared.fill)

    def _fill_with_means(self, strip: Strip, has_missing: Array) -> None:
        is_filled = has_missing & strip.usable
        strip.marks[_WAS_FILLED] = is_filled
        if self.rows is not None:
            strip.marks[_MAY_MISLEAD] = _judge(strip.values, is_filled, lambda x: _may_mislead(x, self.known_rows))
        if has_missing.any():
            strip.values = _filled_with_means(strip.values, has_missing)

    def has_corrected(self, findings: Findings) -> bool:
        return self._fills_with_fit and bool(findings.marks[HAS_MISSING].any())

    @property
    def _safe_filling(self) -> str:
        if self.measure is None or self.measure.of_correlations:
            return "missing='mean'"
        return "missing='mean' with measure='spearman'"

    def report(self, findings: Findings, names: Names) -> None:
        has_missing = findings.marks[HAS_MISSING]
        if not has_missing.any():
            return
        lacking = names.of_columns[has_missing]
        if self.options["missing"] == "mean":
            self._report_filling(findings, names)
            return
        if self.options["missing"] == "raise":
            raise ValueError(
                f"Missing or infinite values are in {counted(len(lacking), 'feature')}: {examples(lacking)}. "
                f"Pass missing='drop' to leave those out, or {self._safe_filling} to fill them."
            )
        notes.leave_out("features", lacking, self.reason, warning=True)
        if has_missing.mean() > 0.5:
            notes.warn(
                "Most features have missing values. If a few samples lack them, leave those out with mask_obs; "
                f"or pass {self._safe_filling}."
            )

    def _report_filling(self, findings: Findings, names: Names) -> None:
        filled = names.of_columns[findings.marks[_WAS_FILLED]]
        count = counted(len(filled), "feature")
        if len(filled):
            means = "the means at each sample's y" if self._fills_with_fit else "their means"
            text = f"Filled the missing values of {count} with {means}: {examples(filled)}."
            notes.note(text, topic="filled", brief=count)
        empty = names.of_features[findings.left_out[self.reason]]
        notes.leave_out("features", empty, "no values at all", warning=True)
        if self._fills_with_fit:
            side = self.known_rows.side_noun
            often = names.of_features[findings.left_out[_OFTEN_MISSING]]
            notes.leave_out("features", often, f"missing in over {_MOST_MISSING:.0%} of one {side}")
            unevenly = names.of_features[findings.left_out[_UNEVENLY_MISSING]]
            notes.leave_out("features", unevenly, f"missing more often in one {side}")
        elif _MAY_MISLEAD in findings.marks:
            _warn_of_misleading(names.of_columns[findings.marks[_MAY_MISLEAD]], len(filled))


def _warn_of_misleading(features: Array, n_filled: int) -> None:
    if len(features) <= _MANY_FEATURES * n_filled:
        return
    count = counted(len(features), "filled feature")
    notes.warn(
        f"In {count}, the mean or the share of missing values moves with y: {examples(features)}. Their filled values "
        "can then pass for a change in covariance. Pass measure='spearman', under which missing='mean' is safe.",
        topic="misleading fill",
        brief=count,
    )


def _bands(values: Values, chosen: Array) -> list[Array]:
    """Return the chosen columns, in bands that may be made dense."""
    columns = np.flatnonzero(chosen)
    width = band_width(values.shape[0])
    return [columns[start : start + width] for start in range(0, len(columns), width)]


def _with_gaps(values: Values, columns: Array) -> Array:
    """Return these columns as dense float64, with NaN for whatever is missing."""
    x = dense(values[:, columns]).astype(np.float64)
    x[np.isinf(x)] = np.nan
    return x


def _judge(values: Values, chosen: Array, holds: Callable[[Array], Array]) -> Array:
    """Return whether this holds of each column. It is asked of the chosen ones alone."""
    verdicts = np.zeros(len(chosen), bool)
    for columns in _bands(values, chosen):
        verdicts[columns] = holds(_with_gaps(values, columns))
    return verdicts


def _are_empty(x: Array) -> Array:
    return np.isnan(x).sum(axis=0) == len(x)


def _are_often_missing(x: Array, rows: Rows) -> Array:
    shares = rows.sum_by_side(np.isnan(x)) / rows.side_sizes[:, None]
    return shares.max(axis=0) > _MOST_MISSING


@lru_cache(maxsize=2**14)
def _fisher_pvalue(gaps: int, size: int, other_gaps: int, other_size: int) -> float:
    from scipy.stats import fisher_exact  # slow to import

    return float(fisher_exact([[gaps, size - gaps], [other_gaps, other_size - other_gaps]]).pvalue)


def _uneven(x: Array, rows: Rows) -> Array:
    """Return each column's least p-value that one group lacks it as often as the others do."""
    gaps = rows.sum_by_side(np.isnan(x))
    other_gaps = gaps.sum(axis=0) - gaps
    sizes = rows.side_sizes.tolist()
    pvalues = np.ones(gaps.shape)
    for side, column in np.ndindex(gaps.shape):
        own = int(gaps[side, column])
        others = int(other_gaps[side, column])
        pvalues[side, column] = _fisher_pvalue(own, sizes[side], others, len(x) - sizes[side])
    return pvalues.min(axis=0)


def _may_mislead(x: Array, rows: Rows) -> Array:
    """Return whether each column's gaps, filled with its overall mean, could pass for a change."""
    is_known = ~np.isnan(x)
    x = x / np.maximum(np.nanmax(np.abs(x), axis=0), 1e-300)  # so that no square overflows
    centred = np.where(is_known, x - np.nanmean(x, axis=0), 0)
    known = rows.sum_by_side(is_known)
    shifts = rows.sum_by_side(centred) / np.maximum(known, 1)
    explained = (known * shifts**2).sum(axis=0)
    unexplained = (centred**2).sum(axis=0) - explained
    freedom = known.sum(axis=0) - len(known)
    is_shifted = explained * freedom > _CLEAR_T**2 * unexplained * (len(known) - 1)
    added = ((rows.side_sizes[:, None] - known) * shifts**2).sum(axis=0)
    is_uneven = _uneven(x, rows) <= _CLEARLY_UNEVEN_PVALUE
    return (is_shifted & (added > _MISLEADING_SHARE * unexplained)) | is_uneven


def _filled(values: Values, chosen: Array, fill: Callable[[Array], Array]) -> Values:
    """Return a float64 copy in which the gaps of the chosen columns are filled."""
    values = values.astype(np.float64)
    for columns in _bands(values, chosen):
        filled = fill(_with_gaps(values, columns))
        if not sparse.issparse(values):
            values[:, columns] = filled
            continue
        for at, column in enumerate(columns):
            stored = slice(values.indptr[column], values.indptr[column + 1])
            values.data[stored] = filled[values.indices[stored], at]
    return values


def _filled_with_means(values: Values, has_missing: Array) -> Values:
    """Return a filled float64 copy. Stores of formats 1 to 3 digest it, so not a bit of it may change."""
    values = values.astype(np.float64)
    for at in np.flatnonzero(has_missing):
        if sparse.issparse(values):
            stored = values.data[values.indptr[at] : values.indptr[at + 1]]
        else:
            stored = values[:, at]
        is_known = np.isfinite(stored)
        unstored_zeros = values.shape[0] - len(stored)
        known = unstored_zeros + is_known.sum()
        stored[~is_known] = (stored[is_known] / max(known, 1)).sum()  # dividing first, the sum cannot overflow
    return values
