"""What a screen found, in the few plain sentences that open its report."""

import pandas as pd
import xarray as xr

from daskcov.inference.across_sets import FDR
from daskcov.inference.combinations import measure_of
from daskcov.results.cautions import CAUTIONS
from daskcov.results.comparisons import are_side_by_side, comparison_lines
from daskcov.results.methods import chosen_level, what_was_compared
from daskcov.results.questions import GENES, level_axes, question_of
from daskcov.results.summary import genome_lines
from daskcov.results.themes import best_sets
from daskcov.results.variables import TESTED
from daskcov.results.variants import is_of_variants, where_hits_are
from daskcov.words import counted, listed


def finding(result: xr.Dataset, table: pd.DataFrame) -> list[str]:
    """Return what was compared, what came of it, and what to beware of. ``table`` has the themes."""
    hits = table[table["theme"] != ""]
    lines = [
        what_was_compared(result) + chosen_level(result),
        _outcome(result, table, len(hits)),
    ]
    if are_side_by_side(result):
        lines += comparison_lines(result)[1:]
    if is_of_variants(result) and len(hits):
        lines.append(where_hits_are(hits))
    if len(hits) and "caution" in hits:
        lines.append(_cautions(hits))
    if of_genome := genome_lines(result):
        lines.append(" ".join(of_genome))
    return lines


def _outcome(result: xr.Dataset, table: pd.DataFrame, n_hits: int) -> str:
    noun = question_of(result).noun
    n_tested = int((table["status"] == TESTED).sum())
    if not n_tested:
        statuses = table["status"].value_counts()
        reasons = listed(f"“{status}” for {count:,}" for status, count in statuses.items())
        return f"No {noun} could be tested, so nothing is known of any. The reason is {reasons}."
    tested = counted(n_tested, "test" if level_axes(result) else noun)
    if not n_hits:
        return f"None of the {tested} is a hit at a false discovery rate of {FDR:.0%}. A small change may go unseen."
    between = "with the partners" if question_of(result) is GENES else "between genes"
    text = f"The {measure_of(result.attrs).noun} {between} changes"
    if result.attrs.get("competitive"):
        text += " more than in random sets"
    text += f" in {n_hits:,} of {tested}, at a false discovery rate of {FDR:.0%}."
    if n_hits > 1:
        text += f" These hits fall into {counted(len(best_sets(table)), 'theme')}."
    return text


def _cautions(hits: pd.DataFrame) -> str:
    total = int((hits["caution"] != "").sum())
    if not total:
        return "No hit has a caution."
    kinds = []
    for caution in CAUTIONS:
        count = int(hits["caution"].str.contains(caution.words, regex=False).sum())
        if count:
            kinds.append(f"“{caution.words}” in {count:,}")
    return f"There is a caution on {total:,} of the {counted(len(hits), 'hit')}: {listed(kinds)}."
