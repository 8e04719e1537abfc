"""What a result found, in sentences."""

import numpy as np
import pandas as pd
import xarray as xr

from daskcov.inference import genome
from daskcov.inference.across_sets import FDR
from daskcov.inference.combinations import measure_of
from daskcov.inference.tally import BOUND
from daskcov.measures import Measure
from daskcov.results.cautions import CAUTIONS
from daskcov.results.comparisons import are_side_by_side, comparison_lines, has_comparisons
from daskcov.results.members import split_names
from daskcov.results.pairs import is_of_pairs, pair_lines
from daskcov.results.questions import SETS, STATISTIC, level_axes, question_of, split_into_levels
from daskcov.results.table import table_of
from daskcov.results.variables import TESTED, check_result, leading_qvalue
from daskcov.results.variants import is_of_variants, scanned, where_hits_are
from daskcov.words import counted, examples, listed

LEAST_MOVE = 0.05  # of the mean correlation, for a change to be shown with a direction


def _count_passing(values: xr.DataArray | pd.Series) -> int:
    return int((values <= FDR).sum())


def found_lines(result: xr.Dataset) -> list[str]:
    """Return what a result of any question found, and how to read it."""
    if isinstance(result, xr.Dataset) and is_of_pairs(result):
        return pair_lines(result)
    return outcome_lines(check_result(result)) + reading_lines(result)


def outcome_lines(result: xr.Dataset) -> list[str]:
    """Return how many were tested and how many are hits: over all levels, and then in each."""
    if not level_axes(result):
        return [_outcome(result)]
    if are_side_by_side(result):
        return comparison_lines(result)
    levels = split_into_levels(result)
    lines = [f"{label}: {_outcome(part)}" for label, part in levels.items()]
    if "overall_qvalue" not in result:
        return lines
    passed = _count_passing(result["overall_qvalue"])
    tests = counted(int((result["status"] == TESTED).sum()), "test")
    of_what = f" of {listed(result.attrs['by'])}" if result.attrs.get("by") else ""
    overall = f"Over all {counted(len(levels), 'level')}{of_what}, {passed:,} of {tests} pass an FDR of {FDR}"
    return [f"{overall} by the overall q-value.", *lines]


def _outcome(result: xr.Dataset) -> str:
    """Return the outcome of one level."""
    question = question_of(result)
    if question.axis not in result.dims:
        return _outcome_of_one_row(result)
    statuses = result["status"].to_series().value_counts()
    total = counted(result.sizes[question.axis], question.noun)
    text = f"Tested {statuses.get(TESTED, 0):,} of {total}"
    others = statuses[statuses.index != TESTED]
    untested = [f"{count:,}: {status.rstrip('.')}" for status, count in others.items()]
    if untested:
        text += f" ({'; '.join(untested)})"
    if TESTED not in statuses:
        return f"{text}."
    if is_of_variants(result):
        hits = counted(_count_passing(result["adjusted_qvalue"]), "set")
        return f"{text}, against {scanned(result)}. At an FDR of {FDR}: {hits} by the adjusted q-value."
    combined = _count_passing(result["combined_qvalue"])
    if "overall_qvalue" in result:
        overall = counted(_count_passing(result["overall_qvalue"]), "hit")
        return f"{text}. {overall} overall; {combined:,} if this level were the only one."
    names = np.atleast_1d(result[STATISTIC])
    counts = np.atleast_1d((result["qvalue"] <= FDR).sum(question.axis))
    alone = ", ".join(f"{name} {count:,}" for name, count in zip(names, counts, strict=True))
    hits = counted(combined, question.noun)
    return f"{text}. At an FDR of {FDR}: {hits} by the combined q-value; by each statistic alone, {alone}."


def _outcome_of_one_row(result: xr.Dataset) -> str:
    status = result["status"].item()
    if status != TESTED:
        return str(status)
    if is_of_variants(result):
        return f"The best variant is {result['variant'].item()}: adjusted p = {result['adjusted_pvalue'].item():.3g}."
    names = np.atleast_1d(result[STATISTIC])
    methods = np.atleast_1d(result["pvalue_method"])
    pvalues = np.atleast_1d(result["pvalue"])
    found = []
    for name, method, pvalue in zip(names, methods, pvalues, strict=True):
        relation = "≤" if method == BOUND else "="
        found.append(f"{name} p {relation} {pvalue:.3g}")
    return f"Tested {counted(int(result['n_features']), 'feature')}: {', '.join(found)}."


def genome_lines(result: xr.Dataset) -> list[str]:
    """Return how much the genome as a whole changes, or why a screen's result does not say."""
    return _said_of_genome(result) + unknown_genome(result)


def _said_of_genome(result: xr.Dataset) -> list[str]:
    return [text for text in (*result.attrs["warnings"], *result.attrs["notes"]) if genome.OPENING in text]


def unknown_genome(result: xr.Dataset) -> list[str]:
    """Return a line for a screen whose notes and warnings do not say how much the genome changes."""
    if SETS.axis not in result.coords or is_of_variants(result) or _said_of_genome(result):
        return []
    if has_comparisons(result) and not (result["combined_qvalue"] <= FDR).any():  # only those with hits are checked
        return []
    if result.attrs["format_version"] < 4:
        return ["This result does not say how much the genome as a whole changes. Run the screen again to see that."]
    return [
        "This result cannot tell whether the genome as a whole changes. That takes at least "
        f"{genome.LEAST_SETS} tested sets with {genome.LEAST_FEATURES} genes among them, or competitive=True."
    ]


def reading_lines(result: xr.Dataset) -> list[str]:
    """Return which way the hits go, and what their cautions are. A result from before those variables has none."""
    if "caution" not in result:
        return []
    question = question_of(result)
    measure = measure_of(result.attrs)
    table = table_of(result)
    tested = table[table["status"] == TESTED]
    if question.axis not in tested:
        return _about_one_set(tested, measure)
    hits = tested[tested[leading_qvalue(tested)] <= FDR]
    lines = []
    if is_of_variants(result) and len(hits):
        lines.append(where_hits_are(hits))
    if "fwer_pvalue" in tested:
        lines.append(f"At a family-wise error rate of {FDR}: {counted(_count_passing(tested['fwer_pvalue']), 'hit')}.")
    if "differing_group" in hits and hits["differing_group"].any():
        groups = hits["differing_group"].value_counts().drop("", errors="ignore")
        counts = listed(f"{name} in {count:,}" for name, count in groups.items())
        lines.append(f"Among the hits, the group that differs most is {counts}.")
    if "correlation_to" in hits and hits["correlation_to"].notna().any():
        lines.append(_directions(hits, counts_variances=bool(result.attrs.get("diagonal"))))
    for caution in CAUTIONS:
        among = hits if caution.of_hits else tested
        count = int(among["caution"].str.contains(caution.words, regex=False).sum())
        if count:
            who = counted(len(among), "hit" if caution.of_hits else question.noun)
            advice = caution.advice(measure)
            lines.append(f"Caution in {count:,} of {who}, {caution.words}: {advice}.")
    return lines


def _rises_and_falls(moves: pd.Series) -> str:
    return f"rises in {(moves > 0).sum():,} and falls in {(moves < 0).sum():,}"


def _directions(hits: pd.DataFrame, *, counts_variances: bool) -> str:
    moves = hits["correlation_to"] - hits["correlation_from"]
    text = f"Among the hits, the mean correlation {_rises_and_falls(moves)}"
    slight = int((moves.abs() < LEAST_MOVE).sum())
    if slight:
        text += f" (in {slight:,} of them by less than {LEAST_MOVE})"
    if counts_variances and hits["variance_ratio"].notna().any():
        text += f"; the total variance {_rises_and_falls(hits['variance_ratio'] - 1)}"
    return f"{text}."


def _about_one_set(tested: pd.DataFrame, measure: type[Measure]) -> list[str]:
    lines = [_sizes(row) for _, row in tested.iterrows()]
    all_cautions = "".join(tested["caution"])
    for caution in CAUTIONS:
        if caution.words in all_cautions:
            lines.append(f"Caution, {caution.words}: {caution.advice(measure)}.")
    return lines


def _sizes(row: pd.Series) -> str:
    known = []
    if not np.isnan(row["change"]):
        known.append(f"the change is {row['change']:.2f}")
    if not np.isnan(row["variance_ratio"]):
        known.append(f"the total variance is {row['variance_ratio']:.3g} times the reference's")
    if not np.isnan(row["correlation_to"]):
        known.append(f"the mean correlation goes from {row['correlation_from']:.2f} to {row['correlation_to']:.2f}")
    if not np.isnan(row["top_share"]):
        known.append(f"the drivers are {examples(split_names(row['drivers']))}")
    start = f"For {row['differing_group']} against the rest" if "differing_group" in row else "In size"
    return f"{start}, {listed(known) or 'nothing is known'}."
