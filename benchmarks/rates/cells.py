"""Single cells, with donors as units."""

from functools import cache

import numpy as np
import pandas as pd
from common import show
from rates.common import OPTIONS, read, repeated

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


PARTS = [uneven_cells, donors]
