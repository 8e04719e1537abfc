"""Calls in every design, treatment of means and method. ``answers.json`` holds what the first release gave."""

from functools import partial

import numpy as np
from helpers import make_cells, make_study
from scipy import sparse

import daskcov

VARIABLES = (
    "observed",
    "n_extreme",
    "n_permutations",
    "pvalue",
    "pvalue_method",
    "combined_qvalue",
    "mean_shift",
    "log10_error",
)
COMMON = {"n_permutations": 1500, "stop_after": 25, "min_pvalue": 1e-7, "rng": 7, "progress": False}
MEANS = {
    "each": {"statistics": "SQCM"},
    "once": {"statistics": "SQCM", "residualize": "once"},
    "none": {"statistics": "SQCM", "residualize": "none"},
    "each, off the diagonal": {"statistics": "MCQS", "diagonal": False, "scale": True},
    "once, off the diagonal": {"residualize": "once", "diagonal": False, "scale": True},
    "none, every permutation": {"residualize": "none", "diagonal": False, "stop_after": None, "min_pvalue": None},
    "once, mcc": {"method": "mcc"},
    "none, mcc": {"method": "mcc", "residualize": "none"},
}
DESIGNS = {
    "unequal groups": {"y": "group"},
    "equal groups": {"y": "batch"},
    "trend": {"y": "age"},
    "ordered levels": {"y": np.arange(36) % 3},
    "strata": {"y": "group", "strata": "batch"},
    "pairs": {"y": "batch", "strata": np.arange(36) // 2},
    "factor": {"y": "group", "covariates": "batch", "categorical": "batch"},
    "numeric covariate": {"y": "group", "covariates": "age"},
    "pairs with a numeric covariate": {"y": "batch", "strata": np.arange(36) // 2, "covariates": "age"},
    "listed": {"y": "group", "mask_obs": np.arange(36) < 12},
    "by": {"y": "age", "by": "batch"},
}
UNITS = {
    "plain": {"unit": "donor"},
    "covariates": {"unit": "donor", "covariates": ["depth", "age"], "diagonal": False, "scale": True},
    "paired": {"unit": ["donor", "condition"], "strata": "donor"},
    "drawn": {"unit": "donor", "cells_per_unit": 15},
    "by": {"unit": "donor", "by": "type", "min_cells": 5},
}


def of_samples(options):
    study = make_study()
    return daskcov.screen(study.adata(), gene_sets=study.sets, **COMMON | options)[list(VARIABLES)]


def of_units(options, form):
    cells = make_cells(units=20, paired="strata" in options)
    cells.X[(cells.obs["condition"] == "stim").to_numpy(), :5] *= 2
    cells.X = form(cells.X * (np.random.default_rng(0).random(cells.shape) < 0.3))
    sets = {"hit": cells.var_names[:5], "rest": cells.var_names[5:]}
    return daskcov.screen(cells, "condition", sets, **COMMON | options)[list(VARIABLES)]


def of_size(n, p, model, options):
    """Other sizes take other ways to the same statistics."""
    x, y = daskcov.simulate.model(model, n, p, rng=1)
    return daskcov.covariance_test(x, y, **COMMON | {"n_permutations": 300} | options)[list(VARIABLES)]


def of_one_set(function, y, options):
    study = make_study()
    return function(study.adata(), y, study.sets["small"], **COMMON | {"n_permutations": 6} | options)


CALLS = {
    **{
        f"{design}: {means}": partial(of_samples, DESIGNS[design] | MEANS[means])
        for design in DESIGNS
        for means in MEANS
    },
    **{
        f"units, {design}, {form.__name__}: {method}": partial(of_units, UNITS[design] | options, form)
        for design in UNITS
        for form in (np.asarray, sparse.csr_matrix)
        for method, options in (("permutation", {"statistics": "SQCM"}), ("mcc", {"method": "mcc"}))
    },
    **{
        f"{shape}: {means}": partial(of_size, n, p, model, MEANS[means] | ({"statistics": "SQC"} if p > 999 else {}))
        for shape, (n, p, model) in {"tall": (1100, 4, 1), "tall trend": (2200, 4, 4), "wide": (20, 220_000, 1)}.items()
        for means in ("each", "once", "none")
    },
    **{
        f"{name} of {y}: {means}": partial(of_one_set, getattr(daskcov, name), y, MEANS[means])
        for name in ("explain", "null_distribution")
        for y in ("group", "age")
        for means in ("each", "once", "none", "each, off the diagonal")
    },
    "kernel": lambda: daskcov.kernel(make_study(n=6, p=9).x, scale=True),
    "simulation": lambda: daskcov.simulate.study(
        3, 10, 8, methods=["S", "Q", "C", "M", "Cai"], n_datasets=4, n_permutations=200, progress=False
    ),
}
