"""Calls with all that version 0.3.0 added, and those of 0.2.0 whose answers it corrected."""

from functools import partial

import numpy as np
from helpers import make_counts, make_study
from released import calls_0_2
from released.calls_0_2 import COMMON, DESIGNS, answer_of

import daskcov

__all__ = ["CALLS", "CORRECTED", "answer_of"]

# The values of the study are a third zeros, so some of its features are nearly constant in a group of 12.
_WITH_RARE_FEATURES = [
    *(f"{design}: {test}" for design in DESIGNS for test in ("correlation", "correlation, fwer")),
    *(f"mcc, {design}: correlation" for design in ("groups", "trend", "three groups")),
    *(f"explain, {design}: correlation" for design in ("groups", "trend", "three groups", "numeric covariate")),
    "values: averaged, correlation",
    "competitive: correlation, fwer",
]
CORRECTED = _WITH_RARE_FEATURES + [call for call in calls_0_2.CALLS if call.endswith(": counts")]


def of_counted_cells(options):
    cells = make_counts(units=6, p=12, level=8, coupled=5)
    sets = {"first": cells.var_names[:5], "rest": cells.var_names[5:]}
    return daskcov.screen(cells, gene_sets=sets, measure="counts", **COMMON | options)


def of_gaps(options):
    study = make_study(n=60)
    rng = np.random.default_rng(1)
    values = (study.x + rng.integers(64, size=study.x.shape) / 64).mask(rng.random(study.x.shape) < 0.1)
    return daskcov.screen(study.adata(values.to_numpy()), gene_sets=study.sets, missing="mean", **COMMON | options)


def of_genes(options):
    study = make_study(n=60)
    return daskcov.screen_genes(study.adata(), genes=study.sets["apart"], **COMMON | options)


def of_pairs(options):
    return daskcov.screen_pairs(make_study(n=60, p=8).adata(), rng=11, progress=False, **options)


def of_modules():
    data = make_study(n=60, p=100).adata()
    modules = daskcov.find_modules(data, "group", module_size=20, rng=11, progress=False)
    return daskcov.screen(data, "group", modules, measure="spearman", **COMMON)


def of_traits():
    study = make_study(n=60)
    return daskcov.screen(study.adata(), ["group", "age"], study.sets, measure="spearman", **COMMON)


def of_variants():
    study = make_study(n=60)
    variants = (np.arange(60)[:, None] ** 2 * np.arange(3, 43) // 7 % 3).astype(float)
    return daskcov.screen_variants(study.x.to_numpy(), variants, {"first": range(8), "last": range(30, 40)}, **COMMON)


CALLS = {
    "traits": of_traits,
    "variants": of_variants,
    **{f"genes, {y}": partial(of_genes, {"y": y}) for y in ("group", "age")},
    **{f"pairs, {y}": partial(of_pairs, {"y": y}) for y in ("group", "age")},
    "modules": of_modules,
    **{call: calls_0_2.CALLS[call] for call in CORRECTED},
    "counts, groups": partial(of_counted_cells, {"y": "condition"}),
    "counts, trend with a factor": partial(of_counted_cells, {"y": "depth", "covariates": "type"}),
    "gaps, spearman": partial(of_gaps, {"y": "group", "measure": "spearman", "covariates": "age"}),
    "gaps, correlation": partial(of_gaps, {"y": "age", "measure": "correlation"}),
}
