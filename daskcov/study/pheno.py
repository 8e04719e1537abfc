"""Joining a phenotype table to the data's samples, wherever each keeps their names."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.io.data import BY_POSITION, FROM_TEXT, is_unnamed
from daskcov.io.names import is_id_label
from daskcov.study.samples import align, by_position, positions
from daskcov.words import examples


def with_phenotypes(obs: pd.DataFrame, pheno: pd.DataFrame | None) -> tuple[pd.DataFrame, int]:
    """The joined table, and how many of its first columns are pheno's."""
    if pheno is None:
        return obs, 0
    if pheno.attrs.get(BY_POSITION):
        own = by_position(pheno, obs.index, "The CLS file")
    else:
        own = _attach(pheno, _sample_names(obs, pheno)).set_axis(obs.index)
    if both := [name for name in own.columns if name in obs.columns]:
        notes.note(f"The data and pheno both have {examples(both)}. Used pheno's.")
    return pd.concat([own, obs.drop(columns=both)], axis=1), own.shape[1]


def _matches(samples: pd.Index, names: Iterable[object]) -> int:
    return int((positions(samples, names)[0] >= 0).sum())


def _is_distinct(names: pd.Series | pd.Index) -> bool:
    return bool(2 * names.nunique() > len(names))


def _sample_names(obs: pd.DataFrame, pheno: pd.DataFrame) -> pd.Index:
    """Where the rows are merely numbered, a column may hold their names."""
    if obs.index.dtype.kind in "iu" and obs.index.name is None:
        theirs = [pheno.index, pheno.columns, *(column for _, column in pheno.items())]
        for label, column in obs.items():
            could_name = (column.dtype.kind == "O" or is_id_label(label)) and _is_distinct(column)
            if could_name and any(2 * _matches(pd.Index(column), each) > min(len(obs), len(pheno)) for each in theirs):
                notes.note(f"Matched pheno to the data's column {label!r}.")
                return pd.Index(column)
    return obs.index


def _attach(pheno: pd.DataFrame, samples: pd.Index) -> pd.DataFrame:
    if not is_unnamed(samples):
        pheno = _upright(pheno, samples) if pheno.attrs.get(FROM_TEXT) else pheno
        if (at := _naming(pheno, samples)) is not None:
            if at >= 0:
                pheno = pheno.iloc[:, np.arange(pheno.shape[1]) != at].set_axis(pd.Index(pheno.iloc[:, at]))
            return align(pheno.loc[:, pheno.columns != ""], samples, "pheno")
        first = pheno.iloc[:, 0]
        if is_unnamed(pheno.index) and pheno.shape[1] > 1 and _is_distinct(first):
            raise ValueError(
                f"No column of pheno names the data's samples ({examples(samples, 3)}); its first has "
                f"{examples(first, 3)}. Give both the same names."
            )
    if not is_unnamed(pheno.index):
        return align(pheno, samples, "pheno")
    if pheno.shape == (len(samples) - 1, 1) and pheno.columns[0] in pheno.iloc[:, 0].tolist():
        pheno = _without_header(pheno)
    found = by_position(pheno, samples, "pheno")
    lacking = "The data" if is_unnamed(samples) else "pheno"
    notes.warn(
        f"{lacking} has no sample names, so pheno was taken in the order of the data. Check that the orders agree."
    )
    return found


def _naming(pheno: pd.DataFrame, samples: pd.Index) -> int | None:
    """The column that names the samples, or −1 for the index. Row numbers and ages can match numbered samples too."""
    options = {at: pheno.iloc[:, at] for at in range(pheno.shape[1])}
    if not is_unnamed(pheno.index):
        options[-1] = pheno.index
    found = {at: positions(samples, names)[0] for at, names in options.items() if _is_distinct(names)}
    scores = {at: int((places >= 0).sum()) for at, places in found.items()}
    best = max(scores.values(), default=0)
    rivals = sorted((at for at in scores if 4 * scores[at] >= 3 * best > 0), key=lambda at: -scores[at])

    def agree(chosen: list[int]) -> bool:
        return all(((found[at] == found[chosen[0]]) | (found[at] < 0)).all() for at in chosen)

    if not agree(rivals):
        labelled = [at for at in rivals if is_id_label(options[at].name)]
        if not labelled or not agree(labelled):
            names = examples("its index" if at < 0 else repr(options[at].name) for at in rivals)
            raise ValueError(
                f"In pheno, each of {names} could name the samples, and they disagree. Call the right one 'sample'."
            )
        rivals = labelled
    return rivals[0] if rivals else None


def _without_header(table: pd.DataFrame) -> pd.DataFrame:
    names = [f"column {at + 1}" for at in range(table.shape[1])]
    return pd.DataFrame([list(table.columns), *table.to_numpy().tolist()], columns=names, dtype=object)


def _upright(table: pd.DataFrame, samples: pd.Index) -> pd.DataFrame:
    """Samples as rows, below a header."""
    across = _matches(samples, table.columns)
    if across > 1 and 2 * across > max(_matches(samples, column) for _, column in table.items()):
        notes.note("Read pheno with its samples in columns.")
        cells = np.vstack([table.columns, table.to_numpy()]).T
        return pd.DataFrame(cells[1:], columns=cells[0], dtype=object)
    if _matches(samples, table.columns[:1]) and table.columns[0] not in table.iloc[:, 0].tolist():
        notes.note("pheno has no header, so its columns are called 'column 1', 'column 2' and so on.")
        return _without_header(table)
    return table
