"""Tables as data: which way round they are, and which of their columns describe the samples."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.arrays import Array
from daskcov.io.data import Data, Hints, check_no_layer
from daskcov.io.gene_names import count_found
from daskcov.io.matrices.matrix import memory_matrix
from daskcov.io.names import loose_sample, names_in_paths
from daskcov.io.objects.long_frames import JUDGED_ROWS, long_data, may_be_long
from daskcov.io.text.numbers import is_mostly_numbers, to_numbers
from daskcov.options import Options
from daskcov.words import examples


def frame_data(frame: pd.DataFrame, options: Options, hints: Hints) -> Data:
    """A DataFrame is samples × features unless ``genes_in`` says otherwise, or it is long."""
    if may_be_long(frame.iloc[:JUDGED_ROWS], options, hints):
        data = long_data(frame, options, hints, "The table")
        if data is not None:
            return data
    check_no_layer(options)
    hints = hints.spelled_as_in(frame.columns)
    by_sample = options.genes_in != "rows"
    hints = replace(hints, variables=[*hints.variables, *hints.id_columns])
    kinds = np.array([getattr(dtype, "kind", "O") in "biuf" for dtype in frame.dtypes], bool)
    labels = list(hints.variables) if by_sample else [options.gene_symbols]
    numeric = kinds & ~frame.columns.isin(labels)
    converted = {}
    for at in np.flatnonzero(~kinds):
        cells = ["" if pd.isna(cell) else str(cell).strip() for cell in frame.iloc[:, at]]
        if frame.columns[at] not in labels and frame.dtypes.iloc[at] != "category" and is_mostly_numbers(cells):
            converted[at] = to_numbers(cells, options.decimal, f"Column {frame.columns[at]!r}", frame.index)
    values = frame if numeric.all() else frame.iloc[:, np.flatnonzero(numeric)]
    plain = all(isinstance(dtype, np.dtype) for dtype in values.dtypes) and values.dtypes.nunique() == 1
    numbers = values.to_numpy() if plain else values.to_numpy(float, na_value=np.nan)
    names = values.columns
    if converted:
        numbers = np.column_stack([numbers, *converted.values()])
        names = names.append(frame.columns[list(converted)])
        numeric[list(converted)] = True
    rest = frame.iloc[:, np.flatnonzero(~numeric)]
    report_annotations(rest.columns, options, hints)
    if by_sample:
        return Data(memory_matrix(numbers), rest, pd.DataFrame(index=names), is_table=True, is_mixed=rest.shape[1] > 0)
    return table_data(numbers.T, pd.DataFrame(index=names), rest, hints)


def report_annotations(names: Iterable[object], options: Options, hints: Hints) -> None:
    others = [name for name in names if name not in (*hints.variables, options.gene_symbols)]
    notes.leave_out("features", [name for name in others if name in hints.genes], "not numbers", warning=True)
    if others := [name for name in others if name not in hints.genes]:
        notes.note(f"These are not measurements, and are kept as annotations: {examples(others)}.")


def table_data(values: Array, obs: pd.DataFrame, var: pd.DataFrame, hints: Hints) -> Data:
    """A line of numbers that the call names as a variable describes the samples, and is no feature."""
    named = var.index.isin([name for name in hints.variables if name not in obs.columns])
    if named.any():
        obs = obs.assign(**{str(var.index[at]): values[:, at] for at in np.flatnonzero(named)})
        values = values[:, ~named]
        var = var[~named]
    return Data(memory_matrix(values), obs, var, has_several_ids=True, is_table=True, is_mixed=obs.shape[1] > 0)


def genes_are_rows(rows: pd.DataFrame, columns: pd.DataFrame, options: Options, hints: Hints) -> tuple[bool, str]:
    """Decide from the labels of both axes, and say why."""
    if options.genes_in is not None:
        return options.genes_in == "rows", "as asked"
    samples = set(map(loose_sample, hints.samples))

    def evidence(var: pd.DataFrame, obs: pd.DataFrame) -> dict[str, int]:
        labels = [var.index, *(var[name] for name in var.columns.unique() if var[name].ndim == 1)]
        names = [*obs.index, *chain.from_iterable(names_in_paths(list(map(str, obs.index))))]
        return {
            "the gene sets": max(count_found(hints.genes, each) for each in labels),
            "the phenotypes" if hints.noun == "genes" else "the samples' names": len(
                samples.intersection(map(loose_sample, names))
            ),
            "the columns that the call names": sum(
                name in obs.columns or name in var.index for name in hints.variables
            ),
            "the length of y": int(hints.n_samples == len(obs)),
        }

    for_rows = evidence(var=rows, obs=columns)
    for_columns = evidence(var=columns, obs=rows)
    votes = {
        source: for_rows[source] > for_columns[source]
        for source in for_rows
        if max(for_rows[source], for_columns[source]) > 2 * min(for_rows[source], for_columns[source])
    }
    if len(set(votes.values())) != 1 and hints.noun != "genes":
        raise ValueError(
            f"Neither the rows ({examples(rows.index, 3)}) nor the columns ({examples(columns.index, 3)}) of "
            f"{hints.noun} are clearly the data's samples or units ({examples(hints.samples, 3)}). Give both the same "
            "names. For the cells of donors, pass unit=."
        )
    if len(set(votes.values())) != 1:
        raise ValueError(
            f"Cannot tell whether the genes are the rows ({examples(rows.index, 3)}) or the columns "
            f"({examples(columns.index, 3)}) from the names in the gene sets and phenotypes. "
            "Check that those names match, or pass genes_in='rows' or genes_in='columns'."
        )
    return next(iter(votes.values())), "judging by " + " and ".join(votes)
