"""A result's design and methods, in sentences."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from daskcov.notes import counted
from daskcov.schema import TESTED

_STATISTICS = {
    "S": "S (the sum of the slopes of all covariances)",
    "Q": "Q (the sum of their squares)",
    "C": "C (the change in overall magnitude)",
    "M": "M (the largest t statistic of a pair)",
}
_MEANS = {
    "each": "Means were regressed on y anew for the observed and for every permuted y.",
    "once": "Means were regressed on the observed y once, and the kernel was corrected for that fit.",
    "none": "Means were not regressed on y, so shifts in means count as changes.",
}


def _listed(words: Any) -> str:
    words = list(words)
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def design_sentences(options: Mapping[str, Any]) -> list[str]:
    out = []
    if options.get("unit"):
        drawn = options.get("cells_per_unit")
        cells = f"{drawn} cells drawn from each" if drawn else f"each with at least {options['min_cells']} cells"
        out.append(
            f"Each unit of {_listed(options['unit'])} gave one covariance matrix ({cells}), "
            "and whole units were permuted."
        )
    else:
        out.append(_MEANS[options["residualize"]])
        if options["residualize"] == "once" and "M" in options["statistics"]:
            out.append("For M they were regressed anew for every permutation.")
    if options.get("covariates"):
        out.append(f"The test was adjusted for {_listed(options['covariates'])}.")
    if options.get("strata"):
        out.append(f"Permutations stayed within {_listed(options['strata'])}.")
    if options.get("by"):
        out.append(
            f"The screen, and its correction for multiple tests, ran within each level of {_listed(options['by'])}."
        )
    flags = {
        "Features that share a name were averaged.": options.get("collapse"),
        "Missing values were replaced by each feature's mean.": options["missing"] == "mean",
        "Each feature was scaled to a standard deviation of 1.": options["scale"],
        "Variances were left out, so only covariances between features count.": not options["diagonal"],
    }
    return out + [text for text, holds in flags.items() if holds]


def _pvalue_sentences(result: xr.Dataset) -> list[str]:
    options, used = result.attrs, set(np.ravel(result["pvalue_method"]))
    out = []
    if "mcc" in used:
        out.append("P-values were approximated from the first four moments of the permutation distribution (MCC).")
    if "exact" in used:
        out.append("Where the design allowed it, p-values were exact, from all distinct arrangements of y.")
    if used & {"permutation", "splitting", "bound"}:
        stop = options.get("stop_after")
        rule = f", stopping after {stop} extreme values (Besag and Clifford, 1991)" if stop else ""
        out.append(
            f"P-values came from {'up to ' * bool(stop)}{options['n_permutations']:,} permutations "
            f"with seed {options['seed']}{rule}."
        )
    if used & {"splitting", "bound"}:
        out.append(f"Smaller p-values were estimated by multilevel splitting, down to {options['min_pvalue']:g}.")
    return out


def methods_paragraph(result: xr.Dataset) -> str:
    options, tested = result.attrs, result["status"] == TESTED
    count = int(tested.any([name for name in tested.dims if name != "gene_set"]).sum())
    sizes = result["n_features"].to_numpy()[tested.to_numpy()]
    what = f"{counted(count, 'gene set')} of {sizes.min():,} to {sizes.max():,} features" if count else "no gene set"
    who = counted(options["n_samples"], "sample")
    if options.get("n_units"):
        who = f"{counted(options['n_samples'], 'cell')} in {counted(options['n_units'], 'unit')}"
    groups = f" ({options['groups'][1]} against {options['groups'][0]})" if options.get("groups") else ""
    sentences = [
        f"We tested {what} for a change in covariance with y = {options['y']}{groups}, in {who}, using daskcov "
        f"{options['version']}. It implements the tests of Y.-H. Zhou (“A robust covariance testing approach for "
        f"high-throughput data”), of which we used {_listed(_STATISTICS[name] for name in options['statistics'])}.",
        *design_sentences(options),
        *_pvalue_sentences(result),
        "Each statistic's p-values were adjusted by the method of Benjamini and Hochberg.",
    ]
    if (number := len(options["statistics"])) > 1:
        sentences.append(f"Sets were ranked by {number} times their smallest p-value, adjusted in the same way.")
    return " ".join(sentences)
