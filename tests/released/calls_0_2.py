"""Calls with all that version 0.2.0 added. ``answers_0_2.json`` holds what that release gave.

Each call gives a Dataset. Its variables are recorded, and so are the words that go with them.
"""

from functools import partial

import numpy as np
from helpers import make_cells, make_counts, make_study
from scipy import sparse

import daskcov

COMMON = {"n_permutations": 600, "stop_after": 20, "min_pvalue": 1e-6, "rng": 11, "progress": False}
THREE_GROUPS = np.array(list("abc" * 12))
DESIGNS = {
    "groups": {"y": "group"},
    "trend": {"y": "age"},
    "three groups": {"y": THREE_GROUPS},
    "strata": {"y": "group", "strata": "batch"},
    "factor": {"y": "group", "covariates": "batch", "categorical": "batch"},
    "numeric covariate": {"y": "group", "covariates": "age"},
    "three groups with a covariate": {"y": THREE_GROUPS, "covariates": "age"},
    "pairs with a numeric covariate": {"y": "batch", "strata": np.arange(36) // 2, "covariates": "age"},
    "listed": {"y": "group", "mask_obs": np.arange(36) < 12},
    "by": {"y": "group", "by": "batch"},
}
TESTS = {
    "each": {"statistics": "SQCM"},
    "once": {"statistics": "SQCM", "residualize": "once"},
    "correlation": {"measure": "correlation"},
    "correlation, fwer": {"measure": "correlation", "fwer": True},
}
UNITS = {
    "plain": {"unit": "donor"},
    "covariates": {"unit": "donor", "covariates": ["depth", "age"]},
    "paired": {"unit": ["donor", "condition"], "strata": "donor"},
    "drawn": {"unit": "donor", "cells_per_unit": 15},
    "by": {"unit": "donor", "by": "type", "min_cells": 5},
}
PREPARED = {
    "log": {"log": True},
    "filled": {"missing": "mean"},
    "logged, filled and averaged": {"log": True, "missing": "mean", "collapse": "mean"},
    "averaged, correlation": {"collapse": "mean", "measure": "correlation"},
}


def of_samples(options):
    study = make_study()
    return daskcov.screen(study.adata(), gene_sets=study.sets, **COMMON | options)


def of_cells(options, form):
    is_paired = "strata" in options
    if options["measure"] == "counts":
        cells = make_counts(units=20, p=12, paired=is_paired, level=0.1 if form is sparse.csr_matrix else 1, coupled=5)
    else:
        cells = make_cells(units=20, paired=is_paired)
    cells.X = form(cells.X)
    sets = {"first": cells.var_names[:5], "rest": cells.var_names[5:]}
    return daskcov.screen(cells, "condition", sets, **COMMON | options)


def of_untidy_values(options):
    """Some values are missing, a feature is constant, and a name is repeated."""
    study = make_study()
    values = study.x.abs()
    values.iloc[[2, 9], 3] = np.nan
    values["G10"] = 1.0
    values = values.rename(columns={"G7": "G6"})
    return daskcov.screen(values, study.y, study.sets, **COMMON | options)


def against_random_sets(options):
    study = make_study(n=30, p=520)
    sets = study.sets | {"large": study.x.columns[:200], "too large": study.x.columns[:300]}
    return daskcov.screen(study.adata(), gene_sets=sets, competitive=True, **COMMON | {"y": "group"} | options)


def units_against_random_sets():
    cells = make_counts(units=12, p=500, coupled=6)
    sets = {"first": cells.var_names[:6], "rest": cells.var_names[6:30]}
    return daskcov.screen(cells, "condition", sets, unit="donor", measure="counts", competitive=True, **COMMON)


def of_a_changing_genome():
    rng = np.random.default_rng(3)
    values = rng.normal(size=(40, 120))
    values[:20] += rng.normal(size=(20, 1))
    sets = {f"set {at}": list(range(10 * at, 10 * at + 10)) for at in range(12)}
    return daskcov.screen(values, np.arange(40) // 20, sets, measure="correlation", **COMMON)


def of_size(n, p, options):
    """Other sizes take other ways to the same statistics."""
    x, y = daskcov.simulate.model(1, n, p, rng=1)
    return daskcov.covariance_test(x, y, **COMMON | {"n_permutations": 200} | options)


def explained(options):
    study = make_study()
    options = dict(options)
    y = options.pop("y")
    detail = daskcov.explain(study.adata(), y, study.sets["small"], progress=False, **options)
    return detail.drop_vars("values")


def explained_counts():
    cells = make_counts(p=6, coupled=3)
    detail = daskcov.explain(cells, "condition", None, unit="donor", measure="counts", progress=False)
    return detail.drop_vars("values")


CALLS = {
    **{f"{design}: {test}": partial(of_samples, DESIGNS[design] | TESTS[test]) for design in DESIGNS for test in TESTS},
    **{
        f"mcc, {design}: {measure}": partial(
            of_samples, DESIGNS[design] | {"measure": measure, "method": "mcc", "statistics": "SQ"}
        )
        for design in ("groups", "trend", "three groups")
        for measure in ("covariance", "correlation")
    },
    **{
        f"units, {design}, {form.__name__}: {measure}": partial(of_cells, UNITS[design] | {"measure": measure}, form)
        for design in UNITS
        for form in (np.asarray, sparse.csr_matrix)
        for measure in ("correlation", "counts")
    },
    "units: covariance, fwer": partial(of_cells, {"unit": "donor", "measure": "covariance", "fwer": True}, np.asarray),
    **{f"values: {name}": partial(of_untidy_values, options) for name, options in PREPARED.items()},
    "competitive: each": partial(against_random_sets, {}),
    "competitive: correlation, fwer": partial(against_random_sets, {"measure": "correlation", "fwer": True}),
    "competitive: counts": units_against_random_sets,
    "a changing genome": of_a_changing_genome,
    "tall: correlation": partial(of_size, 2600, 4, {"measure": "correlation"}),
    "wide: correlation": partial(of_size, 10, 450_000, {"measure": "correlation"}),
    "wide: once": partial(of_size, 10, 450_000, {"residualize": "once"}),
    **{
        f"explain, {design}: correlation": partial(explained, DESIGNS[design] | {"measure": "correlation"})
        for design in ("groups", "trend", "three groups", "numeric covariate")
    },
    "explain: counts": explained_counts,
}


def answer_of(result):
    """Return all that a user reads of a result, as plain lists by name."""
    answer = {name: values.to_numpy().ravel().tolist() for name, values in result.data_vars.items()}
    answer["dimensions"] = [f"{name}{list(values.dims)}" for name, values in sorted(result.data_vars.items())]
    answer["contrast"] = [result.attrs["contrast"]]
    answer["notes"] = result.attrs["notes"]
    answer["warnings"] = result.attrs["warnings"]
    if "pvalue" in result:
        answer["columns"] = list(daskcov.to_table(result).columns)
    return answer
