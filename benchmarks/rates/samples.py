"""The released tests, in every design of samples."""

import numpy as np
import pandas as pd
from common import show
from rates.common import OPTIONS, disjoint_sets, rates, read, real_noise, repeated, span

import daskcov

P, SETS, REPEATS = 20, 10, 300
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


def draw_data(kind, y, z, rng, folder, sets=SETS):
    shape = len(y), sets * P + 1
    if kind == "ALL":
        x = read(folder / "all_leukemia.h5ad").X
        return x[np.ix_(rng.permutation(len(x))[: len(y)], rng.permutation(x.shape[1])[: sets * P])]
    draws = {"skewed": lambda: rng.gamma(1, size=shape), "heavy-tailed": lambda: rng.standard_t(3, shape)}
    noise = draws.get(kind, lambda: rng.normal(size=shape))()
    x = (noise[:, 1:] + 2 * noise[:, :-1]) / np.sqrt(5)
    if kind == "mean shifts":  # about 1 SD between the groups
        return x + np.outer((y - y.mean()) / y.std() / 2, rng.normal(size=sets * P))
    if kind == "confounder":  # z raises every variance, and a factor within each set
        return (x + 0.5 * np.exp(0.4 * z)[:, None] * rng.normal(size=(len(y), sets)).repeat(P, axis=1)) * np.exp(
            0.25 * z
        )[:, None]
    return x


def bulk_pvalues(seed, design, mode, kind, folder):
    rng = np.random.default_rng([seed, list(DESIGNS).index(design), KINDS.index(kind)])
    y, options, z = draw_design(design, rng)
    sets = {at: range(at * P, (at + 1) * P) for at in range(SETS)}
    return daskcov.screen(draw_data(kind, y, z, rng, folder), y, sets, rng=seed, **OPTIONS, **options, **MODES[mode])[
        "pvalue"
    ].values


def _table(folder, designs, modes):
    show("design", "mode", *KINDS)
    for design in designs:
        adjusts = draw_design(design, np.random.default_rng(0))[2] is not None
        for mode in modes:
            if mode == "none" and adjusts:
                continue
            found = [repeated(bulk_pvalues, REPEATS, design, mode, kind, folder) for kind in KINDS[: 5 + adjusts]]
            show(design, mode, *(f"{span(each, 0.05)}<br>{span(each, 0.005)}" for each in found), *[""] * (not adjusts))


def bulk(folder):
    """Each cell: the lowest and highest rate among the statistics, at 0.05 and then at 0.005."""
    _table(folder, list(DESIGNS)[:-1], ["each", "none"])


def bulk_once(folder):
    """The same for the approximate modes."""
    designs = ["15 + 45", "skewed continuous y", "20 pairs", "numeric covariate", "20 pairs, numeric covariate"]
    _table(folder, designs, ["once", "mcc"])


def shifted_pvalue(seed, mode, shift):
    x, y = daskcov.simulate.model(3, 20, 64, rng=seed)
    x += shift * np.sqrt(5) * y[:, None]
    return daskcov.covariance_test(x, y, statistics="Q", residualize=mode, rng=seed, **OPTIONS)["pvalue"].values


def power(_):
    """Q's power in Model 3 at 20 + 20 and p = 64, without and with a shift of 0.6 SD in every mean."""
    for mode in ("each", "once"):
        show(mode, *((repeated(shifted_pvalue, 2000, mode, shift) <= 0.05).mean() for shift in (0, 0.6)))


def once_pvalues(seed, folder, design, kind, options):
    rng = np.random.default_rng([seed, 1])
    y = np.arange(sum(design)) < design[0] if len(design) == 2 else rng.normal(size=design[0])
    x = real_noise(folder, len(y), 40 * P, rng) if kind == "real" else draw_data(kind, y, None, rng, folder, 40)
    return daskcov.screen(x, y, disjoint_sets(40, P), rng=seed, **OPTIONS | options)["pvalue"].values


def once(folder):
    """Rates of S, Q and C under "once", and of S and C under MCC: at 0.05, and at 0.005. Each is of 20,000 tests."""
    kinds = ["normal", "real"]
    show("samples", *(f"{kind}, {way}" for kind in kinds for way in ("once", "MCC")))
    for design in [(10, 10), (20, 20), (8, 24), (20,)]:
        found = [
            repeated(once_pvalues, 500, folder, design, kind, options)
            for kind in kinds
            for options in ({"residualize": "once", "stop_after": 60}, {"method": "mcc"})
        ]
        name = " + ".join(map(str, design)) if len(design) == 2 else f"a trend over {design[0]}"
        show(name, *(f"{rates(each)}<br>{rates(each, 0.005)}" for each in found))


def strata_pvalues(seed, folder, size, n, kind, apart):
    rng, strata = np.random.default_rng([seed, 2]), np.arange(n) // size
    y = (np.arange(n) % size + strata * size) % 2
    z = rng.normal(size=n) + apart * y
    x = real_noise(folder, n, SETS * P, rng) if kind == "real" else draw_data(kind, y, z, rng, folder)
    options = OPTIONS | {"n_permutations": 399, "stop_after": 25, "strata": strata, "covariates": z}
    return daskcov.screen(x, y, disjoint_sets(SETS, P), rng=seed, **options)["pvalue"].values


def small_strata(folder):
    """A numeric covariate that is 1 SD higher in one group: the highest rate of S, Q and C at 0.05, of 4,000 tests."""
    kinds = ["normal", "heavy-tailed", "real", "confounder"]
    show("strata", *kinds, "confounder, 3 SD apart")
    for size, n in [(2, 20), (2, 40), (3, 42), (4, 40), (5, 40), (6, 42), (7, 42), (4, 200)]:
        cases = [(kind, 1) for kind in kinds] + [("confounder", 3)]
        found = [
            None if n > 95 and kind == "real" else repeated(strata_pvalues, 400, folder, size, n, kind, apart)
            for kind, apart in cases
        ]
        show(
            f"{n // size} of {size}",
            *("" if each is None else f"{(each <= 0.05).mean(axis=0).max():.3f}" for each in found),
        )


PARTS = [power, once, small_strata, bulk_once, bulk]
