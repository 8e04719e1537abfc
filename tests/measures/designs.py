import numpy as np

KINDS = ["groups", "equal groups", "continuous", "groups, strata", "groups, covariates", "continuous, covariates"]


def changing_study(kind, n, p, seed=0):
    """x with a factor whose strength, means and variances follow y; y; daskcov's options; and the oracle's."""
    rng = np.random.default_rng(seed)
    y = (
        rng.uniform(size=n)
        if kind.startswith("continuous")
        else (np.arange(n) % (2 if "equal" in kind else 3) == 0) * 1.0
    )
    batch, age = np.arange(n) // 6 % 2, rng.normal(size=n)
    x = rng.normal(size=(n, p)) + (0.5 + 0.7 * y[:, None]) * rng.normal(size=(n, 1)) * rng.uniform(0.5, 1.5, p)
    x = x * rng.uniform(0.5, 3, p) + 2 * y[:, None] + 100
    if kind.endswith("strata"):
        return x, y, {"strata": batch}, {"strata": [batch]}
    if kind.endswith("covariates"):
        return x, y, {"covariates": {"batch": batch.astype(str), "age": age}}, {"covariates": [batch, age]}
    return x, y, {}, {}
