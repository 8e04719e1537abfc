"""What a screen found, in the few plain sentences that open its report."""

import pandas as pd
import xarray as xr

from daskcov.inference import genome
from daskcov.inference.across_sets import FDR
from daskcov.inference.combinations import measure_of
from daskcov.results.cautions import CAUTIONS
from daskcov.results.members import parted
from daskcov.results.methods import chosen_level, comparison
from daskcov.results.themes import best_sets
from daskcov.results.variables import TESTED, level_dimension
from daskcov.words import counted, listed


def finding(result: xr.Dataset, table: pd.DataFrame) -> list[str]:
    """``table`` has the themes."""
    about, tested, hits = result.attrs, table[table["status"] == TESTED], table[table["theme"] != ""]
    what = counted(len(tested), "set") if level_dimension(result) is None else counted(len(tested), "test")
    found = f"The {measure_of(about).noun} between genes changes"
    found += " more than in random sets" * bool(about.get("competitive"))
    if tested.empty:
        reasons = listed(f"“{status}” for {count:,}" for status, count in table["status"].value_counts().items())
        outcome = f"No set could be tested, so nothing is known of any. The reason is {reasons}."
    elif hits.empty:
        outcome = f"None of the {what} is a hit at a false discovery rate of {FDR:.0%}. A small change may go unseen."
    else:
        outcome = f"{found} in {len(hits):,} of {what}, at a false discovery rate of {FDR:.0%}."
        outcome += f" These hits fall into {counted(len(best_sets(table)), 'theme')}." * (len(hits) > 1)
    lines = [f"The samples were compared by {about['y']}: {comparison(result)}.{chosen_level(result)}", outcome]
    return [*lines, *([_cautions(hits)] if len(hits) and "caution" in hits else []), _genome(result, tested)]


def _cautions(hits: pd.DataFrame) -> str:
    counts = {each.words: int(hits["caution"].str.contains(each.words, regex=False).sum()) for each in CAUTIONS}
    if not (total := int((hits["caution"] != "").sum())):
        return "No hit has a caution."
    kinds = listed(f"“{words}” in {count:,}" for words, count in counts.items() if count)
    return f"There is a caution on {total:,} of the {counted(len(hits), 'hit')}: {kinds}."


def _genome(result: xr.Dataset, tested: pd.DataFrame) -> str:
    """A screen looks into this only if it has enough sets and genes."""
    about = result.attrs
    if said := [text for text in (*about["warnings"], *about["notes"]) if genome.CHANGES in text]:
        return " ".join(said)
    genes = set(parted(",".join(tested["members"]))) if "members" in result else ()
    if tested["gene_set"].nunique() < genome.LEAST_SETS or len(genes) < genome.LEAST_FEATURES:
        return "This result cannot tell whether the genome as a whole changes."
    if about.get("competitive") or (share := (tested["combined_pvalue"] <= 0.05).mean()) < genome.MANY_SETS:
        return "There is no clear sign that the genome as a whole changes."
    return (
        f"A check of {genome.SETS} random sets could not show that the genome as a whole changes. Still, "
        f"{share:.0%} of the sets have p ≤ 0.05, so the weaker hits need not be special. A competitive test would tell."
    )
