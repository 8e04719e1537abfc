"""Three or more groups, family-wise error, and Q's moments."""

from functools import cache
from itertools import combinations, pairwise

import numpy as np
from common import show
from rates.common import OPTIONS, b_cells, disjoint_sets, rates, read, real_noise, repeated

import daskcov


def group_pvalues(seed, folder, sizes, options):
    rng, y = np.random.default_rng([seed, 9]), np.repeat(list("abcde")[: len(sizes)], sizes)
    options = OPTIONS | {"stop_after": 12} | options
    return daskcov.screen(real_noise(folder, len(y), 400, rng), y, disjoint_sets(20, 20), rng=seed, **options)[
        "pvalue"
    ].values


def several_groups(folder):
    """Rates on real null data, of 10,000 sets of 20: at 0.05, and at 0.005."""
    ways = {"default: S, Q, C": {}, "correlation: S, Q": {"measure": "correlation"}}
    ways["MCC: S, Q, C"] = {"method": "mcc", "statistics": "SQC"}
    show("groups", *ways)
    for sizes in [(8, 12, 20), (8, 10, 14, 18, 25)]:
        found = [repeated(group_pvalues, 500, folder, sizes, options) for options in ways.values()]
        show(" + ".join(map(str, sizes)), *(f"{rates(each)}<br>{rates(each, 0.005)}" for each in found))


def planted_pvalues(seed, folder, kind):
    rng, y = np.random.default_rng([seed, 10]), np.repeat(list("abc"), [12, 18, 27])
    x = real_noise(folder, 57, 400, rng, standardised=True) if kind == "real" else rng.normal(size=(57, 400))
    x[y == "b"] += rng.normal(size=(18, 20)).repeat(20, axis=1)
    whole, *pairs = (
        daskcov.screen(x, y, disjoint_sets(20, 20), statistics="SQ", groups=groups, rng=seed, **OPTIONS)
        for groups in (None, *combinations("abc", 2))
    )
    return np.column_stack(
        [whole["pvalue"], 3 * np.min([each["pvalue"] for each in pairs], axis=0), whole["differing_group"] != "b"]
    )


def group_power(folder):
    """Power of S and Q at 0.05, of 1,000 sets of 20, where the second of 12 + 18 + 27 gains a factor of SD 1."""
    show("noise", "all at once", "three pairs, with Bonferroni", "the second group is named")
    for kind in ("normal", "real"):
        found = repeated(planted_pvalues, 50, folder, kind)
        show(kind, rates(found[:, :2]), rates(found[:, 2:4]), rates(found[:, 4:]))


@cache
def go_sets(folder):
    """The GO sets of 10 to 100 genes whose names speak of immunity, so that they overlap a great deal."""
    genes, sets = read(folder / "all_leukemia.h5ad").var_names, daskcov.read_gene_sets(folder / "go_bp.symbols.gmt.gz")
    chosen = (name for name, text in sets.descriptions.items() if any(map(text.count, ("immune", "T cell", "B cell"))))
    places = (np.flatnonzero(genes.isin(sets[name])) for name in chosen)
    return dict(enumerate([each for each in places if 10 <= len(each) <= 100]))


def smallest_pvalues(seed, folder):
    x = b_cells(folder)[np.random.default_rng([seed, 11]).permutation(95)[:40]]
    options = OPTIONS | {"n_permutations": 499, "stop_after": 5}
    return [
        [daskcov.screen(x, np.arange(40) < 16, go_sets(folder), fwer=True, rng=seed, **options)["fwer_pvalue"].min()]
    ]


def family_wise(folder):
    """The share of 1,500 null screens, of 16 + 24 B-cell samples, with any hit; then the hits of T against B."""
    show(f"{len(go_sets(folder))} sets", rates(repeated(smallest_pvalues, 1500, folder)))
    for measure in ("covariance", "correlation"):
        arguments = folder / "all_leukemia.h5ad", "lineage", folder / "go_bp.symbols.gmt.gz"
        found = daskcov.screen(*arguments, measure=measure, fwer=True, min_size=10, max_size=500, progress=False)
        tested = int(found["combined_pvalue"].count())
        show(
            measure,
            tested,
            int((found["fwer_pvalue"] <= 0.05).sum()),
            int((found["combined_pvalue"] <= 0.05 / tested).sum()),
        )


def moment_errors(folder):
    """log10 of Q's p-value by its moments, less that by permutations and splitting: the median, and the largest."""
    edges = [0.05, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7]
    show("samples", *(f"{high:g} to {low:g}" for high, low in pairwise(edges)))
    for n in (40, 464):
        rng, y = np.random.default_rng(n), np.arange(n) < 0.4 * n
        # There are not 464 real samples, so the larger study has correlated, heavy-tailed noise.
        x = real_noise(folder, n, 6000, rng, standardised=True) if n < 95 else rng.standard_t(8, (n, 6001))
        x = x if n < 95 else (x[:, 1:] + x[:, :-1] / 2) / 1.3
        x[y] += (rng.normal(size=(y.sum(), 300)) * np.linspace(*((0.4, 2) if n < 95 else (0.2, 0.55)), 300)).repeat(
            20, axis=1
        )
        options = {"statistics": "Q", "residualize": "once", "min_pvalue": 1e-8, "progress": False}
        true, found = (
            daskcov.screen(x, y, disjoint_sets(300, 20), method=method, **options)["pvalue"].values[:, 0]
            for method in ("permutation", "mcc")
        )
        errors = [np.log10(found / true)[(low < true) & (true <= high)] for high, low in pairwise(edges)]
        show(str(n), *(f"{np.median(each):+.2f}, {max(each, key=abs):+.2f}" if len(each) else "" for each in errors))


PARTS = [several_groups, group_power, family_wise, moment_errors]
