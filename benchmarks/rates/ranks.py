"""measure="spearman" and hidden_factors, on real noise."""

from functools import cache
from unittest.mock import patch

import numpy as np
from common import show
from rates.common import OPTIONS, disjoint_sets, rates, read, real_noise, repeated

import daskcov
from daskcov.inference import background, genome

SETS = 25  # in one screen, which share their samples
ALL = ["S", "Q", "L", "M"]
# With these, a p-value of 0.005 is within reach, and no stop comes below 0.05.
LEVELS = OPTIONS | {"n_permutations": 399, "stop_after": 21, "measure": "spearman"}
TIGHT = 15


def screen(*arguments, **options):
    """A screen without the check of the genome, which would take most of the time and changes no p-value."""
    with patch.object(genome, "LEAST_SETS", np.inf):
        return daskcov.screen(*arguments, **options)


@cache
def expo(folder):
    """The expO tumours, standardised, with each gene's tight set: itself and its 14 nearest."""
    x = np.asarray(read(folder / "breast_expo.h5ad").X, float)
    nearest = np.argsort(-np.corrcoef(x.T), axis=1)[:, :TIGHT]
    return (x - x.mean(axis=0)) / x.std(axis=0), nearest


def null_sets(folder, n, kind, rng):
    """Sets of 15 genes side by side, in random samples."""
    x, nearest = expo(folder)
    if kind == "tight":
        genes = nearest[rng.choice(len(nearest), SETS, replace=False)]
    elif n <= 95:
        return real_noise(folder, n, SETS * TIGHT, rng, standardised=True)
    else:
        genes = np.array([rng.choice(len(nearest), TIGHT, replace=False) for _ in range(SETS)])
    return x[np.ix_(rng.permutation(len(x))[:n], genes.ravel())]


def with_other_moments(x, along, rng):
    """Move each gene's mean by 1 SD, and its SD by up to 2.5 times."""
    p = x.shape[1]
    return x * rng.uniform(1, 2.5, p) ** along[:, None] + np.outer(along, rng.choice([-1, 1], p))


def null_study(seed, folder, sizes, design, kind):
    """x, y and the options of a study in which no correlation changes. One size means a trend."""
    rng = np.random.default_rng([seed, 24])
    n = sum(sizes)
    y = np.repeat(np.arange(len(sizes)), sizes) if len(sizes) > 1 else rng.uniform(size=n)
    x = with_other_moments(null_sets(folder, n, kind, rng), y / y.max(), rng)
    options = {"categorical": "y"} if len(sizes) > 2 else {}
    if design == "pairs":
        options["strata"] = np.arange(n) % (n // 2)
    if design == "strata":
        options["strata"] = np.arange(n) % 3
    if design == "batch":  # it follows y, and moves means and variances too
        batch = np.arange(n) % 10 < np.where(y, 6, 3)
        options["covariates"] = {"batch": np.where(batch, "a", "b")}
        x = with_other_moments(x, batch * 1.0, rng)
    if design == "age":
        age = rng.normal(size=n) + y / y.max() / 2
        options["covariates"] = {"age": age}
        x = x + np.outer(age, rng.normal(size=x.shape[1])) / 2
    return x, y, options


def null_pvalues(seed, folder, sizes, design, kind, more):
    x, y, options = null_study(seed, folder, sizes, design, kind)
    options = LEVELS | {"statistics": ALL} | options | more
    return screen(x, y, disjoint_sets(SETS, TIGHT), rng=seed, **options)["pvalue"].to_numpy()


def name_of(sizes, design=""):
    name = " + ".join(map(str, sizes)) if len(sizes) > 1 else f"a trend over {sizes[0]}"
    return f"{name}, {design}" if design else name


def at_both_levels(pvalues):
    return rates(pvalues), rates(pvalues, 0.005)


def show_levels(folder, cases):
    show("design", "random, 0.05", "random, 0.005", "tight, 0.05", "tight, 0.005")
    for sizes, design in cases:
        found = [repeated(null_pvalues, 120, folder, sizes, design, kind, {}) for kind in ("random", "tight")]
        show(name_of(sizes, design), *at_both_levels(found[0]), *at_both_levels(found[1]))


def ranks_groups(folder):
    """Rates of S, Q, L and M on ranks, of 3,000 sets of 15, with means 1 SD apart and SDs up to 2.5 times as large."""
    groups = [(10, 10), (40, 40), (15, 45), (10, 300), (10, 10, 10), (10, 20, 60)]
    show_levels(folder, [(sizes, "") for sizes in groups])


def ranks_designs(folder):
    """The same along trends, in strata and with covariates."""
    cases = [((20,), ""), ((90,), ""), ((10, 10), "pairs"), ((15, 45), "strata"), ((10, 10), "batch")]
    cases += [((40, 40), "batch"), ((10, 10), "age"), ((15, 45), "age"), ((90,), "age")]
    show_levels(folder, cases)


def sigmoid_pvalues(seed, folder, n):
    """Larger studies than the cohort take its samples more than once, with a little noise."""
    rng = np.random.default_rng([seed, 25])
    x = null_sets(folder, min(n, 353), "random", rng)
    extra = x[rng.integers(len(x), size=n - len(x))]
    x = np.vstack([x, 0.9 * extra + 0.44 * rng.normal(size=extra.shape)])
    y = rng.uniform(size=n)
    p = x.shape[1]
    x = x + 2 * rng.choice([-1, 1], p) / (1 + np.exp(-12 * (y[:, None] - rng.uniform(0.3, 0.7, p))))
    found = screen(x, y, disjoint_sets(SETS, TIGHT), rng=seed, statistics=ALL, **LEVELS)
    return found["pvalue"].to_numpy()


def ranks_curves(folder):
    """Rates of S, Q, L and M at 0.05, of 3,000 sets, along a trend whose means rise or fall by 2 SDs in a sigmoid."""
    for n in (90, 400):
        show(str(n), rates(repeated(sigmoid_pvalues, 120, folder, n)))


def unequal_groups(folder):
    """Rates of the fixed kernels' S and Q on 3,000 tight sets, at 0.05 and at 0.005."""
    measures = {
        "ranks": {"statistics": "Q"},
        "correlation": {"measure": "correlation", "statistics": ["S", "Q"]},
    }
    show("samples", "ranks: Q", "", "correlation: S, Q", "")
    for sizes in [(10, 30), (10, 50), (10, 100), (20, 100), (20, 300), (30, 300), (50, 300)]:
        found = [repeated(null_pvalues, 120, folder, sizes, "", "tight", more) for more in measures.values()]
        show(name_of(sizes), *at_both_levels(found[0]), *at_both_levels(found[1]))


def mixed(noise, factor, share):
    return np.sqrt(1 - share) * noise + np.sqrt(share) * factor


def planted(change, x, y, rng):
    """One set of 40 genes, with one of the changes in the samples where y is true."""
    first, second = rng.normal(size=(2, len(x), 1))
    if change == "a factor in all genes":
        x[y] = mixed(x, first, 0.045)[y]
    if change == "a module of 8":
        x[y, :8] = mixed(x, first, 0.51)[y, :8]
    if change == "a hub comes loose":
        x[:, :1] = mixed(x[:, :1], first, 0.9)
        x[:, 1:20] = mixed(x[:, 1:20], first, 0.38)
        x[y, 0] = rng.permutation(x[y, 0])
    if change == "one pair turns":
        x[:, :1] = mixed(x[:, :1], first, 0.49)
        x[:, 1:2] = mixed(x[:, 1:2], first * np.where(y, -1, 1)[:, None], 0.49)
    if change == "two modules swap":
        is_first = np.where(y[:, None], np.arange(20) % 10 < 5, np.arange(20) < 10)
        x[:, :20] = mixed(x[:, :20], np.where(is_first, first, second), 0.32)
    return x


def planted_pvalues(seed, folder, change):
    rng = np.random.default_rng([seed, 26])
    y = np.arange(80) % 2 == 1
    noise = real_noise(folder, 80, 9 * 40, rng, standardised=True)
    x = np.hstack([planted(change, each, y, rng) for each in np.hsplit(noise, 9)])
    x = with_other_moments(x, y * 1.0, rng)
    options = LEVELS | {"n_permutations": 999, "stop_after": 51, "rng": seed}
    on_ranks = screen(x, y, disjoint_sets(9, 40), statistics=ALL, **options)["pvalue"]
    released = screen(x, y, disjoint_sets(9, 40), **options | {"measure": "correlation"})
    combined = 2 * on_ranks.sel(statistic=["S", "L"]).min("statistic")
    return np.column_stack([on_ranks, combined, released["combined_pvalue"]])


def ranks_power(folder):
    """Power at 0.05 in 1,080 sets of 40 genes and 40 + 40 samples: S, Q, L, M, S with L, and measure="correlation"."""
    changes = ["a factor in all genes", "a module of 8", "a hub comes loose", "one pair turns", "two modules swap"]
    for change in ["only means and variances", *changes]:
        show(change, rates(repeated(planted_pvalues, 120, folder, change)))


@cache
def lymphoblasts(folder):
    """The logged counts per million of the 69 Yoruba cell lines, for the 4,000 genes that are expressed most."""
    data = read(folder / "montpick_counts.h5ad")
    counts = data[data.obs["population"] == "YRI"].to_df().to_numpy(float)
    x = np.log2(0.5 + 1e6 * counts / counts.sum(axis=1, keepdims=True))
    x = x[:, np.argsort(-x.mean(axis=0))[:4000]]
    return (x - x.mean(axis=0)) / x.std(axis=0)


def factor_pvalues(seed, folder, change, design, more):
    rng = np.random.default_rng([seed, 27])
    x = lymphoblasts(folder)
    x = x[np.ix_(rng.permutation(69)[:68], rng.permutation(4000))]
    y = np.arange(68) % (3 if design == "three groups" else 4 if design == "51 + 17" else 2)
    y = {"a trend": rng.uniform(size=68), "51 + 17": y == 0}.get(design, y)
    along = (y / y.max())[:, None]
    if change == "a factor in the genome":
        x = x + 0.6 * along * rng.normal(size=(68, 1)) * rng.normal(size=4000)
    if change == "a module of 10":
        in_module = np.flatnonzero(np.arange(9 * 40) % 40 < 10)
        x[:, in_module] += 0.9 * along * rng.normal(size=(68, 9)).repeat(10, axis=1)
    options = LEVELS | {"statistics": ["S", "Q"], "rng": seed} | more
    if design == "three groups":
        options["categorical"] = "y"
    if design == "age":
        options["covariates"] = {"age": (age := rng.normal(size=68) + y / 2)}
        x = x + np.outer(age, rng.normal(size=4000)) / 2
    sets = disjoint_sets(9 if change == "a module of 10" else 20, 40)
    return screen(x, y, sets, **options)["pvalue"].to_numpy()


def hidden_factors(folder):
    """Rates of S and Q at 0.05, in 68 RNA-seq samples and sets of 40: 1,200 null sets, and 540 with a module."""
    changes = ["nothing", "a factor in the genome", "a module of 10"]
    cases = [("34 + 34", {"hidden_factors": 0}), ("34 + 34", {"hidden_factors": 5, "measure": "correlation"})]
    cases += [(design, {"hidden_factors": 5}) for design in ("34 + 34", "51 + 17", "three groups", "a trend", "age")]
    show("design", "options", *changes)
    for design, more in cases:
        found = [rates(repeated(factor_pvalues, 60, folder, change, design, more)) for change in changes]
        show(design, str(more), *found)


def unit_pvalues(seed, folder, n_units, cells):
    """Each unit is made of random cells of one donor of OneK1K, and the donors are dealt to the groups at random."""
    rng = np.random.default_rng([seed, 28])
    data = read(folder / "onek1k_subset.h5ad")
    by_donor = [rows for rows in data.obs.groupby("indiv", observed=True).indices.values() if len(rows) >= 100]
    y = np.arange(sum(n_units)) >= n_units[0]
    donors = rng.permutation(len(by_donor))[: len(y)]
    rows = [
        rng.choice(by_donor[donor], cells[group], replace=False) for donor, group in zip(donors, y * 1, strict=True)
    ]
    unit = np.repeat(np.arange(len(y)), [len(each) for each in rows])
    expressed = np.argsort(-np.asarray((data.X > 0).mean(axis=0)).ravel())[:300]
    x = np.log1p(data.X[np.concatenate(rows)][:, expressed].toarray())
    x = with_other_moments(x, y[unit] * 1.0, rng)
    sets = {at: rng.choice(300, TIGHT, replace=False) for at in range(SETS)}
    return screen(x, y[unit], sets, unit=unit, statistics=ALL, rng=seed, **LEVELS)["pvalue"].to_numpy()


def ranks_units(folder):
    """Rates of S, Q, L and M on ranks within units, of 3,000 sets, at 0.05 and at 0.005."""
    for n_units, cells in [((10, 10), (100, 100)), ((8, 24), (100, 100)), ((8, 24), (85, 100))]:
        found = repeated(unit_pvalues, 120, folder, n_units, cells)
        show(f"{name_of(n_units)} units of {cells[0]} and {cells[1]} cells", *at_both_levels(found))


def competitive_pvalues(seed, folder):
    rng = np.random.default_rng([seed, 29])
    y = np.arange(80) % 2
    x = real_noise(folder, 80, 4000, rng, standardised=True)
    x = x + 0.5 * np.outer(y * rng.normal(size=80), rng.normal(size=4000))
    sets = {at: rng.choice(4000, rng.integers(10, 41), replace=False) for at in range(250)}
    with patch.object(background, "LEVELS", 1):  # further draws only follow the smallest p-values
        found = screen(x, y, sets, competitive=True, rng=seed, **LEVELS)
    return np.column_stack([found["own_pvalue"], found["pvalue"]])


def ranks_competitive(folder):
    """Rates of S and L at 0.05 under a factor in one group's genome, of 2,500 sets: their own, then competitive."""
    show("40 + 40", rates(repeated(competitive_pvalues, 10, folder)))


def genome_warning(seed, folder, n, measure):
    x = real_noise(folder, n, 800, np.random.default_rng([seed, 30]))
    options = OPTIONS | {"n_permutations": 1, "measure": measure}
    found = daskcov.screen(x, np.arange(n) % 2, disjoint_sets(20, 40), **options)
    return [[genome.OPENING in " ".join(found.attrs["warnings"])]]


def genome_check(folder):
    """How often the warning on the genome fires in 60 clean studies of 20 + 20 real samples."""
    for measure in ("covariance", "spearman"):
        show(measure, f"{repeated(genome_warning, 60, folder, 40, measure).mean():.2f}")


PARTS = [
    ranks_groups,
    ranks_designs,
    ranks_curves,
    unequal_groups,
    ranks_power,
    hidden_factors,
    ranks_units,
    genome_check,
    ranks_competitive,
]
