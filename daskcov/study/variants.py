"""The variants of a call, matched to its samples or donors by name."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.argument_types import DataLike
from daskcov.arrays import Array
from daskcov.design.arrangements import Stream, generator
from daskcov.io.data import Data, Hints, is_unnamed
from daskcov.io.names import text_of
from daskcov.io.sources import open_data
from daskcov.options import Options
from daskcov.study.cohort import Cohort
from daskcov.study.positions import Positions, find_positions
from daskcov.study.prepare import Study, prepare_study, study_without_y
from daskcov.study.samples import align, positions
from daskcov.study.several import Posed, Several
from daskcov.study.variables import find_variables
from daskcov.words import examples

ARGUMENT = "variants"
_STAND_IN = "a variant"


@dataclass(frozen=True)
class Genotyped(Several):
    """The samples that have variants. A comparison's key is a variant's name, with its value in each sample or unit."""

    owners: Array  # for each sample or cell of the data, the position of its value; −1 if it has none

    @property
    def contrast(self) -> str:
        return "Each set is tested against its best variants. Changes are given from lower to higher values of those."

    def as_y(self, name: str, values: Array) -> pd.Series:
        return pd.Series(np.append(values, np.nan)[self.owners], self.cohort.obs.index, float, name)

    def pose(self, key: tuple[str, Array], options: Options) -> Posed:
        variables = find_variables(self.cohort, self.as_y(*key), options)
        return Posed(prepare_study(variables, options), options)

    def stand_in(self, options: Options) -> Study:
        """Return the study of a variant that is dealt at random. It stands for the picks in the plan."""
        halves = generator(0, Stream.VARIANTS).random(self.owners.max() + 1).argsort() % 2
        with notes.recording(show=False, warn=False):
            return self.pose((_STAND_IN, halves), options).study


@dataclass(frozen=True, kw_only=True)
class Variants:
    """What only the client needs of them. No stored value is read here."""

    data: Data
    rows: Array  # of that data, for each sample or unit of the study
    positions: Positions
    study: Study  # without y
    genotyped: Genotyped

    @property
    def names(self) -> pd.Index:
        return self.data.var.index


def match_variants(source: DataLike, given_positions: object, cohort: Cohort, options: Options) -> Variants:
    """Samples that the variants lack are left out, and reported."""
    units = cohort.columns["unit"]
    names_by_column = [pd.Index(each.dropna().unique().tolist()) for each in units] or [cohort.obs.index]
    data = _open(source, names_by_column, options)
    rows = _rows_of_cells(data, units, cohort) if units else _rows_of_samples(data, cohort)
    notes.leave_out("samples", cohort.obs.index[cohort.is_chosen & (rows < 0)], f"not in {ARGUMENT}")
    cohort = replace(cohort, is_chosen=cohort.is_chosen & (rows >= 0))

    study = study_without_y(find_variables(cohort, None, options), options)
    (comparison,) = study.comparisons
    _, first_cells = np.unique(comparison.owners, return_index=True)
    own_rows = rows[comparison.rows[first_cells]]
    _check_one_unit_each(own_rows, data)
    owners = np.where(cohort.is_chosen, pd.Index(own_rows).get_indexer(rows), -1)
    return Variants(
        data=data,
        rows=own_rows,
        positions=find_positions(data.var, given_positions, options),
        study=study,
        genotyped=Genotyped(cohort, owners),
    )


def _count_matches(names: pd.Index, labels: pd.Index) -> int:
    found, _ = positions(names, labels)
    return int((found >= 0).sum())


def _open(source: DataLike, names_by_column: list[pd.Index], options: Options) -> Data:
    """The options that choose a matrix are those of the expression data."""
    genes_in = None
    if isinstance(source, pd.DataFrame) and not is_unnamed(source.columns):
        in_rows = max(_count_matches(names, source.index) for names in names_by_column)
        in_columns = max(_count_matches(names, source.columns) for names in names_by_column)
        genes_in = "rows" if in_columns > 2 * in_rows else None
    options = replace(options, layer=None, use_raw=False, modality=None, gene_symbols=None, genes_in=genes_in)
    samples = [text_of(name) for names in names_by_column for name in names]
    return open_data(source, options, Hints(samples=samples, by_position=True, noun=ARGUMENT))


def _matched_rows(data: Data, names: pd.Index) -> Array:
    """Return the row of the variants for each name, or −1."""
    rows = pd.DataFrame({"row": np.arange(len(data.obs))}, data.obs.index)
    return align(rows, names, ARGUMENT)["row"].fillna(-1).to_numpy(np.intp)


def _rows_of_samples(data: Data, cohort: Cohort) -> Array:
    obs = cohort.obs
    theirs = data.obs.index
    if not is_unnamed(theirs) and not _count_matches(obs.index, theirs):
        for label, column in obs.items():
            levels = pd.Index(column.dropna().unique().tolist()) if column.dtype.kind in "Oiu" else obs.index[:0]
            if len(levels) < len(obs) and 2 * _count_matches(levels, theirs) > len(levels):
                raise ValueError(f"The rows of {ARGUMENT} are the levels of {label!r}. Pass unit={label!r}.")
    return _matched_rows(data, obs.index)


def _rows_of_cells(data: Data, units: list[pd.Series], cohort: Cohort) -> Array:
    if is_unnamed(data.obs.index) and not any(each.dtype.kind in "iu" for each in units):
        raise ValueError(
            f"With unit, the rows of {ARGUMENT} must be named as the levels of {units[0].name!r} are. "
            "Pass a DataFrame, an AnnData or a file."
        )
    factorised = [pd.factorize(each.where(cohort.is_chosen)) for each in units]
    by_column = [(codes, pd.Index([text_of(level) for level in levels], dtype=object)) for codes, levels in factorised]
    codes, names = max(by_column, key=lambda each: _count_matches(each[1], data.obs.index))
    return np.append(_matched_rows(data, names), -1)[codes]


def _check_one_unit_each(rows: Array, data: Data) -> None:
    repeated = data.obs.index[np.unique(rows[pd.Index(rows).duplicated()])]
    if len(repeated):
        raise ValueError(
            f"Several units have the variants of one donor ({examples(repeated, 3)}), and permuting them apart gives "
            "false hits. Pass only the donors as unit. To use one condition, pass mask_obs."
        )
