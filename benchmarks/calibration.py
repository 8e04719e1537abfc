"""Rates of false hits: python benchmarks/calibration.py DATA_FOLDER [PART ...]

DATA_FOLDER holds all_leukemia.h5ad and onek1k_subset.h5ad (see docs/real-data.md).
"""

import sys
from functools import cache
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
from common import show
from distributed import get_client

import daskcov as dc

P, SETS, REPEATS = 20, 10, 300
OPTIONS = {"n_permutations": 999, "min_pvalue": None, "progress": False}
MODES = {
    "each": {"statistics": "SQCM"},
    "none": {"statistics": "SQCM", "residualize": "none"},
    "once": {"residualize": "once"},
    "mcc": {"method": "mcc"},
}
DESIGNS = {
    "20 + 20": 40,
    "15 + 45": 60,
    "skewed continuous y": 60,
    "3 strata": 60,
    "20 pairs": 40,
    "categorical covariate": 60,
    "numeric covariate": 80,
    "20 pairs, numeric covariate": 40,
}
KINDS = ["normal", "skewed", "heavy-tailed", "ALL", "mean shifts", "confounder"]


@cache
def read(path):
    return anndata.read_h5ad(path)


def draw_design(name, rng):
    """y, the options, and the variable z that the design adjusts for."""
    n = DESIGNS[name]
    if name in ("20 + 20", "15 + 45"):
        return np.arange(n) < int(name[:2]), {}, None
    if name == "skewed continuous y":
        return rng.exponential(size=n), {}, None
    if name == "20 pairs":
        return np.arange(n) % 2, {"strata": np.arange(n) // 2}, np.repeat(rng.normal(size=n // 2), 2)
    if name == "20 pairs, numeric covariate":
        z = rng.normal(size=n) + np.arange(n) % 2
        return np.arange(n) % 2, {"strata": np.arange(n) // 2, "covariates": z}, z
    z = rng.normal(size=n) if name == "numeric covariate" else np.arange(n) % 3 - 1.0
    y = z + rng.normal(size=n) > 0
    if name == "numeric covariate":
        return y, {"covariates": z}, z
    return y, {"strata" if name == "3 strata" else "covariates": pd.Categorical(z)}, z


def draw_data(kind, y, z, rng, folder):
    shape = len(y), SETS * P + 1
    if kind == "ALL":
        x = read(folder / "all_leukemia.h5ad").X
        return x[np.ix_(rng.permutation(len(x))[: len(y)], rng.permutation(x.shape[1])[: SETS * P])]
    draws = {"skewed": lambda: rng.gamma(1, size=shape), "heavy-tailed": lambda: rng.standard_t(3, shape)}
    noise = draws.get(kind, lambda: rng.normal(size=shape))()
    x = (noise[:, 1:] + 2 * noise[:, :-1]) / np.sqrt(5)
    if kind == "mean shifts":  # about 1 SD between the groups
        return x + np.outer((y - y.mean()) / y.std() / 2, rng.normal(size=SETS * P))
    if kind == "confounder":  # z raises every variance, and a factor within each set
        return (x + 0.5 * np.exp(0.4 * z)[:, None] * rng.normal(size=(len(y), SETS)).repeat(P, axis=1)) * np.exp(
            0.25 * z
        )[:, None]
    return x


def bulk_pvalues(seed, design, mode, kind, folder):
    rng = np.random.default_rng([seed, list(DESIGNS).index(design), KINDS.index(kind)])
    y, options, z = draw_design(design, rng)
    sets = {at: range(at * P, (at + 1) * P) for at in range(SETS)}
    return dc.screen(draw_data(kind, y, z, rng, folder), y, sets, rng=seed, **OPTIONS, **options, **MODES[mode])[
        "pvalue"
    ].values


def repeated(function, count, *arguments):
    """P-values as tests × statistics."""

    def several(seeds):
        return np.vstack([function(int(seed), *arguments) for seed in seeds])

    client = get_client()
    return np.vstack(client.gather(client.map(several, np.array_split(np.arange(count), 10), pure=False)))


def span(pvalues, level, digits=3):
    rates = (pvalues <= level).mean(axis=0)
    return f"{rates.min():.{digits}f}–{rates.max():.{digits}f}"


def bulk(folder):
    """Each cell: the lowest and highest rate among the statistics, at 0.05 and then at 0.005."""
    show("design", "mode", *KINDS)
    for design in DESIGNS:
        adjusts = draw_design(design, np.random.default_rng(0))[2] is not None
        for mode in MODES:
            if mode == "none" and adjusts:
                continue
            found = [repeated(bulk_pvalues, REPEATS, design, mode, kind, folder) for kind in KINDS[: 5 + adjusts]]
            show(design, mode, *(f"{span(each, 0.05)}<br>{span(each, 0.005)}" for each in found), *[""] * (not adjusts))


def shifted_pvalue(seed, mode, shift):
    x, y = dc.simulate.model(3, 20, 64, rng=seed)
    x += shift * np.sqrt(5) * y[:, None]
    return dc.covariance_test(x, y, statistics="Q", residualize=mode, rng=seed, **OPTIONS)["pvalue"].values


def power(_):
    """Q's power in Model 3 at 20 + 20 and p = 64, without and with a shift of 0.6 SD in every mean."""
    for mode in ("each", "once"):
        show(mode, *((repeated(shifted_pvalue, 2000, mode, shift) <= 0.05).mean() for shift in (0, 0.6)))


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
    return dc.screen(cells, y, sets, statistics="SQCM", rng=seed, **options)["pvalue"].values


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
    return dc.screen(x, donor % 2, sets, rng=seed, **options, **OPTIONS)["pvalue"].values


def uneven_cells(_):
    """Ten donors of 60 cells against ten of 30: rates at 0.05 of S, Q, C and M."""
    for diagonal in (True, False):
        for with_depth in (False, True):
            pvalues = repeated(uneven_pvalues, REPEATS, diagonal, with_depth)
            show(f"diagonal={diagonal}" + ", a covariate of the cell" * with_depth, *(pvalues <= 0.05).mean(axis=0))


PARTS = {function.__name__: function for function in (power, uneven_cells, donors, bulk)}

if __name__ == "__main__":
    with dc.local_client(dashboard_port=0):
        for part in sys.argv[2:] or PARTS:
            print(PARTS[part].__doc__)
            PARTS[part](Path(sys.argv[1]).resolve())
