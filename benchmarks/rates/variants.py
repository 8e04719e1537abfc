"""Scans of variants, and screens against shared controls."""

from unittest.mock import patch

import anndata
import numpy as np
import pandas as pd
from common import show
from rates.common import disjoint_sets, rates, read, repeated
from rates.ranks import TIGHT, expo, planted, with_other_moments

import daskcov
from daskcov.pipeline import variant_judging

SCANS = 100
SETS = 4  # in one scan
# The floor is below what a lone hit needs, and far tails take over early.
OPTIONS = {"n_permutations": 999, "min_pvalue": 1e-7, "progress": False}
CHANGES = ["a factor in all genes", "a module of 8", "a hub comes loose", "one pair turns", "two modules swap"]


def simulated(n, count, rng, frequencies=(0.05, 0.5)):
    return rng.binomial(2, rng.uniform(*frequencies, count), (n, count)).astype(np.float32)


def shuffled_yeast(folder, rng):
    data = read(folder / "yeast_brem_expression.h5ad")
    markers = pd.read_csv(folder / "yeast_brem_genotypes.csv.gz", index_col=0)
    sets = daskcov.read_gene_sets(folder / "yeast_ko_signatures.gmt")
    small = [name for name, genes in sets.items() if len(genes) <= 25]
    chosen = {name: sets[name] for name in rng.choice(small, SETS, replace=False)}
    return data, markers.set_axis(rng.permutation(markers.index)), chosen, {}


def onek1k(folder, rng):
    cells = read(folder / "onek1k_subset.h5ad")
    donors = cells.obs["indiv"].unique().tolist()
    expressed = cells.var_names[np.ravel(cells.X.mean(axis=0)) > 0.2]
    sets = {at: rng.choice(expressed, 20, replace=False) for at in range(SETS)}
    variants = pd.DataFrame(simulated(len(donors), 1000, rng, (0.15, 0.5)), donors)
    return cells, variants, sets, {"measure": "counts", "unit": "indiv"}


def tight_sets(folder, n, rng):
    x, nearest = expo(folder)
    return x[np.ix_(rng.permutation(len(x))[:n], nearest[rng.choice(len(nearest), SETS, replace=False)].ravel())]


def few_carriers(folder, rng):
    x = tight_sets(folder, 353, rng)
    variants = np.column_stack([rng.permutation(len(x)) < rng.integers(10, 21) for _ in range(1000)])
    return x, variants.astype(np.float32), disjoint_sets(SETS, TIGHT), {}


def means_and_variances(folder, rng):
    """Each set has a variant of its own, whose two copies move the means by 1 SD and the SDs up to 2.5 times."""
    variants = simulated(200, 1000, rng, (0.1, 0.5))
    parts = np.hsplit(tight_sets(folder, 200, rng), SETS)
    x = np.hstack([with_other_moments(part, variants[:, at] / 2, rng) for at, part in enumerate(parts)])
    return x, variants, disjoint_sets(SETS, TIGHT), {}


def with_a_covariate(folder, rng):
    """Two populations differ in their allele frequencies, means and variances; and age moves the means."""
    population = np.arange(200) % 2
    variants = np.where(population[:, None], simulated(200, 1000, rng), simulated(200, 1000, rng))
    age = rng.normal(size=200)
    x = with_other_moments(tight_sets(folder, 200, rng), population * 1.0, rng)
    x += np.outer(age, rng.normal(size=x.shape[1])) / 2
    covariates = {"population": np.where(population, "a", "b"), "age": age}
    return x, variants, disjoint_sets(SETS, TIGHT), {"covariates": covariates}


def least_qvalue(seed, folder, null):
    data, variants, sets, options = null(folder, np.random.default_rng([seed, 40]))
    return daskcov.screen_variants(data, variants, sets, rng=seed, **OPTIONS, **options)["adjusted_qvalue"].min().item()


def variants_null(folder):
    """The share of 100 scans of 4 sets that have a hit, where no correlation changes."""
    for null in (shuffled_yeast, onek1k, few_carriers, means_and_variances, with_a_covariate):
        show(null.__name__, rates(repeated(least_qvalue, SCANS, folder, null)))


def kept(seed, folder):
    """Whether the planted variant would pass, whether it is picked, and whether it is then tested."""
    rng = np.random.default_rng([seed, 41])
    x, _ = expo(folder)
    n = int(rng.integers(150, 300))
    x = x[np.ix_(rng.permutation(len(x))[:n], rng.permutation(x.shape[1])[:40])]
    variants = simulated(n, 10_000, rng)
    variants[:, 0] = rng.random(n) < rng.uniform(0.2, 0.5)
    change = CHANGES[seed % len(CHANGES)]
    for _ in range(3 if change == CHANGES[0] else 1):  # once would never pass
        x = planted(change, x, variants[:, 0] > 0, rng)
    x = with_other_moments(x, variants[:, 1] / 2, rng)
    options = OPTIONS | {"min_pvalue": 1e-6, "rng": seed}
    if daskcov.covariance_test(x, variants[:, 0], measure="spearman", **options)["combined_pvalue"] > 0.05 / 10_000:
        return [0, 0, 0]
    due = []

    def note_what_is_due(trials, *_):
        """The planted variant's own verdict is known, so nothing need be tested here."""
        ((variants, chances, _),) = [trial.picks for trial in trials.values()]
        is_first = np.arange(len(variants)) == 0
        due.extend([0 in variants, 0 in variants[is_first | (chances <= variant_judging._FAR_FROM_PASSING / 20_000)]])
        raise KeyboardInterrupt

    try:
        with patch("daskcov.pipeline.variant_testing.judge", note_what_is_due):
            daskcov.screen_variants(x, variants, {"set": range(40)}, **options)
    except KeyboardInterrupt:
        return [1, *due]


def variants_power(folder):
    """Of 30 changes of each kind, planted on one of 10,000 variants: those that would pass; are picked; are tested."""
    found = repeated(kept, 30 * len(CHANGES), folder)
    for at, change in enumerate(CHANGES):
        show(change, *found[at :: len(CHANGES)].sum(axis=0))
    show("all", *found.sum(axis=0))


def control_pvalues(folder, name, batch):
    """Each control guide against the other controls."""
    cells = anndata.read_h5ad(folder / name)
    cells = cells[cells.obs["target"] == "non-targeting"].copy()
    rng = np.random.default_rng(0)
    expressed = cells.var_names[np.ravel(cells.X.mean(axis=0)) > 0.1]
    sets = {at: rng.choice(expressed, 20, replace=False) for at in range(20)}
    guides = cells.obs["guide"].value_counts()
    traits = pd.DataFrame({guide: cells.obs["guide"] == guide for guide in guides.index[guides >= 20][:10]})
    options = {"measure": "counts", "covariates": batch, "stop_after": 21, "progress": False}
    return daskcov.screen(cells, traits, sets, **options)


def control_guides(folder):
    """20 random sets of 20 genes: guides, the rates of S and L at 0.05, and the hits."""
    for name, batch in (("papalexi_eccite_299genes.h5ad", "bio_rep"), ("schraivogel_tapseq.h5ad", None)):
        result = control_pvalues(folder, name, batch)
        pvalues = result["pvalue"].to_numpy().reshape(-1, 2)
        hits = int((result["overall_qvalue"] <= 0.05).sum())
        show(name, result.sizes["comparison"], rates(pvalues[~np.isnan(pvalues[:, 0])]), hits)


PARTS = (variants_null, variants_power, control_guides)
