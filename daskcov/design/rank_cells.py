"""The cells of a design, within which the features are ranked.

A cell is the samples of one group that share their categorical covariates. For a trend, bins of y take the place of the
groups, so means that curve with y are taken out too. These cells are sets of samples, and not biological cells.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.design.adjustment import centre_within, cross, indicator_columns
from daskcov.design.design import Design
from daskcov.numerics.linear import orthonormal

# Changing these changes users' results.
LEAST_CELL = 5  # samples
BIN_SIZE = 20
MOST_BINS = 50


class RankCells(NamedTuple):
    codes: Array  # each sample's cell
    # Samples × orthonormal columns, centred within the cells. They are regressed out after the ranking.
    covariates: Array
    are_bins: bool  # whether y varies within the cells

    def weights(self, u: Array, orders: Array) -> Array:
        """Return what S, L and M weigh the samples by. u is arrangements × contrasts × samples.

        Within a bin, u is replaced by its mean. Standardising evens out the variances of the bins, but not a trend in
        variance within one, and that would pass for a change in a strong correlation.
        """
        if not self.are_bins:
            return u
        sizes = np.bincount(self.codes)
        cells = self.codes[orders] + len(sizes) * np.arange(len(orders))[:, None]  # numbered apart for each arrangement
        means = np.bincount(cells.ravel(), u.ravel()) / np.tile(sizes, len(orders))
        return means[cells][:, None]


@lru_cache(maxsize=16)
def rank_cells(design: Design) -> RankCells:
    """Return the observed cells. A categorical covariate that would make a cell too small is regressed out instead."""
    n = design.n
    regressed = [design.adjustment.numbers]
    if design.contrast.has_groups:
        codes = design.ranks
    else:
        codes = bins(design.ranks, MOST_BINS)
        regressed.append(design.original[:, None] / np.abs(design.original).max())  # the trend within the bins
    are_bins = bool(codes.max() < design.ranks.max())
    for factor in design.adjustment.factors:
        crossed = cross([codes, factor], n)
        if np.bincount(crossed).min() >= LEAST_CELL:
            codes = crossed
        else:
            regressed.append(indicator_columns([factor], n))
    covariates = orthonormal(centre_within(np.hstack(regressed), codes))
    return RankCells(codes, covariates, are_bins)


def bins(ranks: Array, most: int, *, size: int = BIN_SIZE, least: int = LEAST_CELL) -> Array:
    """Return each sample's bin, from the rank of its y among the distinct values. Equal values share a bin."""
    counts = np.bincount(ranks)
    if len(counts) <= most and counts.min() >= least:  # as with a few ordered levels
        return ranks
    n = len(ranks)
    n_bins = min(max(round(n / size), 2), most)
    samples_up_to = np.cumsum(counts)
    last_values = []  # of each bin but the last
    binned = 0
    for even_cut in np.arange(1, n_bins) * n / n_bins:
        value = np.abs(samples_up_to - even_cut).argmin()
        if binned + least <= samples_up_to[value] <= n - least:
            last_values.append(value)
            binned = samples_up_to[value]
    return np.searchsorted(last_values, ranks)
