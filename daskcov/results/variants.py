"""The sentences of a result of variants."""

import pandas as pd
import xarray as xr

from daskcov.inference.combinations import measure_of
from daskcov.results.questions import VARIANTS, question_of
from daskcov.words import counted, examples


def is_of_variants(result: xr.Dataset) -> bool:
    return question_of(result) is VARIANTS


def scanned(result: xr.Dataset) -> str:
    """Return the variants that were scored, as the object of a sentence."""
    n_distinct = result.attrs["n_distinct_variants"]
    n_given = result.attrs["n_variants"]
    if n_distinct == n_given:
        return counted(n_given, "variant")
    return f"{counted(n_distinct, 'distinct variant')} that had enough carriers, of {n_given:,}"


def where_hits_are(hits: pd.DataFrame) -> str:
    """Return the variants of these rows of the table, with the number of hits at each."""
    counts = hits["variant"].value_counts()
    by_variant = examples((f"{name} ({count:,})" for name, count in counts.items()), 10)
    return (
        f"The hits are at {counted(len(counts), 'variant')}: {by_variant}. Each stands for all that are linked to it."
    )


def variant_sentences(result: xr.Dataset) -> list[str]:
    """Return what the methods paragraph says of the two passes."""
    options = result.attrs
    noun = "donors" if measure_of(options).of_units else "samples"
    return [
        f"Variants with fewer than {options['min_carriers']} carriers were left out, and identical ones counted once. "
        f"Where fewer than 10 {noun} had two copies, carriers were compared with the rest.",
        "Every variant was first scored by a linear form of the statistics. Up to five of each set's best, no two with "
        f"r² above 0.5, were then tested in full, without the {noun} that lacked them.",
    ]


def adjusting_sentence(result: xr.Dataset) -> str:
    options = result.attrs
    return (
        f"Each set's smallest p-value was multiplied by its {len(options['statistics'])} statistics and by the "
        f"{options['n_distinct_variants']:,} variants, and then adjusted over the sets for the false discovery rate "
        "(Benjamini and Hochberg, 1995)."
    )
