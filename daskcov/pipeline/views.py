"""One set's values and correlations as people look at them, freed of the same things that the test keeps out."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from daskcov.arrays import Array, Values, dense
from daskcov.design.design import Design
from daskcov.design.units import UnitLayout
from daskcov.inference.model import Model
from daskcov.numerics.linear import remove, unit_columns

MOST_SHOWN = 3000  # samples or cells whose values are kept for scatter plots


def shown_rows(count: int) -> Array:
    return np.sort(np.random.default_rng(0).permutation(count)[:MOST_SHOWN])


def kind_of_values(model: Model) -> str:
    """How the values that are shown differ from the data, in words for an axis."""
    if model.measure.of_units:
        return "" if model.measure.of_counts else "centred in each unit"
    if not model.design.contrast.has_groups:
        return "less its trend"
    return "adjusted" * bool(model.design.covariates.size)


def views(values: Values, groups: list[Array], matrices: Array, model: Model) -> tuple[Array, Array]:
    """The values to plot, and each group's correlations. Those of counts stay as they were tested.

    Dividing them by a group's own SDs would bring back what that test keeps out: the counting noise of low means.
    """
    shown = shown_rows(values.shape[0])
    if model.measure.of_counts:
        return dense(values[shown]).astype(float), matrices
    if model.measure.units is not None:
        return _within_units(values, model.measure.units, shown), _as_correlations(matrices)
    x = _adjusted(dense(values).astype(float), groups, model.design)
    scaled = unit_columns(x - x.mean(axis=0))
    covariances = np.reshape([np.cov(scaled[group], rowvar=False) for group in groups], matrices.shape)
    return x[shown], _as_correlations(covariances)


def _adjusted(x: Array, groups: list[Array], design: Design) -> Array:
    """Without the covariates and a trend, but with the groups' means.

    y and the covariates are fitted together. A covariate fitted alone would take up the effect of y, and hand it to
    all genes as a correlation.
    """
    if groups and not design.covariates.size:
        return x
    y = np.transpose(groups[1:]) if groups else design.original.reshape(-1, 1) / np.abs(design.original).max()
    y, means = y - y.mean(axis=0), x.mean(axis=0)
    effect = y @ np.linalg.lstsq(remove(y, design.covariates), x - means)[0]
    return means + remove(x - means - effect, design.covariates) + effect * bool(groups)


def _within_units(values: Values, units: UnitLayout, shown: Array) -> Array:
    """No more than one unit is ever dense."""
    values, parts = sparse.csr_array(values) if sparse.issparse(values) else values, []
    for low, high in pairwise(units.bounds):
        residuals = remove(dense(values[low:high]).astype(float), units.basis[low:high])
        parts.append(residuals[shown[(low <= shown) & (shown < high)] - low])
    return np.vstack(parts)


def _as_correlations(covariances: Array) -> Array:
    deviations = np.sqrt(np.einsum("gii->gi", covariances).clip(0))
    deviations[deviations <= 1e-9 * deviations.max(axis=0, initial=0)] = np.nan  # constant within the group
    return (covariances / deviations[:, :, None] / deviations[:, None]).clip(-1, 1)
