"""A long table, with a row for each gene and sample, as tidy tools and Olink write it."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.arrays import Array
from daskcov.io.data import Data, Hints
from daskcov.io.gene_names import count_found
from daskcov.io.matrices.matrix import memory_matrix
from daskcov.io.names import folded, is_gene_label, is_subject_label, loose_sample, names_in_paths, text_of
from daskcov.io.text.numbers import is_mostly_numbers, to_numbers
from daskcov.options import Options
from daskcov.words import counted, examples, listed

MOST_COLUMNS = 120
JUDGED_ROWS = 2000
_ABOUT_SAMPLES = re.compile(r"(r\.)?(sample|run|cell|barcode|file)s?[_. ]?(id|name)?", re.IGNORECASE)
_ABOUT_FEATURES = re.compile(
    r"(pg\.)?(assay|analyte|genes|metabolite|marker|protein|variable)s?[_. ]?(id|name|group)?s?", re.IGNORECASE
)
_ABOUT_IDS = re.compile(r"(.*[\W_])?(?i:ids?|groups?|accessions?)|.*[a-z](ID|Id|Groups?|Accessions?)")


def _texts(column: pd.Series) -> list[str]:
    return [text_of(each) for each in column.unique()]


def _count_samples(names: Collection[str], hints: Hints) -> int:
    known = set(map(loose_sample, hints.samples))
    guesses = zip(names, names_in_paths(list(names)), strict=True)
    return sum(not known.isdisjoint(map(loose_sample, [name, *stems])) for name, stems in guesses)


def _could_hold_names(column: pd.Series) -> bool:
    return column.dtype.kind in "iu" or (column.dtype.kind == "O" and not _holds_fractions(column))


def _holds_fractions(column: pd.Series) -> bool:
    cells = _texts(column.iloc[:JUDGED_ROWS])
    return is_mostly_numbers(cells) and not all(cell.isdecimal() for cell in cells if cell)


def _is_labelled_as_samples(label: str) -> bool:
    return _ABOUT_SAMPLES.fullmatch(label) is not None or is_subject_label(label)


def _is_labelled_as_genes(label: str) -> bool:
    return is_gene_label(label) or _ABOUT_FEATURES.fullmatch(label) is not None


def _find_keys(frame: pd.DataFrame, options: Options, hints: Hints) -> tuple[str, str] | None:
    """Return the columns of the samples and of the genes, by their values, or else by their labels."""
    of_samples = {}
    of_genes = {}
    for label, column in frame.items():
        if not isinstance(label, str) or not _could_hold_names(column):
            continue
        names = _texts(column)
        is_text = not is_mostly_numbers(names)  # any whole numbers may pass for ids
        if _is_labelled_as_samples(label) or (is_text and 2 * _count_samples(names, hints) > len(names)):
            of_samples[label] = (len(names), _count_samples(names, hints))
        elif label == options.gene_symbols or _is_labelled_as_genes(label) or is_text:
            found = count_found(hints.genes, names)
            if found > 1 or label == options.gene_symbols or _is_labelled_as_genes(label):
                of_genes[label] = (label == options.gene_symbols, found)
    if not of_samples or not of_genes:
        return None
    return max(of_samples, key=of_samples.__getitem__), max(of_genes, key=of_genes.__getitem__)


def may_be_long(head: pd.DataFrame, options: Options, hints: Hints) -> bool:
    """Judge by the first rows. The header of a wide table names its genes or its samples."""
    if not 3 <= head.shape[1] <= MOST_COLUMNS or head.columns.has_duplicates or options.genes_in is not None:
        return False
    if count_found(hints.genes, head.columns) > 1:
        return False
    keys = _find_keys(head, options, hints)
    return keys is not None and any(2 * head[key].nunique() <= len(head) for key in keys)


def _codes(column: pd.Series) -> Array:
    return pd.factorize(column, use_na_sentinel=False)[0]


def _first_rows(codes: Array) -> Array:
    return np.unique(codes, return_index=True)[1]


def _is_constant_within(column: pd.Series, codes: Array) -> bool:
    own = _codes(column)
    return bool((own == own[_first_rows(codes)][codes]).all())


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" or (column.dtype == object and is_mostly_numbers(_texts(column)[:JUDGED_ROWS]))


def _choose_values(candidates: list[str], options: Options, name: str) -> str:
    chosen = [label for label in candidates if options.layer is None or folded(label) == folded(options.layer)]
    if len(chosen) == 1:
        return chosen[0]
    raise ValueError(
        f"{name} has a row for each gene and sample, and its values could be {listed(map(repr, candidates), 'or')}. "
        f"Choose one with layer, such as layer={candidates[-1]!r}."
    )


def _as_numbers(column: pd.Series, samples: pd.Series, options: Options) -> Array:
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    return to_numbers(list(map(text_of, column)), options.decimal, f"Column {column.name!r}", samples.to_numpy())


def _find_features(frame: pd.DataFrame, keys: tuple[str, str], values: str, name: str) -> Array:
    """Return each row's feature. A gene that was measured twice is two features, if its ids tell them apart."""
    of_samples, of_genes = keys
    genes = _codes(frame[of_genes])
    samples = _codes(frame[of_samples])
    ids = [label for label in frame.columns if _ABOUT_IDS.fullmatch(str(label)) and label not in keys]
    for label in (of_genes, *ids):
        features = pd.factorize(genes * len(frame) + _codes(frame[label]))[0]
        places = pd.factorize(features * len(frame) + samples)[0]
        if 2 * (features.max() + 1) <= len(frame) and _is_constant_within(frame[values], places):
            return features
    twice = frame[frame.duplicated(list(keys))].iloc[0]
    raise ValueError(
        f"{name} has several values of {values!r} for one gene and sample, such as {twice[of_genes]} in "
        f"{twice[of_samples]}. Keep one row for each, or give the measurements ids in a column of their own."
    )


def long_data(frame: pd.DataFrame, options: Options, hints: Hints, name: str) -> Data | None:
    """Return samples × features, or None if the table is not long.

    The columns that are the same in all rows of a sample are its variables, and likewise those of a feature.
    """
    keys = _find_keys(frame, options, hints)
    if keys is None or any(2 * frame[key].nunique() > len(frame) for key in keys):
        return None
    of_samples, of_genes = keys
    samples = _codes(frame[of_samples])
    genes = _codes(frame[of_genes])
    others = [label for label in frame.columns if label not in keys]
    about_samples = [label for label in others if _is_constant_within(frame[label], samples)]
    varying = [label for label in others if label not in about_samples and not _is_constant_within(frame[label], genes)]
    numeric = [str(label) for label in varying if _is_numeric(frame[label]) and not _counts_rows(frame[label])]
    candidates = [label for label in numeric if not _ABOUT_IDS.fullmatch(label)]
    is_mostly_repeats = 2 * frame.duplicated(list(keys)).sum() > len(frame)
    if not candidates or (is_mostly_repeats and not count_found(hints.genes, _texts(frame[of_genes]))):
        return None  # such as cells in rows, each with its sample and the gene that was knocked out
    of_values = _choose_values(candidates, options, name)
    features = _find_features(frame, keys, of_values, name)

    values = np.full((samples.max() + 1, features.max() + 1), np.nan)
    values[samples, features] = _as_numbers(frame[of_values], frame[of_samples], options)
    notes.note(
        f"{name} is long: it has the samples in {of_samples!r}, the genes in {of_genes!r} and the values in "
        f"{of_values!r}."
    )
    n_absent = values.size - len(np.unique(features * len(frame) + samples))
    if n_absent:
        notes.warn(f"{name} lacks {counted(n_absent, 'value')}, which count as missing. If they are 0, add their rows.")
    about_features = [label for label in others if label not in about_samples]
    about_features = [label for label in about_features if _is_constant_within(frame[label], features)]
    unused = [label for label in varying if label not in (of_values, *about_features)]
    if unused:
        notes.note(f"These columns of {name} were not used: {examples(unused)}.")
    obs = _one_row_each(frame, samples, of_samples, about_samples)
    var = _one_row_each(frame, features, of_genes, about_features)
    return Data(memory_matrix(values), obs, var, has_several_ids=True, is_table=True)


def _counts_rows(column: pd.Series) -> bool:
    ends = [text_of(each) for each in (*column.iloc[:2], column.iloc[-1])]
    return ends in (["0", "1", str(len(column) - 1)], ["1", "2", str(len(column))])


def _one_row_each(frame: pd.DataFrame, codes: Array, key: str, about: list[str]) -> pd.DataFrame:
    rows = frame.iloc[_first_rows(codes)]
    return rows[[key, *about]].set_axis(pd.Index(list(map(text_of, rows[key])), dtype=object))
