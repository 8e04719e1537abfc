"""What a result found, in sentences."""

import numpy as np
import pandas as pd
import xarray as xr

from daskcov.inference.across_sets import FDR
from daskcov.inference.combinations import measure_of
from daskcov.inference.tally import BOUND
from daskcov.results.cautions import CAUTIONS
from daskcov.results.members import parted
from daskcov.results.table import table_of
from daskcov.results.variables import TESTED, leading_qvalue, level_dimension
from daskcov.words import counted, examples, listed

LEAST_MOVE = 0.05  # of the mean correlation, for a change to be shown with a direction


def outcome_lines(result: xr.Dataset) -> list[str]:
    """How many sets were tested, and how many are hits."""
    if (dimension := level_dimension(result)) is not None:
        levels = result[dimension].to_numpy()
        lines = [f"{level}: {outcome_lines(result.isel({dimension: at}))[0]}" for at, level in enumerate(levels)]
        if "overall_qvalue" not in result:
            return lines
        passed, tests = int((result["overall_qvalue"] <= FDR).sum()), int((result["status"] == TESTED).sum())
        whole = f"Over all {counted(len(levels), 'level')}, {passed:,} of {counted(tests, 'test')} pass an FDR of {FDR}"
        return [f"{whole} by the overall q-value.", *lines]
    if "gene_set" not in result.dims:
        pvalues = zip(*(np.atleast_1d(result[name]) for name in ("statistic", "pvalue_method", "pvalue")), strict=True)
        found = ", ".join(f"{name} p {'≤' if method == BOUND else '='} {p:.3g}" for name, method, p in pvalues)
        status = result["status"].item()
        return [f"Tested {counted(int(result['n_features']), 'feature')}: {found}." if status == TESTED else status]
    counts = result["status"].to_series().value_counts()
    text = f"Tested {counts.get(TESTED, 0):,} of {counted(result.sizes['gene_set'], 'set')}"
    if others := [f"{count:,}: {status.rstrip('.')}" for status, count in counts.items() if status != TESTED]:
        text += f" ({'; '.join(others)})"
    if TESTED not in counts:
        return [text + "."]
    if "overall_qvalue" in result:
        overall, alone = (int((result[name] <= FDR).sum()) for name in ("overall_qvalue", "combined_qvalue"))
        return [f"{text}. {counted(overall, 'hit')} overall; {alone:,} if this level were the only one."]
    hits = zip(*np.atleast_1d(result["statistic"], (result["qvalue"] <= FDR).sum("gene_set")), strict=True)
    each = ", ".join(f"{name} {count:,}" for name, count in hits)
    combined = counted(int((result["combined_qvalue"] <= FDR).sum()), "set")
    return [f"{text}. At an FDR of {FDR}: {combined} by the combined q-value; by each statistic alone, {each}."]


def reading_lines(result: xr.Dataset) -> list[str]:
    """Which way the hits go, and what their cautions are. A result from before those variables has none."""
    if "caution" not in result:
        return []
    table, measure = table_of(result).query("status == @TESTED"), measure_of(result.attrs)
    if "gene_set" not in table:
        sizes = [_sizes(row) for _, row in table.iterrows()]
        return sizes + [
            f"Caution, {each.words}: {each.advice(measure)}."
            for each in CAUTIONS
            if each.words in "".join(table["caution"])
        ]
    hits, lines = table[table[leading_qvalue(table)] <= FDR], []
    if "fwer_pvalue" in table:
        lines.append(
            f"At a family-wise error rate of {FDR}: {counted(int((table['fwer_pvalue'] <= FDR).sum()), 'hit')}."
        )
    if "differing_group" in hits and len(hits):
        counts = listed(f"{name} in {count:,}" for name, count in hits["differing_group"].value_counts().items())
        lines.append(f"Among the hits, the group that differs most is {counts}.")
    if hits["correlation_to"].notna().any():
        rises, grows = hits["correlation_to"] - hits["correlation_from"], hits["variance_ratio"] - 1
        text = f"Among the hits, the mean correlation rises in {(rises > 0).sum():,} and falls in {(rises < 0).sum():,}"
        if slight := int((rises.abs() < LEAST_MOVE).sum()):
            text += f" (in {slight:,} of them by less than {LEAST_MOVE})"
        if grows.notna().any() and result.attrs.get("diagonal"):
            text += f"; the total variance rises in {(grows > 0).sum():,} and falls in {(grows < 0).sum():,}"
        lines.append(f"{text}.")
    for each in CAUTIONS:
        among = hits if each.of_hits else table
        if count := int(among["caution"].str.contains(each.words, regex=False).sum()):
            who = counted(len(among), "hit" if each.of_hits else "set")
            lines.append(f"Caution in {count:,} of {who}, {each.words}: {each.advice(measure)}.")
    return lines


def _sizes(row: pd.Series) -> str:
    known = {
        f"the change is {row['change']:.2f}": row["change"],
        f"the total variance is {row['variance_ratio']:.3g} times the reference's": row["variance_ratio"],
        f"the mean correlation goes from {row['correlation_from']:.2f} to {row['correlation_to']:.2f}": row[
            "correlation_to"
        ],
        f"half of Q is from {examples(parted(row['drivers']))}": row["top_share"],
    }
    start = f"For {row['differing_group']} against the rest" if "differing_group" in row else "In size"
    return f"{start}, {listed(text for text, value in known.items() if not np.isnan(value)) or 'nothing is known'}."
