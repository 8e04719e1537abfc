"""competitive=True, the cautions, and the checks of the study."""

import numpy as np
from common import show
from rates.common import OPTIONS, disjoint_sets, rates, real_noise, repeated

import daskcov

CASES = ["nothing", "one group times 1.25", "two noisy samples in a group of 10", "a genome-wide factor in one group"]
GENES, NULL_SETS, PLANTED = 6000, 300, 10


def spoiled(case, folder, rng):
    """The B-cell samples with 6,000 standardised genes, dealt into two groups."""
    x, y = real_noise(folder, 95, GENES, rng, standardised=True), np.arange(95) < (10 if "noisy" in case else 45)
    if "times" in case:
        x[y] *= 1.25
    elif "noisy" in case:
        x[:2] += 2 * rng.normal(size=(2, GENES))
    elif "factor" in case:
        x[y] += np.outer(rng.normal(size=y.sum()), 0.5 * rng.normal(size=GENES))
    return x, y


def competitive_pvalues(seed, folder, case, measure):
    """A row for each set: its size (0 if planted), then its own p-value of Q, and its competitive ones of S and Q."""
    x, y = spoiled(case, folder, rng := np.random.default_rng([seed, 6]))
    x[y, : 30 * PLANTED] += 0.8 * rng.normal(size=(y.sum(), PLANTED)).repeat(30, axis=1)
    sizes = np.exp(rng.uniform(np.log(10), np.log(200), NULL_SETS)).round().astype(int)
    sets = [
        *disjoint_sets(PLANTED, 30).values(),
        *(rng.choice(np.arange(30 * PLANTED, GENES), size, False) for size in sizes),
    ]
    found = daskcov.screen(x, y, dict(enumerate(sets)), competitive=True, measure=measure, rng=seed, **OPTIONS)
    both = found["pvalue"].sel(statistic=["S", "Q"])
    return np.column_stack([[0] * PLANTED + sizes.tolist(), found["own_pvalue"].sel(statistic="Q"), both])


def competitive(folder, studies=20):
    """Rates at 0.05 among 6,000 null sets of 10 to 200 genes, and power for 200 sets of 30 that gain a factor."""
    show("added to real null data", "measure", "Q, own", "S and Q", "the same under 30 genes", "power of S and Q")
    for case in CASES:
        for measure in ("covariance", "correlation"):
            sizes, own, *both = repeated(competitive_pvalues, studies, folder, case, measure).T
            null, both = sizes > 0, np.transpose(both)
            show(
                case,
                measure,
                rates(own[null, None]),
                *(rates(both[each]) for each in (null, null & (sizes < 30), ~null)),
            )


def warnings_of(seed, folder, design, kind, case):
    rng, n = np.random.default_rng([seed, 7]), sum(design)
    y = np.arange(n) < design[0] if len(design) == 2 else rng.normal(size=n)
    x = rng.normal(size=(n, 2000)) + 0.5 * rng.normal(size=(n, 100)).repeat(20, axis=1)
    x = x if kind == "normal" else real_noise(folder, n, 2000, rng, standardised=kind == "real, standardised")
    if case == "samples":
        x[:2] += 2 * x.std(axis=0) * rng.normal(size=(2, 2000))
    elif case == "curve":
        x += x.std(axis=0) * np.outer(y**2, rng.normal(size=2000)) / 2
    result = daskcov.screen(
        x, y, disjoint_sets(100, 20), rng=seed, **OPTIONS | {"n_permutations": 199, "stop_after": 15}
    )
    return [[words in " ".join(result.attrs["warnings"]) for words in ("carried by", "means curve")]]


def study_checks(folder):
    """How often the warnings on samples and on curves fire, in 200 clean studies and 40 with each fault."""
    kinds = ["normal", "real", "real, standardised"]
    show("samples", *(f"clean, {kind}" for kind in kinds), "two noisy samples", "curved means")
    for design in [(10, 10), (10, 85), (45, 50), (20,), (95,)]:
        clean = [repeated(warnings_of, 200, folder, design, kind, None).mean(axis=0) for kind in kinds]
        faults = {0: "samples"} if len(design) == 2 else {1: "curve"}
        fired = [
            f"{repeated(warnings_of, 40, folder, design, 'real', faults[at])[:, at].mean():.2f}" if at in faults else ""
            for at in range(2)
        ]
        name = " + ".join(map(str, design)) if len(design) == 2 else f"a trend over {design[0]}"
        show(name, *(", ".join(f"{rate:.3f}" for rate in each) for each in clean), *fired)


PARTS = [competitive, study_checks]
