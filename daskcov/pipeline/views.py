"""One set's values and correlations as people look at them, freed of the same things that the test keeps out."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from daskcov.arrays import Array, Values, dense
from daskcov.design.design import Design
from daskcov.design.units import UnitLayout
from daskcov.inference.model import Model
from daskcov.numerics.draws import Draws
from daskcov.numerics.linear import remove, unit_columns

MOST_SHOWN = 3000  # samples or cells whose values are kept for scatter plots


class Views(NamedTuple):
    values: Array  # shown rows × features
    correlations: Array  # groups × features × features


def shown_rows(count: int) -> Array:
    """Return the rows whose values are shown: all of them, or always the same random ones."""
    shuffled = Draws(np.random.Generator(np.random.PCG64(0))).order(count)
    return np.sort(shuffled[:MOST_SHOWN])


def kind_of_values(model: Model) -> str:
    """Return how the values that are shown differ from the data, in words for an axis."""
    if words := model.measure.describe_values():
        return words
    if model.measure.shows_counts:
        return ""
    if model.measure.of_units:
        return "centred in each unit"
    if not model.design.contrast.has_groups:
        return "less its trend"
    return "adjusted" if model.design.covariates.size else ""


def views(values: Values, groups: list[Array], matrices: Array, model: Model) -> Views:
    """Return the values to plot, and each group's correlations. ``groups`` are masks, and ``matrices`` were tested.

    The matrices of counts stay as they are. Dividing them by a group's own SDs would bring back what that test keeps
    out: the counting noise of low means.
    """
    shown = shown_rows(values.shape[0])
    if model.measure.shows_counts:
        return Views(dense(values[shown]).astype(float), matrices)
    are_tested_shown = model.measure.describe_values() is not None
    if are_tested_shown:
        values = model.measure.as_tested(values)
    if model.measure.units is not None:
        return Views(_centre_in_units(values, model.measure.units, shown), as_correlations(matrices))
    if are_tested_shown:
        return Views(dense(values)[shown], as_correlations(matrices))
    x = _adjust(dense(values).astype(float), groups, model.design)
    scaled = unit_columns(x - x.mean(axis=0))  # so that no product overflows
    covariances = [np.cov(scaled[group], rowvar=False) for group in groups]
    return Views(x[shown], as_correlations(np.reshape(covariances, matrices.shape)))


def _adjust(x: Array, groups: list[Array], design: Design) -> Array:
    """Return x without the covariates and a trend, but with the groups' means.

    y and the covariates are fitted together. A covariate fitted alone would take up the effect of y, and hand it to
    all genes as a correlation.
    """
    if groups and not design.covariates.size:
        return x
    if groups:
        y = np.transpose(groups[1:])
    else:
        y = design.original.reshape(-1, 1) / np.abs(design.original).max()
    y = y - y.mean(axis=0)
    means = x.mean(axis=0)
    slopes, *_ = np.linalg.lstsq(remove(y, design.covariates), x - means)
    effect_of_y = y @ slopes
    adjusted = means + remove(x - means - effect_of_y, design.covariates)
    return adjusted + effect_of_y if groups else adjusted


def _centre_in_units(values: Values, units: UnitLayout, shown: Array) -> Array:
    """Return the shown cells' residuals within their units. No more than one unit is ever dense."""
    if sparse.issparse(values):
        values = sparse.csr_array(values)
    parts = []
    for start, stop in pairwise(units.bounds):
        residuals = remove(dense(values[start:stop]).astype(float), units.basis[start:stop])
        own = shown[(start <= shown) & (shown < stop)]
        parts.append(residuals[own - start])
    return np.vstack(parts)


def as_correlations(covariances: Array) -> Array:
    """Return groups × features × features, with NaN for a feature that is constant within the group."""
    variances = np.einsum("gii->gi", covariances)
    deviations = np.sqrt(variances.clip(0))
    is_constant = deviations <= 1e-9 * deviations.max(axis=0, initial=0)
    deviations[is_constant] = np.nan
    correlations = covariances / deviations[:, :, None] / deviations[:, None, :]
    return correlations.clip(-1, 1)
