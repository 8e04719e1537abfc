"""Results: opened, as a table, and in words."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcov.io.paths import check_writable, resolve
from daskcov.io.result_store import read_result
from daskcov.io.table_files import write_table_file
from daskcov.notes import counted, printable
from daskcov.options import local_path
from daskcov.schema import BY_STATISTIC, TESTED, check_result, level_dimension
from daskcov.stats.pvalues import FDR


def open_result(path: Any) -> xr.Dataset:
    """Load the result that ``screen(..., out=path)`` stored.

    An unfinished or damaged store is an error.

    Examples
    --------
    >>> result = open_result("result.zarr")  # doctest: +SKIP
    """
    return read_result(resolve(path))


def to_table(result: xr.Dataset) -> pd.DataFrame:
    """Turn a result into a table with a row for each set (and level of ``by``), best first.

    Each variable over the statistics gives columns such as ``S_pvalue``. Untested sets come last.

    Examples
    --------
    >>> import daskcov as dc
    >>> data, gene_sets, _ = dc.simulate.cohort(n_planted=1, n_null=3)
    >>> table = dc.to_table(dc.screen(data, "group", gene_sets, progress=False))
    >>> list(table.columns[:5])
    ['gene_set', 'status', 'n_features', 'combined_pvalue', 'combined_qvalue']
    """
    result = check_result(result)
    names = np.atleast_1d(result["statistic"]).tolist()
    labels = [name for name in ("gene_set", *result.coords) if name in result.coords and name != "statistic"]
    frame = result["status"]

    def flat(values: xr.DataArray) -> Any:
        return values.broadcast_like(frame).transpose(*frame.dims).to_numpy().ravel()

    def of(name: str, statistic: str) -> Any:
        return flat(result[name].sel(statistic=statistic) if "statistic" in result.dims else result[name])

    first = [*dict.fromkeys(labels), "status", "n_features", "combined_pvalue", "combined_qvalue"]
    columns = {name: flat(result[name]) for name in first}
    columns |= {f"{each}_{name}": of(name, each) for each in names for name in BY_STATISTIC[:3]}
    columns |= {name: flat(result[name]) for name in ("description", "n_listed", "mean_shift")}
    columns |= {f"{each}_{name}": of(name, each) for each in names for name in BY_STATISTIC[3:]}
    # Sets that tie, at the bound of splitting for one, are ranked by all their p-values.
    evidence = sum(np.log(columns[f"{each}_pvalue"]) for each in names)
    return pd.DataFrame(columns).take(np.lexsort((evidence, columns["combined_pvalue"]))).reset_index(drop=True)


def write_table(result: xr.Dataset, path: Any) -> None:
    """Write a result's table as TSV, or as CSV or xlsx if the name ends so.

    In TSV and CSV, text that a spreadsheet would run as a formula gets an apostrophe in front.

    Examples
    --------
    >>> write_table(result, "result.tsv")  # doctest: +SKIP
    """
    check_writable(target := local_path("path", path))
    write_table_file(to_table(result), target)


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
    hits = zip(
        np.atleast_1d(result["statistic"]),
        np.atleast_1d((result["qvalue"] <= FDR).sum("gene_set")),
        strict=True,
    )
    each = ", ".join(f"{name} {count:,}" for name, count in hits)
    combined = counted(int((result["combined_qvalue"] <= FDR).sum()), "set")
    return [f"{text}. At an FDR of {FDR}: {combined} by the combined q-value; by each statistic alone, {each}."]


def summary(result: xr.Dataset) -> str:
    """Say what was compared, what was found, what was left out, and what to beware of.

    Examples
    --------
    >>> import daskcov as dc
    >>> print(dc.summary(dc.covariance_test(*dc.simulate.model(1, n=20, p=8))))  # doctest: +ELLIPSIS
    y: 1 (20 samples) against 0 (20 samples). S and C are positive when covariance is larger in 1.
    Tested 8 features: S p = ...
    """
    attributes = check_result(result).attrs
    lines = [attributes["contrast"], *outcome_lines(result), *attributes["notes"]]
    return "\n".join(map(printable, [*lines, *(f"Warning: {text}" for text in attributes["warnings"])]))
