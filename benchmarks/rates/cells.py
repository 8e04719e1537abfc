"""Single cells, with donors as units."""

from functools import cache

import numpy as np
import pandas as pd
from common import show
from rates.common import OPTIONS, disjoint_sets, rates, read, repeated
from scipy import sparse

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
EVEN_CELLS = 50


@cache
def sparse_counts(folder):
    cells = read(folder / "onek1k_subset.h5ad")
    x = sparse.csc_array(cells.X, dtype=np.int32)
    return x, x.mean(axis=0), pd.factorize(cells.obs["indiv"])[0]


def thinned(rng, folder, case, means, size, most_cells):
    """OneK1K's donors dealt into two groups, one of which is thinned. Gives counts (the sets' first), y and donors."""
    x, level, donor = sparse_counts(folder)
    y = (rng.permutation(donor.max() + 1) % 2)[donor]
    genes = rng.choice(np.flatnonzero((level > means[0]) & (level <= means[1])), size, replace=False)
    x = x[:, np.append(genes, np.setdiff1d(np.arange(x.shape[1]), genes))]
    less_expression, less_depth, fewer_cells = (y * (case in (each, "all three")) for each in CASES[1:4])
    share_of_set = 0.5 ** (less_expression + less_depth)
    if case == "a shared factor":
        share_of_set = np.where(y, rng.uniform(0.2, 1, len(y)), 0.6)
    is_in_set = np.arange(x.nnz) < x.indptr[size]
    x.data = rng.binomial(x.data, np.where(is_in_set, share_of_set[x.indices], (0.5**less_depth)[x.indices]))
    place = pd.Series(rng.random(len(y))).groupby(donor).rank().to_numpy()
    kept = place <= np.minimum(np.bincount(donor)[donor], most_cells) / (1 + fewer_cells)
    return x[kept], y[kept], donor[kept]


def thinned_pvalues(seed, folder, case, means=(0.2, np.inf), most_cells=np.inf, way="counts"):
    """For five sets: whether each is marked for undetected genes, and the p-values of S and Q."""
    x, y, donor = thinned(np.random.default_rng([seed, CASES.index(case)]), folder, case, means, 5 * P, most_cells)
    options = OPTIONS | {"unit": donor, "rng": seed, "min_cells": 4, "statistics": "SQ", "measure": "counts"}
    if way == "even":
        options["cells_per_unit"] = EVEN_CELLS
    if way == "logged":
        depths = np.maximum(x.sum(axis=1), 1)
        x = np.log1p(1e4 * x[:, : 5 * P].toarray() / depths[:, None])
        options |= {"measure": "spearman"}
    found = daskcov.screen(x, y, disjoint_sets(5, P), **options)
    found = found.sel(gene_set=found["status"] == "tested")
    return np.column_stack([["undetected" in text for text in found["caution"].values], found["pvalue"]])


def _unmarked(found):
    return rates(np.maximum(found[:, 1:], found[:, :1]))


def counts(folder):
    """Rates of S and Q at 0.05, of 1,000 sets of 20 OneK1K genes with a mean count above 0.2. The last row is power."""
    show("in one group", "counts", "logged, by ranks (200 sets)")
    for case in CASES:
        found = repeated(thinned_pvalues, 200, folder, case)
        logged = repeated(thinned_pvalues, 40, folder, case, (0.2, np.inf), np.inf, "logged")
        show(case, rates(found[:, 1:]), rates(logged[:, 1:]))
    even = repeated(thinned_pvalues, 200, folder, "all three", (0.2, np.inf), np.inf, "even")
    show(f"all three, cells_per_unit={EVEN_CELLS}", rates(even[:, 1:]), "")


LIMITS = {
    "means of 0.05 to 0.2": ((0.05, 0.2), np.inf, "counts"),
    f"the same, cells_per_unit={EVEN_CELLS}": ((0.05, 0.2), np.inf, "even"),
    "20 cells a unit": ((0.2, np.inf), 20, "counts"),
}


def count_limits(folder):
    """For rare genes and small units, of 500 sets each: all rejections, and those without the caution."""
    cases = ["expression halved", "all three", "a shared factor"]
    show("genes and units", *cases)
    for name, settings in LIMITS.items():
        found = [repeated(thinned_pvalues, 100, folder, case, *settings) for case in cases]
        show(name, *(f"{rates(each[:, 1:])}<br>{_unmarked(each)}" for each in found))


PARTS = [counts, count_limits, uneven_cells, donors]
