"""Matching labelled values to the data's samples, by name."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from daskcov.io.data import is_unnamed
from daskcov.io.names import loose_sample, text_of
from daskcov.io.phenotypes import BY_POSITION, FROM_TEXT
from daskcov.notes import Notes, counted, examples
from daskcov.stats.names import Array


def check_unique(names: Iterable[Any], where: str, remedy: str = "Give each sample its own name.") -> None:
    if repeated := [name for name, count in Counter(map(text_of, names)).items() if count > 1 and name]:
        raise ValueError(f"In {where}, samples are repeated: {examples(repeated)}. {remedy}")


def _positions(samples: pd.Index, names: Iterable[Any]) -> tuple[Array, int]:
    """Where each sample is among the names, or −1; and how many matched only loosely."""
    ours, theirs = [text_of(name) for name in samples], [text_of(name) for name in names]
    places = {name: at for at, name in enumerate(theirs) if name}
    found = np.array([places.get(name, -1) for name in ours], np.intp)
    lost, loosely = np.flatnonzero(found < 0), 0
    if len(lost):
        used = set(ours)
        free = [(loose_sample(name), at) for name, at in places.items() if name not in used]
        keys = [loose_sample(ours[at]) for at in lost]
        offers, claims, where = Counter(key for key, _ in free), Counter(keys), dict(free)
        for at, key in zip(lost, keys, strict=True):
            if offers[key] == claims[key] == 1:
                found[at], loosely = where[key], loosely + 1
    return found, loosely


def by_position(table: pd.DataFrame, samples: pd.Index, where: str) -> pd.DataFrame:
    if len(table) != len(samples):
        raise ValueError(
            f"{where} has {counted(len(table), 'value')}, and the data has {counted(len(samples), 'sample')}. "
            "The data must be samples × features, with one value for each sample."
        )
    return table.set_axis(samples)


def align(table: pd.DataFrame, samples: pd.Index, where: str, notes: Notes) -> pd.DataFrame:
    """The table's rows in the order of the samples. Those that it lacks get missing values."""
    if table.index.equals(samples):
        return table
    numbered = all(text_of(name).isdecimal() for name in samples)
    if is_unnamed(table.index) and not numbered:
        aligned = by_position(table, samples, where)
        notes.note(f"{where} has no sample names, so it was taken in the order of the data.")
        return aligned
    if is_unnamed(samples):
        if is_unnamed(table.index) or (table.index.dtype.kind not in "iu" and len(table) != len(samples)):
            return by_position(table, samples, where)
        raise ValueError(
            f"{where} has sample labels ({examples(table.index, 3)}), and the data has none to match them to. "
            "Pass the data as a DataFrame or AnnData; or, if the orders agree, pass the values with .to_numpy()."
        )
    check_unique(table.index, where)
    check_unique(samples, "the data")
    found, loosely = _positions(samples, table.index)
    if (found < 0).all() or (is_unnamed(table.index) and (found < 0).any()):
        raise ValueError(
            f"The samples of {where} ({examples(table.index, 3)}) are not those of the data ({examples(samples, 3)}). "
            "Give both the same names; or, if the orders agree, pass the values with .to_numpy()."
        )
    if loosely:
        notes.note(f"Matched {counted(loosely, 'sample')} of {where} by ignoring case, punctuation or leading zeros.")
    notes.leave_out("samples", table.index.delete(found[found >= 0]), f"in {where} and not in the data")
    if (found < 0).any():
        lacking = samples[found < 0]
        notes.warn(f"{where} lacks {counted(len(lacking), 'sample')} of the data: {examples(lacking)}.")
    return table.reset_index(drop=True).reindex(found).set_axis(samples)


def attach(pheno: pd.DataFrame, samples: pd.Index, notes: Notes) -> pd.DataFrame:
    """A phenotype table in the order of the samples, wherever it keeps their names."""
    if pheno.attrs.get(BY_POSITION):
        return by_position(pheno, samples, "The CLS file")
    if is_unnamed(samples):
        return align(pheno, samples, "pheno", notes)

    def matches(names: Iterable[Any]) -> int:
        return int((_positions(samples, names)[0] >= 0).sum())

    if pheno.attrs.get(FROM_TEXT):
        pheno = _upright(pheno, matches, notes)
    scores = [matches(pheno.iloc[:, at]) for at in range(pheno.shape[1])]
    best = int(np.argmax(scores))
    in_index = 0 if is_unnamed(pheno.index) else matches(pheno.index)
    # A column of small numbers, such as ages, can match numbered samples by chance.
    distinct = pheno.iloc[:, best].nunique() > len(pheno) / 2
    if scores[best] > in_index and distinct:
        names = pheno.iloc[:, best]
        for other in np.flatnonzero(np.array(scores) == scores[best])[1:]:
            if (_positions(samples, pheno.iloc[:, other])[0] != _positions(samples, names)[0]).any():
                notes.warn(
                    f"Both {names.name!r} and {pheno.columns[other]!r} of pheno hold sample names. Used the first."
                )
        pheno = pheno.iloc[:, np.arange(pheno.shape[1]) != best].set_axis(pd.Index(names))
    elif not in_index and is_unnamed(pheno.index) and pheno.iloc[:, 0].nunique() == len(pheno) and pheno.shape[1] > 1:
        raise ValueError(
            f"No column of pheno names the data's samples ({examples(samples, 3)}); its first has "
            f"{examples(pheno.iloc[:, 0], 3)}. Give both the same names."
        )
    elif pheno.attrs.get(FROM_TEXT):
        if pheno.shape[1] > 1 and pheno.iloc[:, 0].nunique() > len(pheno) / 2:
            check_unique(pheno.iloc[:, 0], "pheno")
        if pheno.shape[1] == 1 and len(pheno) == len(samples) - 1 and pheno.columns[0] in pheno.iloc[:, 0].tolist():
            pheno = _without_header(pheno)
        notes.warn("pheno has no sample names, so it was taken in the order of the data. Add names to be sure.")
        return by_position(pheno, samples, "pheno")
    return align(pheno.loc[:, pheno.columns != ""], samples, "pheno", notes)


def _without_header(table: pd.DataFrame) -> pd.DataFrame:
    names = [f"column {at + 1}" for at in range(table.shape[1])]
    return pd.DataFrame([list(table.columns), *table.to_numpy().tolist()], columns=names, dtype=object)


def _upright(table: pd.DataFrame, matches: Any, notes: Notes) -> pd.DataFrame:
    """Samples as rows, below a header."""
    across = matches(table.columns)
    if across > max(1, *(matches(table.iloc[:, at]) for at in range(table.shape[1]))):
        notes.note("Read pheno with its samples in columns.")
        cells = np.vstack([table.columns, table.to_numpy()]).T
        return pd.DataFrame(cells[1:], columns=cells[0], dtype=object)
    if matches(table.columns[:1]) and table.columns[0] not in table.iloc[:, 0].tolist():
        notes.note("pheno has no header, so its columns are called 'column 1', 'column 2' and so on.")
        return _without_header(table)
    return table
