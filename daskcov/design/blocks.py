"""From y, strata and covariates to a design: the blocks of samples that are alike, and y's residual."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daskcov.arrays import Array
from daskcov.design.contrasts import contrast_for
from daskcov.design.design import Design
from daskcov.numerics.linear import NEGLIGIBLE, centre_columns, orthonormal, orthonormal_rows, remove

BLOCK_SIZE = 8
# With this share of the samples in strata too small to cut into blocks, y's residual is permuted in place of y.
UNMATCHED_SHARE = 0.25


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
    """Prepare y. Strata and categorical covariates (factors) are integer codes; numbers are numeric covariates."""
    n, (distinct, ranks) = len(y), np.unique(y, return_inverse=True)
    stratum, contrast = cross(strata, n), contrast_for(len(distinct), ordered=ordered)
    dummies, numeric = indicator_columns(factors, n), standard_columns(numbers, n)
    categorical = orthonormal(_centre_within(dummies, stratum))
    matched = orthonormal(remove(_centre_within(numeric, stratum), categorical))

    power = np.frexp(np.abs(columns := contrast.columns(y)).max())[1]
    centred = centre_columns(np.ldexp(columns, -power))
    values = remove(_centre_within(centred, stratum), categorical)
    residual = remove(values, matched)
    if np.linalg.svd(residual, compute_uv=False).min() <= 1e-7 * np.linalg.norm(centred):
        raise NothingToTestError

    blocks, unmatched, Y = cross([stratum, *factors], n), 0.0, orthonormal_rows(values.T).T
    strata_count, fitted = blocks.max() + 1, Y - remove(Y, matched)
    if matched.shape[1]:
        blocks, unmatched = _cut(blocks, _main_direction(fitted, matched) / np.abs(Y).max())
    is_single, length = columns.shape[1] == 1, np.linalg.norm(residual)
    design = Design(
        contrast=contrast,
        y=Y,
        original=centred[:, 0],
        ranks=ranks,
        levels=ranks,
        members=np.argsort(blocks, kind="stable"),
        bounds=np.concatenate([[0], np.cumsum(np.bincount(blocks))]),
        numeric=matched,
        covariates=orthonormal(centre_columns(np.hstack([dummies, numeric]))),
        length=float(np.ldexp(length, power)) if is_single else 1.0,
        ends=contrast.ends(centred[:, 0]) / length,
    )
    if unmatched < UNMATCHED_SHARE or strata_count == 1:
        return design
    # Small strata cannot be matched on a number, and the observed u is then spread over them unlike its permutations.
    # So y is regressed once, and its residual is permuted. In pairs that flips its sign, which keeps u∘u.
    levels = np.unique(np.round(design.U, 12), axis=0, return_inverse=True)[1]
    is_confounded = bool(np.linalg.norm(fitted, 2) ** 2 > 0.4)
    return replace(
        design, y=design.U, levels=levels, numeric=matched[:, :0], permutes_residual=True, is_confounded=is_confounded
    )


def _main_direction(fitted: Array, matched: Array) -> Array:
    """That along which the fitted values of several contrasts vary most. Its sign does not depend on the contrasts."""
    if fitted.shape[1] == 1:
        return fitted[:, 0]
    scores = fitted @ np.linalg.svd(fitted, full_matrices=False)[2][0]
    return scores * np.copysign(1, scores @ matched[:, 0])


def _cut(strata: Array, fitted: Array) -> tuple[Array, float]:
    """Cut each stratum into blocks of like fitted value, never between equal values.

    Also gives the share of the samples whose stratum is too small for that.
    """
    places = np.zeros(len(strata), np.intp)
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
            places[members] = np.searchsorted(cuts, np.arange(len(members)), side="right")
    return cross([strata, places], len(strata)), unmatched / len(strata)


def cross(factors: Sequence[Array], n: int) -> Array:
    """One code for each combination of levels, numbered by first appearance so that their names do not matter."""
    codes = np.zeros(n, np.intp)
    for factor in factors:
        _, first, inverse = np.unique(
            codes * (factor.max(initial=0) + 1) + factor, return_index=True, return_inverse=True
        )
        codes = np.argsort(np.argsort(first))[inverse]
    return codes


def indicator_columns(factors: Sequence[Array], n: int) -> Array:
    columns = [factor[:, None] == np.unique(factor)[1:] for factor in factors]
    return np.hstack([np.empty((n, 0)), *columns])


def standard_columns(numbers: Sequence[Array], n: int) -> Array:
    """The covariates that vary, centred and with a largest value of 1."""
    columns = [centre_columns(values / np.abs(values).max()) for values in numbers if values.min() < values.max()]
    return np.column_stack([np.empty((n, 0)), *(column / np.abs(column).max() for column in columns)])


def _centre_within(columns: Array, groups: Array) -> Array:
    sums = np.zeros((groups.max() + 1, columns.shape[1]))
    np.add.at(sums, groups, columns)
    return columns - (sums / np.bincount(groups)[:, None])[groups]
