"""The paper's figures."""

import matplotlib.pyplot as plt
import numpy as np

import daskcov

COLOURS = {"S": "#0072B2", "Q": "#D55E00", "C": "#009E73", "M": "#CC79A7"}
MARKERS = {"S": "o", "Q": "s", "C": "^", "M": "D"}


def twins(path):
    """Each statistic against its two-group twin, over 100 permutations of one data set of Model 2."""
    (x, y), rng, rows = daskcov.simulate.model(2, 20, 50), np.random.default_rng(0), []
    for _ in range(100):
        labels = rng.permutation(y)
        ours = daskcov.covariance_test(x, labels, statistics="SQCM", n_permutations=1, min_pvalue=None)[
            "observed"
        ].values
        first, second = (np.cov(x[labels == group].T, bias=True) for group in (0, 1))
        cai = daskcov.cai_liu_xia(x[labels == 0], x[labels == 1]).statistic
        rows.append([ours, [(second - first).sum(), ((second - first) ** 2).sum(), (second**2 - first**2).sum(), cai]])
    names = ["sum of Σ₁ − Σ₀", "sum of (Σ₁ − Σ₀)²", "sum of Σ₁² − Σ₀², entry by entry", "Cai's statistic"]
    figure, axes = plt.subplots(1, 4, figsize=(12, 3), layout="constrained")
    for ax, statistic, name, (ours, twin) in zip(axes, COLOURS, names, np.transpose(rows, (2, 1, 0)), strict=True):
        ax.plot(twin, ours, MARKERS[statistic], color=COLOURS[statistic], markersize=3)
        ax.locator_params(nbins=4)
        ax.set(xlabel=name, ylabel=statistic, title=f"r = {np.corrcoef(twin, ours)[0, 1]:.3f}")
    figure.savefig(path, dpi=100)


def null_qq(path, datasets):
    """Models 1 and 2 at 20 + 20 and p = 50. Q is drawn with its means residualised, and without."""
    figure, axes = plt.subplots(2, 5, figsize=(12, 5), sharex=True, sharey=True, layout="constrained")
    expected = -np.log10((np.arange(datasets) + 0.5) / datasets)
    for model, row in zip((1, 2), axes, strict=True):
        options = {"n_datasets": datasets, "stop_after": None}
        each = daskcov.simulate.study(model, 20, 50, methods=list(COLOURS), **options)["pvalue"]
        plain = daskcov.simulate.study(model, 20, 50, methods=["Q"], residualize="none", **options)["pvalue"]
        panels = {"S": each.sel(test="S"), "Q, not residualised": plain, "Q, residualised": each.sel(test="Q")}
        for ax, (name, pvalues) in zip(
            row, (panels | {name: each.sel(test=name) for name in "CM"}).items(), strict=True
        ):
            ax.plot([0, expected[0]], [0, expected[0]], color="grey", linewidth=1)
            ax.plot(expected, -np.log10(np.sort(pvalues.values.ravel())), ".", color=COLOURS[name[0]])
            ax.set_title(f"Model {model}: {name}", fontsize=10)
    figure.supxlabel("expected −log₁₀ p")
    figure.supylabel("observed −log₁₀ p")
    figure.savefig(path, dpi=100)


def power_curves(path, rates):
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
    for ax, ((model, n, p), rows) in zip(axes, rates.groupby(["model", "n", "p"]), strict=True):
        for name, colour in COLOURS.items():
            curve = rows[rows["test"] == name]
            ax.plot(curve["rho"], curve["rate"], marker=MARKERS[name], color=colour, label=name, markersize=4)
        ax.axhline(0.05, color="grey", linewidth=1, linestyle=":")
        ax.set(title=f"Model {model}, n = {n}, p = {p}", xlabel="ρ", ylim=(0, 1.02))
    axes[0].set_ylabel("power at 0.05")
    axes[0].legend(frameon=False)
    figure.savefig(path, dpi=100)
