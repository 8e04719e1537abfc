"""Genes, pairs and modules, on real noise."""

import numpy as np
from common import show
from rates.cells import log_normalised
from rates.common import OPTIONS, rates, real_noise, repeated
from rates.counts import dealt
from rates.ranks import expo, name_of, screen, with_other_moments

import daskcov

GENES = OPTIONS | {"n_permutations": 399, "stop_after": 21}
QUIET = {"progress": False}
DESIGNS = [((10, 10), ""), ((40, 40), ""), ((15, 45), "age"), ((40, 40), "batch"), ((20, 20, 20), ""), ((90,), "")]
LOPSIDED = ((10, 300), "")
UNITS = ((20, 20), "units")
COUNTS = ((34, 35), "counts")


def null_study(seed, folder, sizes, design, p):
    """x, y and the options of a study of p genes in which no correlation changes. One size means a trend."""
    rng = np.random.default_rng([seed, 30])
    if design == "units":
        return null_units(rng, folder, p)
    if design == "counts":
        x, y, _ = dealt(folder, "bulk", "two groups", rng)
        x = x[:, rng.choice(np.flatnonzero(x.mean(axis=0) > 2), p, replace=False)]
        return rng.binomial(x, rng.uniform(0.1, 1, p) ** y[:, None]), y, {"measure": "counts"}
    n = sum(sizes)
    y = np.repeat(np.arange(len(sizes)), sizes) if len(sizes) > 1 else rng.uniform(size=n)
    tumours, _ = expo(folder)
    x = tumours[np.ix_(rng.permutation(len(tumours))[:n], rng.permutation(tumours.shape[1])[:p])]
    x = with_other_moments(x, y / y.max(), rng)
    options = {"categorical": "y"} if len(sizes) > 2 else {}
    if design == "batch":
        batch = np.arange(n) % 10 < np.where(y, 6, 3)
        options["covariates"] = {"batch": np.where(batch, "a", "b")}
        x = with_other_moments(x, batch * 1.0, rng)
    if design == "age":
        age = rng.normal(size=n) + y / 2
        options["covariates"] = {"age": age}
        x = x + np.outer(age, rng.normal(size=p)) / 2
    return x, y, options


def null_units(rng, folder, p):
    cells = log_normalised(folder / "onek1k_subset.h5ad")
    donor = cells.obs["indiv"].cat.codes.to_numpy()
    y = (rng.permutation(donor.max() + 1) % 2)[donor]
    expressed = np.flatnonzero(cells.X.getnnz(axis=0) > 0.1 * cells.n_obs)
    kept = rng.random(len(y)) < 0.4
    x = cells.X[kept][:, rng.choice(expressed, min(p, 100), replace=False)].toarray()
    return with_other_moments(x, y[kept], rng), y[kept], {"unit": donor[kept]}


def gene_pvalues(seed, folder, sizes, design, more):
    x, y, options = null_study(seed, folder, sizes, design, 300)
    return daskcov.screen_genes(x, y, genes=range(20), rng=seed, **GENES | options | more)["pvalue"].to_numpy()


def genes_level(folder):
    """Rates of S and Q, of 3,000 genes against 299 partners (99 among units), with means and variances changed."""
    show("design", "at 0.05", "at 0.005")
    cases = [(*each, {}) for each in (*DESIGNS, UNITS, COUNTS, LOPSIDED)]
    cases += [(*DESIGNS[at], {"measure": "correlation"}) for at in (1, 5)] + [(*DESIGNS[1], {"hidden_factors": 5})]
    for sizes, design, more in cases:
        found = repeated(gene_pvalues, 150, folder, sizes, design, more)
        show(f"{name_of(sizes, design)} {more or ''}", rates(found), rates(found, 0.005))


def with_factor(x, share, rng):
    return (1 - share) ** 0.5 * x + share**0.5 * rng.normal(size=(len(x), 1))


def hub_pvalues(seed, folder):
    rng = np.random.default_rng([seed, 31])
    y = np.arange(80) // 40
    x = with_factor(real_noise(folder, 80, 20, rng, standardised=True), np.r_[0.9, np.full(19, 0.38)], rng)
    x[y == 1, 0] = rng.permutation(x[y == 1, 0])
    found = daskcov.screen_genes(x, y, genes=[0], rng=seed, **OPTIONS)
    return np.append(found["pvalue"], found["combined_pvalue"])


def genes_power(folder):
    """Power at 0.005 of S, of Q and of both, for a hub that is shuffled in one of two groups of 40; 300 hubs."""
    show("a hub against its 19 partners", rates(repeated(hub_pvalues, 300, folder), 0.005))


PLANTED = 10  # pairs


def pair_hits(seed, folder, sizes, design, measure, is_planted):
    """How many pairs pass, and how many of those are false."""
    x, y, options = null_study(seed, folder, sizes, design, 60)
    if is_planted:  # further genes, each a noisy copy of one that is there, with a sign that follows y
        rng = np.random.default_rng([seed, 32])
        first = rng.normal(size=(len(y), PLANTED))
        signs = np.where(y > np.median(np.unique(y)) - 1e-9, -1, 1)[:, None]
        x = np.hstack([first, signs * first + rng.normal(size=first.shape), x])
    table = daskcov.to_table(daskcov.screen_pairs(x, y, rng=seed, **QUIET | {"measure": measure} | options))
    hits = table[table["qvalue"] <= 0.05][["source", "target"]].astype(int)
    is_true = (hits["source"] < PLANTED) & (hits["target"] == hits["source"] + PLANTED) & is_planted
    return [len(hits), (~is_true).sum()]


def show_pairs(folder, cases, measure, repeats):
    for sizes, design in cases:
        null = repeated(pair_hits, repeats, folder, sizes, design, measure, False)
        if design in ("units", "counts"):
            show(f"{name_of(sizes, design)}, {measure}", (null[:, 0] > 0).mean(), "", "")
            continue
        hits, false = repeated(pair_hits, 100, folder, sizes, design, measure, True).T
        power = (hits - false).mean() / PLANTED
        show(
            f"{name_of(sizes, design)}, {measure}", (null[:, 0] > 0).mean(), (false / np.maximum(hits, 1)).mean(), power
        )


def pairs_level(folder):
    """The share of 500 null screens of 60 genes that have a hit; with 10 reversed pairs, the false share and power."""
    show("design", "null screens with a hit", "false share", "power")
    show_pairs(folder, [*DESIGNS, LOPSIDED, UNITS, COUNTS], "spearman", 500)


def pairs_of_pearson(folder):
    """The same under measure="correlation", of 300 screens."""
    show_pairs(folder, [DESIGNS[at] for at in (0, 1, 2, 5)] + [LOPSIDED], "correlation", 300)


def module_pvalues(seed, folder, size):
    rng = np.random.default_rng([seed, 33])
    y = np.arange(2 * size) // size
    x = with_other_moments(real_noise(folder, 2 * size, 900, rng, standardised=True), y, rng)
    modules = daskcov.find_modules(x, y, rng=seed, **QUIET)
    options = GENES | {"n_permutations": 199, "stop_after": 11}
    return screen(x, y, modules, measure="spearman", rng=seed, **options)["pvalue"].to_numpy()


def planted_module(seed, folder):
    rng = np.random.default_rng([seed, 34])
    y = np.arange(80) // 40
    x = real_noise(folder, 80, 3000, rng, standardised=True)
    x[y == 1, :30] = with_factor(x[y == 1, :30], 0.5, rng)
    modules = daskcov.find_modules(x, y, rng=seed, **QUIET)
    caught = {name: sum(int(gene) < 30 for gene in genes) for name, genes in modules.items()}
    best = max(caught, key=caught.get)
    # Only that module is tested. Bonferroni's rule over all modules is stricter than their q-values.
    found = screen(x, y, {best: modules[best]}, measure="spearman", rng=seed, min_pvalue=1e-5, **QUIET)
    return [caught[best], caught[best] >= 15 and found["combined_pvalue"].item() * len(modules) <= 0.05]


def found_modules(folder):
    """Rates of S and L for the modules of 40 null studies of 900 genes; and 40 studies with a module of 30 in 3,000."""
    for size in (10, 40):
        found = repeated(module_pvalues, 40, folder, size)
        show(f"{size} + {size}, {len(found):,} modules", rates(found))
    caught, is_hit = repeated(planted_module, 40, folder).T
    show("planted: median genes caught, and share of hits", np.median(caught), is_hit.mean())


PARTS = [genes_level, genes_power, pairs_level, pairs_of_pearson, found_modules]
