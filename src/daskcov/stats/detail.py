"""One gene set, pair by pair, at the observed y."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from daskcov.stats.build import covariance_bands
from daskcov.stats.cells import Cells
from daskcov.stats.design import remove
from daskcov.stats.features import Features
from daskcov.stats.maximum import standardise_entries, t_from_r
from daskcov.stats.model import Model
from daskcov.stats.names import Array


@dataclass(frozen=True)
class Detail:
    slope: Array
    t: Array
    share: Array  # each feature's share of the summed squared slopes
    covariances: Array | None  # of the two groups, where y has two values


def pair_detail(values: Any, model: Model) -> Detail:
    design = model.design
    # Each row weights the samples: u, then the mean of each group.
    weights = [design.u]
    if design.levels.max() == 1:
        weights += [(design.levels == level) / (design.levels == level).sum() for level in (0, 1)]
    if model.units is None:
        sums, r, exponent = _over_samples(Features.of(values, model), np.array(weights), model)
    else:
        sums, r, exponent = _over_units(Cells(values, model.units, scale=model.scale, diagonal=True), np.array(weights))
    t = t_from_r(np.clip(r, -1, 1), design.n)
    if not model.diagonal:
        np.fill_diagonal(sums[0], np.nan)
        np.fill_diagonal(t, np.nan)
    share = np.nansum(sums[0] ** 2, axis=1)
    with np.errstate(over="ignore"):
        sums = np.ldexp(sums, 2 * exponent)
    return Detail(sums[0] / design.length, t, share / (share.sum() or 1), sums[1:] if len(sums) > 1 else None)


def _over_samples(features: Features, weights: Array, model: Model) -> tuple[Array, Array, int]:
    x, u = features.x, weights[0]
    R = x if model.residualize == "none" else remove(x, u[:, None])
    peak = np.abs(x).max(axis=0)
    peak[peak == 0] = 1
    scaled = R / peak / np.maximum(np.linalg.norm(x / peak, axis=0), 1)
    r = np.empty((x.shape[1], x.shape[1]))
    for i in range(len(r)):
        r[i, i:] = r[i:, i] = u @ standardise_entries(scaled[:, i, None] * scaled[:, i:], np.ones(1))
    return np.stack([(R * weight[:, None]).T @ R for weight in weights]), r, features.exponent


def _over_units(cells: Cells, weights: Array) -> tuple[Array, Array, int]:
    variances = cells.sums.variances / cells.layout.freedom[:, None]
    sizes, own = np.sqrt(variances.max(axis=0)), np.arange(cells.p)
    sums, r = np.empty((len(weights), cells.p, cells.p)), np.empty((cells.p, cells.p))

    def fill(first: Array, second: Array, entries: Array) -> None:
        sums[:, first, second] = sums[:, second, first] = weights @ entries
        r[first, second] = r[second, first] = weights[0] @ standardise_entries(entries, sizes[first] * sizes[second])

    fill(own, own, variances)
    for band in covariance_bands(cells):
        fill(*band)
    return sums, r, cells.exponent
