"""Filling gaps with what a fit expects there, so that a filled value has no residual. Gaps are NaN."""

import numpy as np

from daskcov.arrays import Array


def fill_by_regression(x: Array, basis: Array) -> Array:
    """Return x with each column's gaps on its fit to the columns of ``basis``, which must span the constant."""
    filled = x.copy()
    is_gap = np.isnan(x)
    for column in np.flatnonzero(is_gap.any(axis=0)):
        gaps = is_gap[:, column]
        known = x[~gaps, column]
        if not len(known):
            filled[:, column] = 0
            continue
        # About its mean, so that whatever the known values cannot fit falls back on that.
        mean = (known / len(known)).sum()
        slopes, *_ = np.linalg.lstsq(basis[~gaps], known - mean, rcond=1e-8)
        filled[gaps, column] = mean + basis[gaps] @ slopes
    return filled


def fill_by_ranks(x: Array, cells: Array, covariates: Array) -> Array:
    """Return x with each gap at its fitted rank among the known values of its cell.

    ``cells`` has a code for each row. With no covariates, that is the cell's median.
    """
    members = [np.flatnonzero(cells == code) for code in np.unique(cells)]
    quantiles = np.full(x.shape, 0.5)
    if covariates.shape[1]:
        for rows in members:
            quantiles[rows] = _quantiles_of_known(x[rows])
        constant = np.full(len(x), len(x) ** -0.5)
        quantiles = fill_by_regression(quantiles, np.column_stack([constant, covariates]))

    of_all_rows = _at_quantiles(x, np.full((1, x.shape[1]), 0.5))
    fitted = np.empty(x.shape)
    for rows in members:
        fitted[rows] = _at_quantiles(x[rows], quantiles[rows])
    fitted = np.where(np.isnan(fitted), of_all_rows, fitted)  # a cell with no known value becomes constant
    return np.where(np.isnan(x), fitted, x)


def _quantiles_of_known(x: Array) -> Array:
    """Return each value's place among the known ones of its column, from 0 to 1, with NaN in the gaps."""
    from scipy.stats import rankdata  # slow to import

    is_known = ~np.isnan(x)
    ranks = rankdata(np.where(is_known, x, np.inf), axis=0)
    n_known = np.maximum(is_known.sum(axis=0), 1)
    return np.where(is_known, (ranks - 0.5) / n_known, np.nan)


def _at_quantiles(x: Array, quantiles: Array) -> Array:
    """Return the values at these places among the known ones of each column; NaN for a column that has none."""
    rising = np.sort(x, axis=0)  # with the gaps last
    n_known = (~np.isnan(x)).sum(axis=0)
    places = np.clip(quantiles * n_known - 0.5, 0, np.maximum(n_known - 1, 0))
    places = np.round(places, 9)  # so that rounding error decides no tie
    below = np.take_along_axis(rising, np.floor(places).astype(np.intp), axis=0)
    above = np.take_along_axis(rising, np.ceil(places).astype(np.intp), axis=0)
    return below + (above - below) * (places % 1)
