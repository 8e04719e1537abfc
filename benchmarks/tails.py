"""Splitting against exact tails: python benchmarks/tails.py

S is compared with dynamic programming, and Q, C and M with a full listing of 1,961,256 arrangements.
"""

import sys
from pathlib import Path

import numpy as np
from common import show

import daskcov

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from exact_tails import data_with_tail


def compare(name, exact, x, y, **options):
    options |= {"n_permutations": 1000, "min_pvalue": 1e-20, "progress": False}
    runs = [daskcov.covariance_test(x, y, rng=seed, **options) for seed in range(200)]
    misses = np.log10([run["pvalue"].item() / exact for run in runs])
    stated = np.array([run["log10_error"].item() for run in runs])
    figures = misses.mean(), np.abs(misses).max(), misses.std(), stated.mean()
    show(name, f"{exact:.1e}", *(f"{value:.2f}" for value in figures), f"{np.mean(np.abs(misses) <= 2 * stated):.0%}")


if __name__ == "__main__":
    show("statistic", "exact p", "mean miss", "worst miss", "spread", "stated error", "within two errors")
    for target in (1e-5, 1e-10, 1e-15):
        x, y, exact = data_with_tail(target, 30)
        compare("S", exact, x, y, statistics="S", residualize="none")
    y, sign = np.arange(24) < 10, np.resize([-1.0, 1.0], (24, 1))
    for name in "QCM":
        signal = sign * np.where(y[:, None], 1, [1, -1, 0, 0]) if name == "M" else sign * y[:, None]
        noise, exact = 0.3, 0.0
        while exact < 1.5e-6:  # clear of the smallest possible p-value, where estimates are cut off
            x, noise = noise * np.random.default_rng(2).normal(size=(24, 4)) + signal, 1.1 * noise
            exact = daskcov.covariance_test(x, y, statistics=name, n_permutations=2_000_000, progress=False)[
                "pvalue"
            ].item()
        compare(name, exact, x, y, statistics=name)
