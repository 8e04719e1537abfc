"""How many samples each question needs."""

import numpy as np
from common import show
from rates.common import read, repeated
from rates.questions import with_factor
from rates.ranks import expo, planted, screen
from scipy.stats import spearmanr

import daskcov

SIZES = (10, 20, 40, 80, 160)  # of each group
STUDIES = 30
OPTIONS = {"measure": "spearman", "n_permutations": 999, "min_pvalue": 1e-8, "progress": False}


def tumours(folder, size, p, rng):
    x, _ = expo(folder)
    return x[np.ix_(rng.permutation(len(x))[: 2 * size], rng.permutation(x.shape[1])[:p])], np.arange(2 * size) % 2 == 1


def of_a_set(folder, size, rng):
    """Chosen beforehand; as one of 1,000 sets; and against a million variants."""
    x, y = tumours(folder, size, 40, rng)
    pvalue = daskcov.covariance_test(planted("a module of 8", x, y, rng), y, **OPTIONS)["combined_pvalue"].item()
    return [pvalue <= 0.05 / tests for tests in (1, 1000, 10**6)]


def of_a_gene(folder, size, rng):
    """The hub against 299 genes, 19 of which were its partners, as one of 300 tests."""
    x, y = tumours(folder, size, 300, rng)
    found = daskcov.screen_genes(planted("a hub comes loose", x, y, rng), y, genes=[0], **OPTIONS)
    return found["combined_pvalue"].item() <= 0.05 / 300


def of_a_pair(folder, size, rng):
    """Among all pairs of 300 genes."""
    x, y = tumours(folder, size, 300, rng)
    table = daskcov.to_table(daskcov.screen_pairs(planted("one pair turns", x, y, rng), y, progress=False))
    is_planted = table[["source", "target"]].astype(int).sum(axis=1) == 1
    return (table["qvalue"][is_planted] <= 0.05).any()


def of_a_module(folder, size, rng):
    """30 of 600 genes gain a factor with half of their variance. Half of them must be in a module that passes."""
    x, y = tumours(folder, size, 600, rng)
    x[y, :30] = with_factor(x[y, :30], 0.5, rng)
    modules = daskcov.find_modules(x, y, progress=False)
    caught = {name: sum(int(gene) < 30 for gene in genes) for name, genes in modules.items()}
    best = max(caught, key=caught.get)
    found = screen(x, y, {best: modules[best]}, **OPTIONS | {"min_pvalue": 1e-4})
    return caught[best] >= 15 and found["combined_pvalue"].item() * len(modules) <= 0.05


def found_in_one_study(seed, folder, size):
    rng = np.random.default_rng([seed, 50])
    return [*of_a_set(folder, size, rng), *(each(folder, size, rng) for each in (of_a_gene, of_a_pair, of_a_module))]


def sample_sizes(folder):
    """The share of 30 studies that find: one set; one of 1,000; one variant of a million; a gene; a pair; a module."""
    for size in SIZES:
        show(str(size), *(f"{share:.0%}" for share in repeated(found_in_one_study, STUDIES, folder, size).mean(axis=0)))


def agreement(seed, folder):
    data = read(folder / "all_leukemia.h5ad")
    rng = np.random.default_rng([seed, 51])
    sets = daskcov.read_gene_sets(folder / "go_bp.symbols.gmt.gz")
    sets = {name: sets[name] for name in rng.choice([name for name in sets if 20 <= len(sets[name]) <= 50], 300, False)}
    order = np.lexsort((rng.random(data.n_obs), data.obs["lineage"]))
    options = OPTIONS | {"n_permutations": 128, "min_pvalue": None}
    first, second = (screen(data[order[at::2]], "lineage", sets, **options)["score"].to_pandas() for at in range(2))
    best = [set(scores["L"].nlargest(10).index) for scores in (first, second)]
    return [*(spearmanr(first[name], second[name], nan_policy="omit")[0] for name in "SL"), len(best[0] & best[1])]


def halves(folder):
    """Over 10 splits of the leukaemias and 300 sets: how the scores of S and of L agree, and the shared top ten."""
    show("halves of 64", *repeated(agreement, 10, folder).mean(axis=0))


PARTS = (sample_sizes, halves)
