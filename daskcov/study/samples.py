"""Matching labelled values to the data's samples, by name."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.arrays import Array
from daskcov.io.data import is_unnamed
from daskcov.io.names import loose_sample, names_in_paths, text_of
from daskcov.words import counted, examples


def check_unique(names: Iterable[object], where: str, remedy: str = "Give each sample its own name.") -> None:
    if repeated := [name for name, count in Counter(map(text_of, names)).items() if count > 1 and name]:
        raise ValueError(f"In {where}, samples are repeated: {examples(repeated)}. {remedy}")


def positions(samples: pd.Index, names: Iterable[object]) -> tuple[Array, int]:
    """Where each sample is among the names, or −1; and how many matched only loosely."""
    ours = [text_of(name) for name in samples]
    theirs = [text_of(name) for name in names]
    places = {name: at for at, name in enumerate(theirs) if name}
    found = np.array([places.get(name, -1) for name in ours], np.intp)
    exactly = int((found >= 0).sum())
    if exactly < len(found):
        _match_loosely(found, [[name] for name in ours], theirs)
    if not (found >= 0).any():
        _match_loosely(found, names_in_paths(ours), theirs)
    if not (found >= 0).any():
        back = np.full(len(theirs), -1)  # where each of the names is among the samples
        _match_loosely(back, names_in_paths(theirs), ours)
        found[back[back >= 0]] = np.flatnonzero(back >= 0)
    return found, int((found >= 0).sum()) - exactly


def _match_loosely(found: Array, guesses: list[list[str]], theirs: list[str]) -> None:
    """Give each sample that has no match the first of its guesses that is on offer, if neither has a rival."""
    taken = {theirs[at] for at in found if at >= 0}
    free = {name: at for at, name in enumerate(theirs) if name and name not in taken}
    offers = Counter(map(loose_sample, free))
    where = {loose_sample(name): at for name, at in free.items()}
    lost = np.flatnonzero(found < 0)
    keys = [next((key for key in map(loose_sample, guesses[at]) if key in where), None) for at in lost]
    claims = Counter(keys)
    for at, key in zip(lost, keys, strict=True):
        if key is not None and offers[key] == claims[key] == 1:
            found[at] = where[key]


def by_position(table: pd.DataFrame, samples: pd.Index, where: str) -> pd.DataFrame:
    if len(table) != len(samples):
        raise ValueError(
            f"{where} has {counted(len(table), 'value')}, and the data has {counted(len(samples), 'sample')}. "
            "Check that they belong together, and that an array or DataFrame is samples × features."
        )
    return table.set_axis(samples)


def align(table: pd.DataFrame, samples: pd.Index, where: str) -> pd.DataFrame:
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
    found, loosely = positions(samples, table.index)
    if (found < 0).all() or (is_unnamed(table.index) and (found < 0).any()):
        raise ValueError(
            f"The samples of {where} ({examples(table.index, 3)}) are not those of the data ({examples(samples, 3)}). "
            "Check that the data is samples × features, and give both the same names; or, if the orders agree, "
            "pass the values with .to_numpy()."
        )
    if loosely:
        is_found = found >= 0
        pairs = zip(map(text_of, samples[is_found]), map(text_of, table.index[found[is_found]]), strict=True)
        changes = [f"{ours} as {theirs}" for ours, theirs in pairs if ours != theirs]
        notes.note(
            f"Matched {counted(loosely, 'sample')} of {where} by ignoring case, punctuation, leading zeros or the rest "
            f"of a file's path: {examples(changes, 2)}."
        )
    notes.leave_out("samples", table.index.delete(found[found >= 0]), f"in {where} and not in the data")
    if table.index.dtype.kind in "iu" and table.index.name is None and len(table) > (found >= 0).sum():
        notes.warn(
            f"The index of {where} ({examples(table.index, 3)}) was taken as sample names. If it only counts rows, "
            "set it to the names."
        )
    if (found < 0).any():
        lacking = samples[found < 0]
        notes.warn(f"{where} lacks {counted(len(lacking), 'sample')} of the data: {examples(lacking)}.")
    return table.reset_index(drop=True).reindex(found).set_axis(samples)
