"""A result's design and methods, in sentences. ``options`` is always the result's attributes."""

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
from daskcov.measures import Measure
from daskcov.results.comparisons import comparison_sentence, has_comparisons
from daskcov.results.migrations import contrast_of
from daskcov.results.own_words import in_own_words, name_of_units
from daskcov.results.pairs import is_of_pairs
from daskcov.results.questions import COMPARISON, GENES, STATISTIC, level_axes, question_of
from daskcov.results.variables import TESTED
from daskcov.results.variants import adjusting_sentence, is_of_variants, scanned, variant_sentences
from daskcov.values.steps import steps_asked
from daskcov.words import counted, listed


def design_sentences(options: Mapping[str, Any]) -> list[str]:
    """Return what was measured, what was permuted, and what was done to the values."""
    measure = measure_of(options)
    sentences = [measure.sentence]
    if measure.of_units:
        drawn = options.get("cells_per_unit")
        cells = f"{drawn} cells drawn from each" if drawn else f"each with at least {options['min_cells']} cells"
        sentences.append(f"Whole {name_of_units(options['unit'])} were permuted ({cells}).")
    refitted = [name for name in options.get("statistics", ()) if name not in measure.from_kernel]
    if refitted and measure.is_fixed and measure.refits_slopes:
        sentences.append(f"For {listed(refitted)} they were regressed anew for every permutation.")
    if options.get("covariates"):
        sentences.append(f"The test was adjusted for {listed(options['covariates'])}.")
    if options.get("strata"):
        sentences.append(f"Permutations stayed within {listed(options['strata'])}.")
    if options.get("by"):
        sentences.append(f"The screen ran within each level of {listed(options['by'])}.")
    if options.get("competitive"):
        sentences.append(
            "A set's p-value was the larger of its own and that of its standardised statistic among those of random "
            "sets of the same size, drawn from all usable features."
        )
    if options.get("fwer"):
        sentences.append(
            "Family-wise p-values came from each permutation's maximum over all sets and statistics (Westfall and "
            "Young, 1993)."
        )
    return sentences + _value_sentences(options)


def _value_sentences(options: Mapping[str, Any]) -> list[str]:
    of_steps = [step.sentence(options) for step in steps_asked(options)]
    sentences = [sentence for sentence in of_steps if sentence]
    if options.get("scale"):
        sentences.append("Each feature was scaled to a standard deviation of 1.")
    if options.get("diagonal") is False:
        sentences.append("Variances were left out, so only covariances between features count.")
    return sentences


def _pvalue_sentences(result: xr.Dataset) -> list[str]:
    methods = result.get("own_pvalue_method", result["pvalue_method"])
    used = set(np.ravel(methods))
    if used & {Splitting.name, BOUND}:
        used |= {Permutation.name, Splitting.name}
    return [kind.sentence(result.attrs) for kind in INFERENCES if kind.name in used]


def _with_meaning(name: str, measure: type[Measure]) -> str:
    known = statistics.by_name(takes_powers=measure.takes_powers).get(name)
    return f"{name} ({known.meaning})" if known else name


def what_statistics_look_for(result: xr.Dataset) -> dict[str, str]:
    """Return that for each of its statistics, in plain words."""
    measure = measure_of(result.attrs)
    known = statistics.by_name(takes_powers=measure.takes_powers)
    found = {}
    for name in result[STATISTIC].to_numpy().tolist():
        words = (known[name].looks_for or known[name].meaning) if name in known else "a change"
        found[name] = words.replace("pairs", "correlations" if measure.of_correlations else "covariances")
    return found


def comparison(result: xr.Dataset) -> str:
    """Return the contrast as a part of a sentence, such as "T (33 samples) against B (95 samples)"."""
    text, _, _ = in_own_words(contrast_of(result), result.attrs).partition(" Changes are given from ")
    text = text.replace(f"{result.attrs['y']}: ", "")
    return text.replace("). ", "); ").rstrip(". ")


def _is_of_traits(result: xr.Dataset) -> bool:
    return has_comparisons(result) and result.attrs.get("reference") is None


def what_was_compared(result: xr.Dataset) -> str:
    """Return that as a sentence."""
    if _is_of_traits(result):
        return contrast_of(result)
    if is_of_variants(result):
        return f"Each set was tested against {scanned(result)}."
    return f"The samples were compared by {result.attrs['y']}: {comparison(result)}."


def _material(options: Mapping[str, Any]) -> str:
    if not options.get("n_units"):
        return counted(options["n_samples"], "sample")
    cells = counted(options["n_samples"], "cell")
    # The units of all levels are added up, so a donor counts once in each. Several comparisons count each only once.
    of_levels = () if options.get("comparisons") else options.get("by") or ()
    columns = list(dict.fromkeys([*options["unit"], *of_levels]))
    text = f"{cells} in {options['n_units']:,} {name_of_units(columns)}"
    if options.get("n_strata"):
        text += f", from {options['n_strata']:,} levels of {listed(options['strata'])}"
    return text


def _collection(result: xr.Dataset) -> str:
    """Return what was tested, as the object of a sentence."""
    question = question_of(result)
    total = result.sizes[question.axis]
    whole = f"a collection of {counted(total, question.full_noun)}"
    paths = result.attrs.get("gene_sets_files") or result.attrs.get("gene_sets_path")
    if paths:
        whole += f" ({listed(map(file_name, [paths] if isinstance(paths, str) else paths))})"
    is_tested = result["status"] == TESTED
    n_tested = int(is_tested.any(level_axes(result)).sum())
    if not n_tested:
        return f"none of {whole}"
    text = whole if n_tested == total else f"{n_tested:,} {question.noun}s from {whole}"
    sizes = result["n_features"].to_numpy()[is_tested.to_numpy()]
    members = "partners" if question is GENES else "features"
    return f"{text}, with {sizes.min():,} to {sizes.max():,} usable {members} each"


def _selection(options: Mapping[str, Any]) -> str:
    """Return a sentence on which samples were chosen, if not all were."""
    conditions = list(options.get("where") or [])
    mask = options.get("mask_obs") or []
    if mask == "(values)":
        conditions.append("a mark from the analyst")
    else:
        names = [mask] if isinstance(mask, str) else mask
        conditions += [f"{name} true" for name in names]
    return f" The samples were those with {listed(conditions)}." if conditions else ""


def chosen_level(result: xr.Dataset) -> str:
    """Return a sentence for a result that was cut down to one level, whose attributes still describe all of them."""
    own_axes = [question_of(result).axis, STATISTIC]
    text = ""
    if has_comparisons(result):
        own_axes.append(COMPARISON)
        if COMPARISON not in result.dims:
            which = f" ({result[COMPARISON].item()})" if COMPARISON in result.coords else ""
            text = f" Only one comparison{which} is reported here."
    if not result.attrs.get("by") or set(level_axes(result)) - set(own_axes):
        return text
    labels = [each.item() for name, each in result.coords.items() if name not in own_axes]
    which = f" ({labels[0]})" if labels else ""
    return f"{text} Only one level of {listed(result.attrs['by'])}{which} is reported here."


def _opening(result: xr.Dataset) -> str:
    options = result.attrs
    names = options["statistics"]
    measure = measure_of(options)
    meanings = listed(_with_meaning(name, measure) for name in names)
    used = f"statistic{'s' if len(names) > 1 else ''} {meanings}"
    things = f"{question_of(result).full_noun}s"
    asked = f"We asked in which {things} the {measure.noun} between genes changes with {options['y']}"
    if question_of(result) is GENES:
        asked = f"We asked in which genes the {measure.noun} with their partners changes with {options['y']}"
    if is_of_variants(result):
        asked = f"We asked in which {things} the {measure.noun} between genes changes with any of {scanned(result)}"
    groups = "" if _is_of_traits(result) or is_of_variants(result) else f": {comparison(result)}"
    compared = f"in {_material(options)}{groups}.{_selection(options)}{chosen_level(result)}"
    software = f"daskcov {options['version']}, which implements set-based tests of differential covariance (Zhou, 2019)"
    return f"{asked}, {compared} We tested {_collection(result)}. We used {software}, with the {used}."


def _methods_of_pairs(result: xr.Dataset) -> str:
    options = result.attrs
    measure = measure_of(options)
    asked = f"We asked in which pairs of genes the {measure.noun} changes with {options['y']}"
    compared = f"in {_material(options)}: {comparison(result)}.{_selection(options)}"
    tested = f"We tested {counted(options['n_pairs'], 'pair')} with daskcov {options['version']} (Zhou, 2019)."
    sentences = [f"{asked}, {compared} {tested}"]
    sentences += design_sentences(options)[0 if measure.of_units else 1 :]
    if not measure.of_units:
        done = "ranked" if measure.of_ranks else "standardised"
        sentences.append(f"Each feature was {done} within the groups, or bins of y, and again in every permutation.")
    sentences.append(
        f"Each pair's standardised change was compared with those of all pairs in {options['n_permutations']:,} "
        "permutations. A q-value was the least ratio of the permuted count to the observed one at any threshold that "
        f"the pair reached, and we called a pair a hit at a q-value of at most {FDR}."
    )
    return " ".join(sentences)


def methods_paragraph(result: xr.Dataset) -> str:
    """Return a paragraph that a paper's methods can start from."""
    if is_of_pairs(result):
        return _methods_of_pairs(result)
    options = result.attrs
    sentences = [_opening(result)]
    if has_comparisons(result):
        sentences.append(comparison_sentence(result))
    if "differing_group" in result:
        sentences.append("All groups were compared at once, by summing over their orthonormal contrasts.")
    if is_of_variants(result):
        sentences += variant_sentences(result)
    sentences += design_sentences(options)
    sentences += _pvalue_sentences(result)
    sentences += [adjusting_sentence(result)] if is_of_variants(result) else _adjusting_sentences(result)
    sentences.append(f"We called a {question_of(result).noun} a hit at a q-value of at most {FDR}.")
    return " ".join(sentences)


def _adjusting_sentences(result: xr.Dataset) -> list[str]:
    options = result.attrs
    sentences = ["Each statistic's p-values were adjusted for the false discovery rate (Benjamini and Hochberg, 1995)."]
    noun = question_of(result).noun
    n_statistics = len(options["statistics"])
    if n_statistics > 1:
        ranking = f"{n_statistics} times their smallest p-value, adjusted in the same way"
        sentences.append(f"{noun.capitalize()}s were ranked by {ranking}.")
    if has_comparisons(result):
        levels = " and levels" if options.get("by") else ""
        sentences.append(f"The overall q-value was taken over all comparisons{levels} at once.")
    elif options.get("by") and "overall_qvalue" in result:
        sentences.append("The overall q-value was taken over all levels at once.")
    elif options.get("by"):
        sentences.append("Q-values are within each level.")
    return sentences
