"""Single cells, with donors as units."""

from functools import cache

import numpy as np
import pandas as pd
from common import show
from rates.common import OPTIONS, rates, read, repeated

import daskcov

P, SETS, REPEATS = 20, 10, 300


@cache
def log_normalised(path):
    cells = read(path).copy()
    x = cells.X.astype("f4").tocsr()
    x.data = np.log1p(x.data * np.repeat(1e4 / np.maximum(x.sum(axis=1).A1, 1), np.diff(x.indptr))).astype("f4")
    cells.X = x
    return cells


def donor_pvalues(seed, folder, by_unit):
    cells, rng = log_normalised(folder / "onek1k_subset.h5ad"), np.random.default_rng(seed)
    donor = pd.factorize(cells.obs["indiv"])[0]
    y = (rng.permutation(donor.max() + 1) % 2)[donor]
    expressed = cells.var_names[np.diff(cells.X.tocsc().indptr) > 0.02 * cells.n_obs]
    sets = {at: rng.choice(expressed, P, replace=False) for at in range(SETS if by_unit else 2)}
    options = OPTIONS | ({"unit": "indiv"} if by_unit else {"n_permutations": 199, "stop_after": 10})
    return daskcov.screen(cells, y, sets, statistics="SQCM", rng=seed, **options)["pvalue"].values


def donors(folder):
    """OneK1K, with labels dealt to the donors at random 300 times: rates at 0.05 of S, Q, C and M."""
    for name, by_unit in (("unit='indiv'", True), ("cells permuted", False)):
        show(name, *(repeated(donor_pvalues, 300, folder, by_unit) <= 0.05).mean(axis=0))


def uneven_pvalues(seed, diagonal, with_depth):
    rng = np.random.default_rng(seed)
    donor = np.repeat(np.arange(20), np.where(np.arange(20) % 2, 30, 60))
    depth, noise = rng.normal(size=len(donor)), rng.gamma(4, 0.5, (len(donor), SETS * P + 1))
    x = noise[:, 1:] + 2 * noise[:, :-1] + rng.normal(size=(20, SETS * P))[donor] + with_depth * depth[:, None]
    sets = {at: range(at * P, (at + 1) * P) for at in range(SETS)}
    options = {"unit": donor, "diagonal": diagonal, "covariates": depth if with_depth else None, "statistics": "SQCM"}
    return daskcov.screen(x, donor % 2, sets, rng=seed, **options, **OPTIONS)["pvalue"].values


def uneven_cells(_):
    """Ten donors of 60 cells against ten of 30: rates at 0.05 of S, Q, C and M."""
    for diagonal in (True, False):
        for with_depth in (False, True):
            pvalues = repeated(uneven_pvalues, REPEATS, diagonal, with_depth)
            show(f"diagonal={diagonal}" + ", a covariate of the cell" * with_depth, *(pvalues <= 0.05).mean(axis=0))


CASES = ["nothing", "expression halved", "depth halved", "half the cells", "all three", "a shared factor"]


def thinned(seed, folder, case, means, size, most_cells):
    """OneK1K's donors dealt into two groups, one of which is thinned. Gives the counts, y, the donors and a set."""
    cells, rng = read(folder / "onek1k_subset.h5ad"), np.random.default_rng([seed, 8])
    donor, level = pd.factorize(cells.obs["indiv"])[0], cells.X.mean(axis=0).A1
    y = (rng.permutation(donor.max() + 1) % 2 == 1)[donor]
    genes = rng.choice(np.flatnonzero((level > means[0]) & (level <= means[1])), size, replace=False)
    place, counts = pd.Series(rng.random(len(y))).groupby(donor).rank().to_numpy(), np.bincount(donor)[donor]
    kept = place <= np.minimum(counts, most_cells) / (1 + y * (case in ("half the cells", "all three")))
    x, y, donor = cells.X.tocsr()[kept].astype(np.int32), y[kept], donor[kept]
    rows, in_set = np.repeat(np.arange(len(y)), np.diff(x.indptr)), np.isin(x.indices, genes)
    share = 0.5 ** (
        y[rows]
        * (in_set * (case in ("expression halved", "all three")) + 1.0 * (case in ("depth halved", "all three")))
    )
    if case == "a shared factor":
        share = np.where(in_set, np.where(y, rng.uniform(0.2, 1, len(y)), 0.6)[rows], 1)
    x.data = rng.binomial(x.data, share)
    x.eliminate_zeros()
    return x, y, donor, genes


def thinned_pvalues(seed, folder, case, means=(0.2, np.inf), size=20, most_cells=np.inf, also_logged=False):
    x, y, donor, genes = thinned(seed, folder, case, means, size, most_cells)
    options = OPTIONS | {"unit": donor, "features": genes, "rng": seed, "min_cells": 4, "statistics": "SQ"}
    found = [daskcov.covariance_test(x, y, measure="counts", **options)]
    if also_logged:
        depths = np.maximum(x.sum(axis=1).A1, 1)
        logged = x.multiply(1e4 / depths[:, None]).tocsr().log1p()
        found.append(daskcov.covariance_test(logged, y, diagonal=False, covariates=np.log(depths), **options))
    return np.hstack([each["pvalue"].values for each in found])


def counts(folder):
    """Rates of S and Q at 0.05, of 1,000 sets of 20 OneK1K genes with a mean count above 0.2. The last row is power."""
    show("in one group", "counts", "logged")
    for case in CASES:
        found = repeated(thinned_pvalues, 1000, folder, case, (0.2, np.inf), 20, np.inf, True)
        show(case, rates(found[:, :2]), rates(found[:, 2:]))


LIMITS = {
    "means of 0.05 to 0.2": ((0.05, 0.2), 20, np.inf),
    "means of 0.01 to 0.05": ((0.01, 0.05), 20, np.inf),
    "means below 0.01": ((0.002, 0.01), 20, np.inf),
    "40 cells a unit": ((0.2, np.inf), 20, 40),
    "20 cells a unit": ((0.2, np.inf), 20, 20),
    "20 cells, means of 0.05 to 0.2": ((0.05, 0.2), 20, 20),
    "sets of 100": ((0.1, np.inf), 100, np.inf),
    "the highest means": ((2, np.inf), 20, np.inf),
}


def count_limits(folder):
    """The same for rare genes, small units and large sets, of 400 sets each."""
    show("genes and units", *CASES[1:])
    for name, settings in LIMITS.items():
        show(name, *(rates(repeated(thinned_pvalues, 400, folder, case, *settings)) for case in CASES[1:]))


PARTS = [counts, count_limits, uneven_cells, donors]
