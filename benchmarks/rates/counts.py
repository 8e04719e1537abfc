"""measure="counts" on real counts: bulk samples, cells as samples, and units.

Nothing differs between the groups but what is done here. To thin is to keep each read with some chance.
"""

from functools import cache

import numpy as np
import pandas as pd
from common import show
from rates.common import OPTIONS, rates, read, repeated
from rates.ranks import screen
from scipy import sparse

import daskcov

TESTS = 1000  # sets
LEVELS = OPTIONS | {"n_permutations": 199, "stop_after": 11, "measure": "counts"}
KINDS = ["bulk", "cells", "units"]
# The sets of one screen, and their size. The panel of the cells and the units has only 72 genes.
SETS = {"bulk": (10, 20), "cells": (4, 8), "units": (4, 8)}
NULLS = {
    "nothing": (None, 1),
    "the sets, to a quarter": ("sets", 1 / 4),
    "the sets, to a sixteenth": ("sets", 1 / 16),
    "all genes, to a quarter": ("all", 1 / 4),
    "the three most abundant genes, to a quarter": ("abundant", 1 / 4),
}
FACTOR = "a real shared factor (power)"


@cache
def counts_of(folder, kind):
    """Counts without any large structure of their own, and each row's guide if they are of cells."""
    if kind == "bulk":
        data = read(folder / "montpick_counts.h5ad")
        data = data[data.obs["population"] == "YRI"]
        guides = None
    else:
        data = read(folder / "schraivogel_tapseq.h5ad")
        data = data[data.obs["target"] == "non-targeting"]
        guides = pd.factorize(data.obs["guide"])[0]
    x = data.X.toarray() if sparse.issparse(data.X) else np.asarray(data.X)
    return x[:, x.sum(axis=0) > 0].astype(np.int64), guides


def dealt(folder, kind, design, rng):
    """Counts, with a y that is dealt at random, and the options of the design."""
    x, guides = counts_of(folder, kind)
    n = {"bulk": len(x), "cells": 300, "units": 30}[kind]
    places = rng.permutation(n) / n
    cuts = {"three groups": [1 / 3, 2 / 3]}.get(design, [0.8] if kind == "cells" else [0.5])
    y = places if design == "a trend" else np.digitize(places, cuts)
    batch = rng.random(n) < np.where(y > 0, 0.7, 0.3)
    options = {"categorical": "y"} if design == "three groups" else {}
    if kind == "units":
        y = y[guides % n]
        batch = batch[guides % n]
        options |= {"unit": guides, "statistics": "SQL"}
    else:
        x = x[rng.permutation(len(x))[:n]]
    if design == "a shallow batch":
        options["covariates"] = {"batch": np.where(batch, "shallow", "deep")}
    return x, y, options


def thinned_pvalues(seed, folder, kind, design, case, more=None):
    rng = np.random.default_rng([seed, 25])
    x, y, options = dealt(folder, kind, design, rng)
    means = x.mean(axis=0)
    abundant = np.argsort(-means)[:3]
    expressed = np.setdiff1d(np.flatnonzero(means > (5 if kind == "bulk" else 1)), abundant)
    sets = rng.choice(expressed, SETS[kind], replace=False)
    along = (y / y.max())[:, None]
    x = x.copy()
    if design == "a shallow batch":
        x = rng.binomial(x, np.where(options["covariates"]["batch"] == "shallow", 0.25, 1)[:, None])
    if case == FACTOR:
        for genes in sets:
            shares = np.where(rng.random(along.shape) < along, rng.uniform(0.2, 1, along.shape), 0.6)
            x[:, genes] = rng.binomial(x[:, genes], shares)
    elif case != "nothing":
        which, share = NULLS[case]
        genes = {"sets": sets.ravel(), "all": slice(None), "abundant": abundant}[which]
        x[:, genes] = rng.binomial(x[:, genes], share**along)
    if more == "depth":
        options["depth"] = np.maximum(x.sum(axis=1), 1)
    found = screen(x, y, dict(enumerate(sets)), rng=seed, **LEVELS | options)
    if more == "depth" and any("leave depth out" in text for text in found.attrs["warnings"]):
        return np.ones(found["pvalue"].shape)
    return found["pvalue"].to_numpy()


def tested_rates(pvalues):
    """A set that thinning has left with too few genes is not tested, and does not count."""
    tested = pvalues[~np.isnan(pvalues[:, 0])]
    return rates(tested) + (f" (of {len(tested)})" if len(tested) < 0.95 * len(pvalues) else "")


def show_cases(folder, design, cases, more=None, tests=TESTS):
    for case in cases:
        found = [repeated(thinned_pvalues, tests // SETS[kind][0], folder, kind, design, case, more) for kind in KINDS]
        show(f"{design}: {case}", *map(tested_rates, found))


def matched_counts(folder):
    """Rates at 0.05 of 1,000 sets: S and L of 34 + 35 samples and of 240 + 60 cells; S, Q and L of 15 + 15 units."""
    show("what is thinned in one group", *KINDS)
    show_cases(folder, "two groups", [*NULLS, FACTOR])


def matched_designs(folder):
    """The same along a trend, with three groups, and with a shallow batch that goes with y."""
    show("what is thinned at one end", *KINDS)
    for design in ("a trend", "three groups", "a shallow batch"):
        show_cases(folder, design, [*NULLS, FACTOR])


def given_depths(folder):
    """The same for two groups, with the plain totals as depth, of 400 sets. A run that warns has no hit."""
    show_cases(folder, "two groups", [list(NULLS)[1], list(NULLS)[4]], "depth", 400)


def sigmoid_pvalues(seed, folder, way):
    """The cells of six guides stand for those of six donors. Along pseudotime, each gene of a set turns on or off."""
    rng = np.random.default_rng([seed, 26])
    x, guides = counts_of(folder, "cells")
    is_drawn = np.isin(guides, rng.choice(guides.max() + 1, 6, replace=False))
    x = x[is_drawn]
    donor = pd.factorize(guides[is_drawn])[0]
    time = rng.random(len(x)) ** rng.uniform(0.6, 1.6, 6)[donor]
    x = rng.binomial(x, rng.uniform(0.5, 1, (6, x.shape[1]))[donor])
    sets = rng.choice(np.flatnonzero(x.mean(axis=0) > 1), SETS["cells"], replace=False)
    genes = sets.ravel()
    turns = rng.choice([-15, 15], len(genes)) * (time[:, None] - rng.uniform(0.3, 0.7, len(genes)))
    x[:, genes] = rng.binomial(x[:, genes], 0.1 + 0.9 / (1 + np.exp(-turns)))
    options = {"covariates": {"donor": donor.astype(str)}}
    if way == "bins as units":
        time = np.floor(3 * time)
        options = {"unit": 3 * donor + time, "strata": donor}
    return screen(x, time, dict(enumerate(sets)), rng=seed, **LEVELS | options)["pvalue"].to_numpy()


def pseudotime(folder):
    """Rates at 0.05 of 1,000 sets whose means follow sigmoids, in the cells of six donors."""
    for way in ("donors as a covariate", "bins as units"):
        show(way, tested_rates(repeated(sigmoid_pvalues, 250, folder, way)))


def count_seeds(folder):
    """The hallmark sets of the lymphoblasts, with five seeds."""
    sets = daskcov.read_gene_sets(folder / "h.all.v7.0.symbols.gmt")
    data = read(folder / "montpick_counts.h5ad")
    options = OPTIONS | {"measure": "counts"}
    designs = {"population": options, "sex": options | {"covariates": "population", "n_permutations": 10_000}}
    show("y", "hits with each seed", "with all", "with any", "smallest q")
    for y, options in designs.items():
        qvalues = np.array([screen(data, y, sets, rng=seed, **options)["combined_qvalue"] for seed in range(5)])
        are_hits = qvalues <= 0.05
        counts = are_hits.all(axis=0).sum(), are_hits.any(axis=0).sum()
        show(y, str(are_hits.sum(axis=1)), *counts, str(qvalues.min(axis=1).round(3)))


PARTS = [matched_counts, matched_designs, given_depths, pseudotime, count_seeds]
