"""Matching labelled values to the data's samples, by name."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.arrays import Array
from daskcov.io.data import is_unnamed
from daskcov.io.names import loose_sample, text_of
from daskcov.words import counted, examples


def check_unique(names: Iterable[object], where: str, remedy: str = "Give each sample its own name.") -> None:
    if repeated := [name for name, count in Counter(map(text_of, names)).items() if count > 1 and name]:
        raise ValueError(f"In {where}, samples are repeated: {examples(repeated)}. {remedy}")


def positions(samples: pd.Index, names: Iterable[object]) -> tuple[Array, int]:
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
        notes.note(f"Matched {counted(loosely, 'sample')} of {where} by ignoring case, punctuation or leading zeros.")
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
