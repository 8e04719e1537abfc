"""What a result found, in sentences."""

import numpy as np
import xarray as xr

from daskcov.inference.across_sets import FDR
from daskcov.results.variables import TESTED, level_dimension
from daskcov.words import counted


def outcome_lines(result: xr.Dataset) -> list[str]:
    """How many sets were tested, and how many are hits."""
    if (dimension := level_dimension(result)) is not None:
        levels = result[dimension].to_numpy()
        return [f"{level}: {outcome_lines(result.isel({dimension: at}))[0]}" for at, level in enumerate(levels)]
    if "gene_set" not in result.dims:
        pvalues = zip(np.atleast_1d(result["statistic"]), np.atleast_1d(result["pvalue"]), strict=True)
        found = ", ".join(f"{name} p = {p:.3g}" for name, p in pvalues)
        status = result["status"].item()
        return [f"Tested {counted(int(result['n_features']), 'feature')}: {found}." if status == TESTED else status]
    counts = result["status"].to_series().value_counts()
    text = f"Tested {counts.get(TESTED, 0):,} of {counted(result.sizes['gene_set'], 'set')}"
    if others := [f"{count:,}: {status.rstrip('.')}" for status, count in counts.items() if status != TESTED]:
        text += f" ({'; '.join(others)})"
    if TESTED not in counts:
        return [text + "."]
    hits = zip(*np.atleast_1d(result["statistic"], (result["qvalue"] <= FDR).sum("gene_set")), strict=True)
    each = ", ".join(f"{name} {count:,}" for name, count in hits)
    combined = counted(int((result["combined_qvalue"] <= FDR).sum()), "set")
    return [f"{text}. At an FDR of {FDR}: {combined} by the combined q-value; by each statistic alone, {each}."]
