"""measure="correlation", and the size of a change."""

import numpy as np
from common import show
from rates.common import OPTIONS, disjoint_sets, rates, real_noise, repeated

import daskcov

SETS = 20
DESIGNS = [
    ((10, 10), 10),
    ((10, 10), 200),
    ((20, 20), 30),
    ((40, 40), 30),
    ((15, 45), 30),
    ((45, 15), 30),
    ((20,), 30),
    ((80,), 30),
]
KINDS = ["normal", "real", "logged counts", "real, pairs", "real, covariates"]


def null_pvalues(seed, folder, design, p, kind):
    rng, n = np.random.default_rng([seed, 3]), sum(design)
    y = (np.arange(n) >= design[0]) * 1.0 if len(design) == 2 else rng.uniform(size=n)
    options = OPTIONS | {"n_permutations": 399, "stop_after": 25}
    if kind == "logged counts":  # independent genes, half of which double
        means = rng.uniform(50, 1000, SETS * p) * np.where(rng.random(SETS * p) < 0.5, 2, 1) ** y[:, None]
        x = np.log2(1 + rng.negative_binomial(10, 10 / (10 + means)))
    else:
        x = rng.normal(size=(n, SETS * p)) + 0.6 * rng.normal(size=(n, SETS)).repeat(p, axis=1)
        x = x if kind == "normal" else real_noise(folder, n, SETS * p, rng, standardised=True)
        x = x * rng.uniform(1, 2.5, SETS * p) ** y[:, None] + y[:, None] * rng.choice([-1, 1], SETS * p)
    if kind.endswith("pairs"):
        options["strata"] = np.argsort(np.argsort(y, kind="stable")) % (n // 2)
    if kind.endswith("covariates"):
        options["covariates"] = {
            "batch": np.array(["a", "b"])[np.arange(n) % 2],
            "age": (age := rng.normal(size=n) + y / 2),
        }
        x = x + np.outer(age, rng.normal(size=SETS * p))
    return daskcov.screen(x, y, disjoint_sets(SETS, p), measure="correlation", rng=seed, **options)["pvalue"].values


def correlation(folder):
    """Rates of S and Q at 0.05, of 4,000 tests, with means 1 SD apart and SDs up to 2.5 times as large."""
    show("samples", "features", *KINDS)
    for design, p in DESIGNS:
        name = " + ".join(map(str, design)) if len(design) == 2 else f"a trend over {design[0]}"
        show(name, p, *(rates(repeated(null_pvalues, 200, folder, design, p, kind)) for kind in KINDS))


def common_correlation(rng, y, before, after, noise):
    rho = np.where(y, after, before)[:, None]
    return np.sqrt(1 - rho) * noise + np.sqrt(rho) * rng.normal(size=(len(y), SETS)).repeat(30, axis=1)


def planted_pvalues(seed, folder, n, kind):
    rng, y = np.random.default_rng([seed, 4]), np.arange(n) % 2
    noise = (
        real_noise(folder, n, SETS * 30, rng, standardised=True) if kind == "real" else rng.normal(size=(n, SETS * 30))
    )
    x = common_correlation(rng, y, 0.1, 0.4, noise)
    return daskcov.screen(x, y, disjoint_sets(SETS, 30), measure="correlation", rng=seed, **OPTIONS)["pvalue"].values


def correlation_power(folder):
    """Power of S and Q at 0.05, of 1,000 tests, for a common correlation from 0.1 to 0.4 among 30 features."""
    for n in (20, 40, 80):
        show(
            f"{n // 2} + {n // 2}",
            *(rates(repeated(planted_pvalues, 50, folder, n, kind)) for kind in ("normal", "real")),
        )


def changes(seed, folder, n, after, measure):
    rng, y = np.random.default_rng([seed, 5]), np.arange(n) % 2
    x = common_correlation(rng, y, 0.1, after or 0.1, rng.normal(size=(n, SETS * 30)))
    x = x if after is not None else real_noise(folder, n, SETS * 30, rng)
    options = OPTIONS | {"n_permutations": 1, "measure": measure}
    return daskcov.screen(x, y, disjoint_sets(SETS, 30), **options)["change"].values[:, None]


def change(folder):
    """The median `change` of 1,000 sets of 30, under each measure. A correlation from 0.1 to 0.3103 makes it 0.76."""
    show("samples", "true change 0.76", "no change", "no change, real noise")
    for n in (20, 80, 400):
        afters = [0.3103, 0.1] + [None] * (n < 95)
        found = [
            [np.median(repeated(changes, 50, folder, n, after, each)) for each in ("covariance", "correlation")]
            for after in afters
        ]
        show(str(n), *(", ".join(f"{median:.2f}" for median in pair) for pair in found))


PARTS = [correlation, correlation_power, change]
