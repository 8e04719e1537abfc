"""Missing values in real proteins, and genes that are seldom seen in real cells."""

from functools import cache

import numpy as np
from common import show
from rates.cells import log_normalised
from rates.common import OPTIONS, read, repeated
from rates.counts import counts_of, tested_rates
from rates.ranks import screen

LEVELS = OPTIONS | {"n_permutations": 199, "stop_after": 11}
MEASURES = ["correlation", "spearman"]
SETS, SIZE = 10, 20
REPEATS = 100
DESIGNS = ["two groups", "a trend", "three groups"]


@cache
def proteins(folder):
    """The proteins that at least half of the samples have, with their own gaps."""
    x = np.asarray(read(folder / "csf_alzheimer.h5ad").X, float)
    return x[:, np.isnan(x).mean(axis=0) < 0.5]


def dealt_y(n, design, rng):
    places = rng.permutation(n) / n
    if design == "a trend":
        return places, {}
    if design == "three groups":
        return np.digitize(places, [1 / 3, 2 / 3]), {"categorical": "y"}
    return np.digitize(places, [0.5]), {}


def gap_pvalues(seed, folder, measure, design, case):
    rng = np.random.default_rng([seed, 27])
    x = proteins(folder)
    x = x[:, rng.choice(x.shape[1], SETS * SIZE, replace=False)]
    y, options = dealt_y(len(x), design, rng)
    along = (y / y.max())[:, None]
    deviations = np.nanstd(x, axis=0)
    if case == "a shared factor (power)":
        x = x + 0.4 * deviations * np.sqrt(along) * np.repeat(rng.normal(size=(len(x), SETS)), SIZE, axis=1)
    elif case != "nothing":
        x = x + along * deviations * (rng.random(x.shape[1]) < 0.5)
    if case == "a shift, and a detection limit":
        x[x < np.nanquantile(x, 0.1, axis=0)] = np.nan
    sets = dict(enumerate(np.arange(SETS * SIZE).reshape(SETS, SIZE)))
    options |= {"measure": measure, "missing": "mean", "rng": seed}
    return screen(x, y, sets, **LEVELS | options)["pvalue"].to_numpy()


def missing_values(folder):
    """Rates at 0.05 of 1,000 sets of 20 proteins: S and Q, then S and L. A shift moves half of them by one SD."""
    show("case", *MEASURES)
    for design in DESIGNS:
        for case in ("nothing", "a shift", "a shift, and a detection limit", "a shared factor (power)"):
            found = [repeated(gap_pvalues, REPEATS, folder, measure, design, case) for measure in MEASURES]
            show(f"{design}: {case}", *map(tested_rates, found))


def rare_pvalues(seed, folder, measure, design):
    rng = np.random.default_rng([seed, 28])
    cells = log_normalised(folder / "onek1k_subset.h5ad")
    x = cells.X[rng.choice(cells.n_obs, 200, replace=False)]
    y, options = dealt_y(200, design, rng)
    sets = {at: rng.choice(x.shape[1], 100, replace=False) for at in range(SETS)}
    return screen(x, y, sets, measure=measure, rng=seed, **LEVELS | options)["pvalue"].to_numpy()


def untied_pvalues(seed, folder, measure, design):
    rng = np.random.default_rng([seed, 29])
    counts, _ = counts_of(folder, "bulk")
    x = np.log2(1e6 * (counts + 0.5) / (counts.sum(axis=1, keepdims=True) + 1))
    y, options = dealt_y(len(x), design, rng)
    sets = {at: rng.choice(x.shape[1], 40, replace=False) for at in range(SETS)}
    return screen(x, y, sets, measure=measure, rng=seed, **LEVELS | options)["pvalue"].to_numpy()


def rare_genes(folder):
    """Rates at 0.05 of 1,000 random sets, with a y that is dealt at random: S and Q, then S and L."""
    show("data", *MEASURES)
    for name, pvalues in (("200 logged cells", rare_pvalues), ("log CPM with a prior count", untied_pvalues)):
        for design in DESIGNS[:2]:
            found = [repeated(pvalues, REPEATS, folder, measure, design) for measure in MEASURES]
            show(f"{name}, {design}", *map(tested_rates, found))


PARTS = [missing_values, rare_genes]
