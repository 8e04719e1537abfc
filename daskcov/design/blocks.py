"""From y and an adjustment to a design: the blocks of samples that are alike, and y's residual."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from daskcov.arrays import Array
from daskcov.design.adjustment import Adjustment, cross
from daskcov.design.contrasts import contrast_for
from daskcov.design.design import Design
from daskcov.numerics.linear import NEGLIGIBLE, centre_columns, orthonormal_rows, remove

BLOCK_SIZE = 8
# With this share of the samples in strata too small to cut into blocks, y's residual is permuted in place of y.
UNMATCHED_SHARE = 0.25
# If the numeric covariates explain more of y than this, permuting its residual may not be enough.
_CONFOUNDED_SHARE = 0.4


class NothingToTestError(ValueError):
    """The covariates or strata explain y fully."""


def make_design(
    y: Array,
    *,
    ordered: bool = True,
    strata: Sequence[Array] = (),
    factors: Sequence[Array] = (),
    numbers: Sequence[Array] = (),
) -> Design:
    """Return the design of one y. The other arguments are those of `Adjustment.of` and `design_of`."""
    adjustment = Adjustment.of(len(y), strata=strata, factors=factors, numbers=numbers)
    return design_of(y, adjustment, ordered=ordered)


class _WithoutY(Design):
    @cached_property
    def U(self) -> Array:
        return self.y


def design_without_y(adjustment: Adjustment) -> Design:
    """Return the design of samples that are one group. It has no contrast, and serves only to standardise them."""
    n = len(adjustment.strata)
    nothing = np.empty((n, 0))
    return _WithoutY(
        adjustment=adjustment,
        contrast=contrast_for(2, ordered=False),
        y=nothing,
        original=np.zeros(n),
        ranks=np.zeros(n, np.intp),
        levels=np.zeros(n, np.intp),
        members=np.arange(n),
        bounds=np.array([0, n]),
        numeric=nothing,
        covariates=adjustment.covariates_basis,
        length=1.0,
        ends=np.zeros(2),
    )


def design_of(y: Array, adjustment: Adjustment, *, ordered: bool) -> Design:
    """Return the design that compares the samples by y. Three or more values are a trend if they are ``ordered``."""
    distinct, ranks = np.unique(y, return_inverse=True)
    contrast = contrast_for(len(distinct), ordered=ordered)
    numeric = adjustment.numeric_basis

    columns = contrast.columns(y)
    _, exponent = np.frexp(np.abs(columns).max())
    centred = centre_columns(np.ldexp(columns, -exponent))  # near 1, in any unit
    within_categories = adjustment.without_categories(centred)
    residual = remove(within_categories, numeric)
    if np.linalg.svd(residual, compute_uv=False).min() <= 1e-7 * np.linalg.norm(centred):
        raise NothingToTestError
    length = np.linalg.norm(residual)

    Y = orthonormal_rows(within_categories.T).T
    fitted = Y - remove(Y, numeric)
    blocks = adjustment.alike
    unmatched_share = 0.0
    if numeric.shape[1]:
        scores = _main_direction(fitted, numeric) / np.abs(Y).max()
        blocks, unmatched_share = _cut_into_blocks(adjustment.alike, scores)

    design = Design(
        adjustment=adjustment,
        contrast=contrast,
        y=Y,
        original=centred[:, 0],
        ranks=ranks,
        levels=ranks,
        members=np.argsort(blocks, kind="stable"),
        bounds=np.append(0, np.cumsum(np.bincount(blocks))),
        numeric=numeric,
        covariates=adjustment.covariates_basis,
        length=float(np.ldexp(length, exponent)) if columns.shape[1] == 1 else 1.0,
        ends=contrast.ends(centred[:, 0]) / length,
    )
    has_strata = adjustment.alike.max() > 0
    if has_strata and unmatched_share >= UNMATCHED_SHARE:
        return _permuting_the_residual(design, fitted)
    return design


def _permuting_the_residual(design: Design, fitted: Array) -> Design:
    """Return the design in which y is regressed on the numeric covariates once, and its residual is permuted.

    Small strata cannot be matched on a number, and the observed u is then spread over them unlike its permutations.
    In pairs, permuting the residual flips its sign, which keeps u∘u.
    """
    _, levels = np.unique(np.round(design.U, 12), axis=0, return_inverse=True)
    explained_share = np.linalg.norm(fitted, 2) ** 2
    return replace(
        design,
        y=design.U,
        levels=levels,
        numeric=design.numeric[:, :0],
        permutes_residual=True,
        is_confounded=bool(explained_share > _CONFOUNDED_SHARE),
    )


def _main_direction(fitted: Array, numeric: Array) -> Array:
    """Return each sample's fitted value, along the direction in which those of several contrasts vary most.

    Its sign follows the first covariate, and so does not depend on which contrasts were chosen.
    """
    if fitted.shape[1] == 1:
        return fitted[:, 0]
    directions = np.linalg.svd(fitted, full_matrices=False).Vh
    scores = fitted @ directions[0]
    return scores * np.copysign(1, scores @ numeric[:, 0])


def _cut_into_blocks(strata: Array, fitted: Array) -> tuple[Array, float]:
    """Cut each stratum into blocks of like fitted value, never between equal values.

    Return each sample's block, and the share of the samples whose stratum is too small for that.
    """
    block_in_stratum = np.zeros(len(strata), np.intp)
    unmatched = 0
    order = np.lexsort((fitted, strata))
    stratum_starts = np.flatnonzero(np.diff(strata[order])) + 1
    for members in np.split(order, stratum_starts):
        gaps = np.flatnonzero(np.diff(fitted[members]) > NEGLIGIBLE) + 1
        if not len(gaps):
            continue
        n_blocks = int(len(members) / BLOCK_SIZE + 0.5)
        if n_blocks < 2:
            unmatched += len(members)
            continue
        even_cuts = np.arange(1, n_blocks) * len(members) / n_blocks
        midpoints = (gaps[:-1] + gaps[1:]) / 2
        nearest_gaps = np.unique(gaps[np.searchsorted(midpoints, even_cuts)])
        block_in_stratum[members] = np.searchsorted(nearest_gaps, np.arange(len(members)), side="right")
    return cross([strata, block_in_stratum], len(strata)), unmatched / len(strata)
