"""A result's design and methods, in sentences."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from daskcov import statistics
from daskcov.inference import INFERENCES
from daskcov.inference.across_sets import FDR
from daskcov.inference.combinations import measure_of
from daskcov.inference.permutation import Permutation
from daskcov.inference.splitting import Splitting
from daskcov.inference.tally import BOUND
from daskcov.io.paths import file_name
from daskcov.measures.kernels.kernel import Kernel
from daskcov.results.migrations import contrast_of
from daskcov.results.variables import DIMENSIONS, TESTED, level_dimension
from daskcov.words import counted, listed


def design_sentences(options: Mapping[str, Any]) -> list[str]:
    measure = measure_of(options)
    out = [measure.sentence]
    if measure.of_units:
        drawn = options.get("cells_per_unit")
        cells = f"{drawn} cells drawn from each" if drawn else f"each with at least {options['min_cells']} cells"
        out.append(f"Whole units of {listed(options['unit'])} were permuted ({cells}).")
    refitted = [name for name in options["statistics"] if name not in Kernel.statistics]
    if refitted and measure.is_fixed and measure.refits_slopes:
        out.append(f"For {listed(refitted)} they were regressed anew for every permutation.")
    if options.get("covariates"):
        out.append(f"The test was adjusted for {listed(options['covariates'])}.")
    if options.get("strata"):
        out.append(f"Permutations stayed within {listed(options['strata'])}.")
    if options.get("by"):
        out.append(f"The screen ran within each level of {listed(options['by'])}.")
    flags = {
        "A set's p-value was the larger of its own and that of its standardised statistic among those of random sets "
        "of the same size, drawn from all usable features.": options.get("competitive"),
        "Family-wise p-values came from each permutation's maximum over all sets and statistics (Westfall and "
        "Young, 1993).": options.get("fwer"),
        "Values were taken as log2(x + 1).": options.get("log"),
        "Features that share a name were averaged.": options.get("collapse"),
        "Missing values were replaced by each feature's mean.": options["missing"] == "mean",
        "Each feature was scaled to a standard deviation of 1.": options.get("scale"),
        "Variances were left out, so only covariances between features count.": options.get("diagonal") is False,
    }
    return out + [text for text, holds in flags.items() if holds]


def _pvalue_sentences(result: xr.Dataset) -> list[str]:
    used = set(np.ravel(result.get("own_pvalue_method", result["pvalue_method"])))
    if used & {Splitting.name, BOUND}:
        used |= {Permutation.name, Splitting.name}
    return [kind.sentence(result.attrs) for kind in INFERENCES if kind.name in used]


def _described(name: str) -> str:
    known = statistics.by_name().get(name)
    return f"{name} ({known.meaning})" if known else name


def comparison(result: xr.Dataset) -> str:
    """The contrast as a part of a sentence, such as "T (33 samples) against B (95 samples)"."""
    text = contrast_of(result).partition(" Changes are given from ")[0]
    return text.replace(f"{result.attrs['y']}: ", "").replace("). ", "); ").rstrip(". ")


def _material(options: Mapping[str, Any]) -> str:
    if not options.get("n_units"):
        return counted(options["n_samples"], "sample")
    text = f"{counted(options['n_samples'], 'cell')} in {counted(options['n_units'], 'unit')}"
    strata = f", from {options['n_strata']:,} levels of {listed(options['strata'])}" if options.get("n_strata") else ""
    return f"{text} defined by {listed(options['unit'])}{strata}"


def _collection(result: xr.Dataset) -> str:
    options, tested = result.attrs, result["status"] == TESTED
    count = int(tested.any([name for name in tested.dims if name != "gene_set"]).sum())
    paths = options.get("gene_sets_files") or options.get("gene_sets_path") or []
    files = listed(map(file_name, [paths] if isinstance(paths, str) else paths))
    whole = f"a collection of {counted(result.sizes['gene_set'], 'gene set')}" + f" ({files})" * bool(files)
    if not count:
        return f"none of {whole}"
    sizes = result["n_features"].to_numpy()[tested.to_numpy()]
    some = f"{count:,} sets from " * (count < result.sizes["gene_set"])
    return f"{some}{whole}, with {sizes.min():,} to {sizes.max():,} usable features each"


def _selection(options: Mapping[str, Any]) -> str:
    mask, conditions = options.get("mask_obs") or [], list(options.get("where") or [])
    if mask == "(values)":
        conditions.append("a mark from the analyst")
    else:
        conditions += [f"{name} true" for name in ([mask] if isinstance(mask, str) else mask)]
    return f" The samples were those with {listed(conditions)}." if conditions else ""


def chosen_level(result: xr.Dataset) -> str:
    """A sentence for a result that was cut down to one level, whose attributes still describe all of them."""
    if not result.attrs.get("by") or level_dimension(result) is not None:
        return ""
    level = next((f" ({each.item()})" for name, each in result.coords.items() if name not in DIMENSIONS), "")
    return f" Only one level of {listed(result.attrs['by'])}{level} is reported here."


def methods_paragraph(result: xr.Dataset) -> str:
    options, chosen = result.attrs, _selection(result.attrs) + chosen_level(result)
    sentences = [
        f"We asked in which gene sets the {measure_of(options).noun} between genes changes with {options['y']}, in "
        f"{_material(options)}: {comparison(result)}.{chosen} We tested {_collection(result)}. We used daskcov "
        f"{options['version']}, which implements set-based tests of differential covariance (Zhou, 2019), with the "
        f"statistic{'s' * (len(options['statistics']) > 1)} {listed(map(_described, options['statistics']))}.",
        *design_sentences(options),
        *_pvalue_sentences(result),
        "Each statistic's p-values were adjusted for the false discovery rate (Benjamini and Hochberg, 1995).",
    ]
    if "differing_group" in result:
        sentences.insert(1, "All groups were compared at once, by summing over their orthonormal contrasts.")
    if (number := len(options["statistics"])) > 1:
        sentences.append(f"Sets were ranked by {number} times their smallest p-value, adjusted in the same way.")
    if options.get("by"):
        overall = "overall_qvalue" in result
        sentences.append(
            "The overall q-value was taken over all levels at once." if overall else "Q-values are within each level."
        )
    return " ".join([*sentences, f"We called a set a hit at a q-value of at most {FDR}."])
