"""Joining a phenotype table to the data's samples, wherever each keeps their names."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.io.data import BY_POSITION, FROM_TEXT, is_unnamed
from daskcov.io.names import folded, is_counter, is_id_label, is_subject_label, text_of
from daskcov.io.text.numbers import MISSING, is_number
from daskcov.study.samples import align, by_position, positions
from daskcov.words import counted, examples

_OF_A_RUN = re.compile(r"lane|run|fastq|file|read|flow.?cell|r[12]$|path", re.IGNORECASE)


def with_phenotypes(
    obs: pd.DataFrame,
    pheno: pd.DataFrame | None,
    needed: Collection[str] | None = (),
    units: Collection[str] = (),
) -> tuple[pd.DataFrame, int]:
    """The joined table, and how many of its first columns are pheno's. None means that any column may be needed.

    ``units`` are the columns that unit= names. pheno may have a row for each level of one of them.
    """
    if pheno is None:
        return obs, 0
    if pheno.attrs.get(BY_POSITION):
        own = by_position(pheno, obs.index, "The CLS file")
    elif (unit := _unit_described(obs, pheno, units)) is not None:
        own = _attach_to_cells(pheno, obs[unit], needed)
    else:
        own = _attach(pheno, _sample_names(obs, pheno), needed).set_axis(obs.index)
    if both := [name for name in own.columns if name in obs.columns]:
        notes.note(f"The data and pheno both have {examples(both)}. Used pheno's.")
    return pd.concat([own, obs.drop(columns=both)], axis=1), own.shape[1]


def _unit_described(obs: pd.DataFrame, pheno: pd.DataFrame, units: Collection[str]) -> str | None:
    """Return the column of obs whose levels the rows of pheno are about, if they are about no cells."""
    if 2 * len(pheno) > len(obs):
        return None
    theirs = [pheno.columns, *(column for _, column in pheno.items())]
    if not is_unnamed(pheno.index):
        theirs.append(pheno.index)
    best = None
    most = 0
    for name in units:
        if name not in obs.columns or obs[name].ndim > 1:
            continue
        levels = pd.Index(obs[name].dropna().unique().tolist())
        matched = max(_matches(levels, each) for each in theirs)
        if matched > most and 2 * matched > min(len(levels), len(pheno)):
            best = name
            most = matched
    return best


def _attach_to_cells(pheno: pd.DataFrame, unit: pd.Series, needed: Collection[str] | None) -> pd.DataFrame:
    """Return each cell's row of a table that has one for each level of this column."""
    codes, levels = pd.factorize(unit)
    names = pd.Index([text_of(level) for level in levels], dtype=object)
    notes.note(f"Matched the rows of pheno to the levels of {unit.name!r}.")
    table = _attach(pheno, names, needed).drop(columns=unit.name, errors="ignore")
    return table.reset_index(drop=True).reindex(codes).set_axis(unit.index)


def _matches(samples: pd.Index, names: Iterable[object]) -> int:
    return int((positions(samples, names)[0] >= 0).sum())


def _is_distinct(names: pd.Series | pd.Index) -> bool:
    return bool(2 * names.nunique() > len(names))


def _sample_names(obs: pd.DataFrame, pheno: pd.DataFrame) -> pd.Index:
    """Where the rows are merely numbered, or have names that pheno lacks, a column may hold their names."""
    theirs = [pheno.index, pheno.columns, *(column for _, column in pheno.items())]

    def is_known(names: pd.Index, among: Iterable[pd.Index | pd.Series]) -> bool:
        for each in among:
            n_distinct = each.nunique()
            if n_distinct > 2 and 2 * _matches(names, each) > min(len(obs), n_distinct):
                return True
        return False

    is_numbered = obs.index.dtype.kind in "iu" and obs.index.name is None
    if not is_numbered:
        if is_unnamed(pheno.index):
            theirs = theirs[1:]
        if not is_counter(obs.index) and any(_matches(obs.index, each) for each in theirs):
            return obs.index
    for label, column in obs.items():
        could_name = column.dtype.kind == "O" or is_id_label(label) or is_subject_label(label)
        if not (could_name and _is_distinct(column)):
            continue
        names = pd.Index(column)
        if not is_known(names, theirs):
            continue
        if not is_numbered and is_known(obs.index, theirs):
            if not any(is_known(obs.index, [each]) and is_known(names, [each]) for each in theirs):
                continue
            if list(map(text_of, names)) != list(map(text_of, obs.index)):
                raise ValueError(
                    f"In the data, both the first column, which counts the rows, and {label!r} could name the "
                    "samples, and they disagree. Delete the one that does not."
                )
        notes.note(f"Matched pheno to the data's column {label!r}.")
        return names
    return obs.index


def _may_be_needed(label: object, needed: Collection[str] | None) -> bool:
    """Return whether the call names the column; or, if any may be needed, whether it is about more than a run."""
    if needed is None:
        return not _OF_A_RUN.search(str(label))
    return label in needed


def _merged(pheno: pd.DataFrame, needed: Collection[str] | None) -> pd.DataFrame:
    """One row for each sample, where a sheet has one for each lane or file."""
    names = pd.Index([text_of(name) for name in pheno.index])
    repeats = names.duplicated() & (names != "")
    if not repeats.any():
        return pheno
    merged = {}
    lost = []
    for at, (label, column) in enumerate(pheno.items()):
        texts = pd.Series([folded(text_of(cell)) for cell in column], names)
        is_given = ~texts.isin(MISSING).to_numpy()
        kinds = texts[is_given & (names != "")].groupby(level=0).nunique()
        if not (kinds > 1).any():
            rows = pd.Series(np.arange(len(names)), names)
            first_given = rows[is_given].groupby(level=0).first()
            chosen = first_given.reindex(names).fillna(rows)  # a sample with no value keeps its own rows
            merged[at] = column.iloc[chosen.astype(int)]
        elif _may_be_needed(label, needed):
            raise ValueError(
                f"In pheno, samples are repeated with different values of {label!r}: "
                f"{examples(kinds.index[kinds > 1])}. Give each sample one value."
            )
        else:
            lost.append(label)
    dropped = f" These columns differ between a sample's rows, and were left out: {examples(lost)}." if lost else ""
    notes.note(f"pheno has several rows for {counted(names[repeats].nunique(), 'sample')}, which were merged.{dropped}")
    table = pd.DataFrame({at: column.array for at, column in merged.items()}, pheno.index)
    return table.set_axis(pheno.columns[list(merged)], axis=1)[~repeats]


def _attach(pheno: pd.DataFrame, samples: pd.Index, needed: Collection[str] | None) -> pd.DataFrame:
    if not is_unnamed(samples):
        if pheno.attrs.get(FROM_TEXT):
            pheno = _upright(pheno, samples)
        at = _naming(pheno, samples)
        if at is not None:
            if at >= 0:
                _doubt_a_counter(pheno, at)
                names = pd.Index(pheno.iloc[:, at])
                is_other = np.arange(pheno.shape[1]) != at
                pheno = pheno.iloc[:, is_other].set_axis(names)
            return align(_merged(pheno.loc[:, pheno.columns != ""], needed), samples, "pheno")
        first = pheno.iloc[:, 0]
        if is_unnamed(pheno.index) and pheno.shape[1] > 1 and _is_distinct(first):
            raise ValueError(
                f"No column of pheno names the data's samples ({examples(samples, 3)}); its first has "
                f"{examples(first, 3)}. Give both the same names."
            )
    if not is_unnamed(pheno.index):
        return align(pheno, samples, "pheno")
    lacks_one_row = pheno.shape == (len(samples) - 1, 1)
    if lacks_one_row and _is_header_among_values(pheno):
        pheno = _without_header(pheno)
    found = by_position(pheno, samples, "pheno")
    lacking = "The data" if is_unnamed(samples) else "pheno"
    notes.warn(
        f"{lacking} has no sample names, so pheno was taken in the order of the data. Check that the orders agree."
    )
    return found


def _is_header_among_values(table: pd.DataFrame) -> bool:
    """Return whether the name of the first column is also one of its values."""
    return table.columns[0] in table.iloc[:, 0].tolist()


def _could_name(names: pd.Series | pd.Index, samples: pd.Index) -> bool:
    if _is_distinct(names):
        return True
    # A sheet with a row for each lane repeats its names, but still has about as many as the data has samples.
    if 2 * names.nunique() <= len(samples):
        return False
    return is_id_label(names.name) or not all(is_number(text_of(name)) for name in names)


def _naming(pheno: pd.DataFrame, samples: pd.Index) -> int | None:
    """The column that names the samples, or −1 for the index. Row numbers and ages can match numbered samples too."""
    options = {at: pheno.iloc[:, at] for at in range(pheno.shape[1])}
    if not is_unnamed(pheno.index):
        options[-1] = pheno.index
    found = {at: positions(samples, names)[0] for at, names in options.items() if _could_name(names, samples)}
    scores = {at: int((places >= 0).sum()) for at, places in found.items()}
    best = max(scores.values(), default=0)
    rivals = [at for at, score in scores.items() if score > 0 and score >= 0.75 * best]
    rivals.sort(key=lambda at: -scores[at])

    def agree(chosen: list[int]) -> bool:
        """Return whether each of these columns matches its samples to the rows that the first one does."""
        for at in chosen[1:]:
            is_matched = found[at] >= 0
            if (found[at] != found[chosen[0]])[is_matched].any():
                return False
        return True

    if agree(rivals):
        return rivals[0] if rivals else None
    labelled = [
        at
        for at in rivals
        if text_of(options[at].name).casefold().startswith("sample") and is_id_label(options[at].name)
    ]
    if not labelled:
        labelled = [at for at in rivals if is_id_label(options[at].name)]
        if any(is_counter(options[at]) for at in labelled):  # called ID, it may still only count the rows
            in_order = [at for at in rivals if (np.diff(found[at]) > 0).all()]
            labelled += [at for at in rivals if at in in_order or is_subject_label(options[at].name)]
    if not labelled or not agree(labelled):
        names = examples("its index" if at < 0 else repr(options[at].name) for at in rivals)
        raise ValueError(
            f"In pheno, each of {names} could name the samples, and they disagree. Call the right one 'sample'."
        )
    return labelled[0]


def _doubt_a_counter(pheno: pd.DataFrame, at: int) -> None:
    label = text_of(pheno.columns[at])
    if not is_counter(pheno.iloc[:, at]) or label.casefold().startswith("sample") or is_subject_label(label):
        return
    for other, column in pheno.items():
        if other != pheno.columns[at] and (is_id_label(other) or is_subject_label(other)) and column.is_unique:
            notes.warn(
                f"The data's samples are numbered, and were matched to column {at + 1} of pheno, which counts its "
                f"rows. They do not match {other!r} ({examples(column, 3)}). If that names them, give both the "
                "same names."
            )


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
    if _matches(samples, table.columns[:1]) and not _is_header_among_values(table):
        notes.note("pheno has no header, so its columns are called 'column 1', 'column 2' and so on.")
        return _without_header(table)
    return table
