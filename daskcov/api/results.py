"""A result: opened, as a table, and in words."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from daskcov.argument_types import GeneSetsLike, PathLike
from daskcov.io.paths import resolve
from daskcov.io.places import using
from daskcov.io.table_files import write_table_file
from daskcov.pipeline.recalling import themed_table
from daskcov.results.migrations import contrast_of
from daskcov.results.pairs import is_of_pairs, table_of_detail, table_of_pairs
from daskcov.results.store_reading import read_result
from daskcov.results.summary import found_lines, unknown_genome
from daskcov.results.table import table_of
from daskcov.results.variables import check_result
from daskcov.words import printable


def open_result(path: PathLike, *, storage_options: Mapping[str, object] | None = None) -> xr.Dataset:
    """Load the result that ``screen(..., out=path)`` stored.

    An unfinished or damaged store is an error. ``storage_options`` is what fsspec needs for a URL.

    Examples
    --------
    >>> result = open_result("result.zarr")  # doctest: +SKIP
    """
    with using(storage_options):
        return read_result(resolve(path))


def to_table(result: xr.Dataset, *, themes: bool = False, gene_sets: GeneSetsLike | None = None) -> pd.DataFrame:
    """Turn a result into a table with a row for each set, gene or pair (and level of ``by``), best first.

    Each variable over the statistics gives columns such as ``S_pvalue``. Untested sets come last.

    Parameters
    ----------
    result
        Of any screen, or of `daskcov.covariance_test`. That of `daskcov.explain` gives its pairs.
    themes
        Group the hits that overlap under their best set. The column ``theme`` names that set, and ``theme_size``
        counts its hits. Two hits overlap if they share a third of the smaller one's members or drivers.
    gene_sets
        Needed only for the themes of a result that has neither ``members`` nor the path of its sets.

    Examples
    --------
    >>> import daskcov
    >>> data, gene_sets, _ = daskcov.simulate.cohort(n_planted=1, n_null=3)
    >>> table = daskcov.to_table(daskcov.screen(data, "group", gene_sets, progress=False))
    >>> list(table.columns[:5])
    ['gene_set', 'status', 'n_features', 'combined_pvalue', 'combined_qvalue']
    """
    if isinstance(result, xr.Dataset) and (is_of_pairs(result) or "pair_t" in result.data_vars):
        if themes:
            raise ValueError("Themes are groups of sets or of genes, and pairs have none. Leave themes out.")
        return table_of_pairs(result) if is_of_pairs(result) else table_of_detail(result)
    return themed_table(check_result(result), gene_sets) if themes else table_of(check_result(result))


def write_table(result: xr.Dataset, path: PathLike, *, storage_options: Mapping[str, object] | None = None) -> None:
    """Write a result's table as TSV, or as CSV or xlsx if the name ends so.

    A further .gz, .bz2, .xz or .zip compresses it. ``storage_options`` is what fsspec needs for a URL.
    In TSV and CSV, text that a spreadsheet would run as a formula gets an apostrophe in front.

    Examples
    --------
    >>> write_table(result, "result.tsv")  # doctest: +SKIP
    """
    with using(storage_options):
        write_table_file(to_table(result), path)


class _Text(str):
    """A notebook shows it as it would be printed."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)


def summary(result: xr.Dataset) -> str:
    """Say what was compared, what was found, what was left out, and what to beware of.

    Examples
    --------
    >>> import daskcov
    >>> print(daskcov.summary(daskcov.covariance_test(*daskcov.simulate.model(1, n=20, p=8))))  # doctest: +ELLIPSIS
    y: 1 (20 samples) against 0 (20 samples). Changes are given from 0 to 1.
    Tested 8 features: S p = ...
    """
    found = found_lines(result)
    attributes = result.attrs
    lines = [contrast_of(result), *found, *attributes["notes"], *unknown_genome(result)]
    lines += [f"Warning: {text}" for text in attributes["warnings"]]
    return _Text("\n".join(map(printable, lines)))
