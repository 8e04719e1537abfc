"""The samples that a call chooses, with their covariates, strata and units. None of this depends on y."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.arrays import Array
from daskcov.io.names import other_spellings, text_of
from daskcov.io.text.numbers import is_number
from daskcov.missing_codes import OF_VARIANTS, numbers_by_column
from daskcov.options import Options
from daskcov.study.columns import column_named, columns_of
from daskcov.study.pheno import with_phenotypes
from daskcov.study.samples import check_unique
from daskcov.study.where import Where, holds
from daskcov.words import counted, examples, listed

ROLES = ("covariates", "strata", "unit", "by")
_MOST_NAMES = 100  # a longer list holds values, unless they are all different words


@dataclass(frozen=True, kw_only=True)
class Cohort:
    obs: pd.DataFrame  # the data's own columns, after those of pheno
    n_from_pheno: int
    is_chosen: Array  # whether each sample passes mask_obs
    columns: Mapping[str, list[pd.Series]]  # for each of the roles, as they were given
    depth: list[pd.Series]  # as it was given, if the measure takes it

    def only(self, samples: Array) -> "Cohort":
        """Return the cohort that has no other samples than these."""
        return Cohort(
            obs=self.obs.iloc[samples],
            n_from_pheno=self.n_from_pheno,
            is_chosen=self.is_chosen[samples],
            columns={role: [each.iloc[samples] for each in columns] for role, columns in self.columns.items()},
            depth=[each.iloc[samples] for each in self.depth],
        )


def find_cohort(obs: pd.DataFrame, pheno: pd.DataFrame | None, named: list[str] | None, options: Options) -> Cohort:
    """``named`` are the columns that the call will need of ``pheno``; None stands for all."""
    if obs.index.dtype.kind not in "iu" and options.unit is None and not obs.index.is_unique:
        check_unique(obs.index, "the data", "Remove the copies, or rename them (AnnData: obs_names_make_unique()).")
    obs, pheno = _spelled_as_called(obs, pheno, named_columns(None, options) if named is None else named, options)
    obs, n_from_pheno = with_phenotypes(obs, pheno, named, _names_in(options.unit))
    obs = _with_missing_values(obs, options)
    columns = {role: columns_of(getattr(options, role), obs, role) for role in ROLES}
    is_chosen = sample_mask(options.mask_obs, obs)
    depth = columns_of(options.depth, obs, "depth") if options.measure_type.of_counts else []
    return Cohort(obs=obs, n_from_pheno=n_from_pheno, is_chosen=is_chosen, columns=columns, depth=depth)


def _spelled_as_called(
    obs: pd.DataFrame, pheno: pd.DataFrame | None, named: list[str], options: Options
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return both tables with the columns renamed that differ from a name in the call only in case."""
    names = [*named, *options.categorical, *filter(None, numbers_by_column(options.missing_values))]
    labels = dict.fromkeys([*obs.columns, *(() if pheno is None else pheno.columns)])
    renaming = {label: name for name, label in sorted(other_spellings(names, labels).items())}
    if not renaming:
        return obs, pheno
    for label, name in renaming.items():
        notes.note(f"Took the column {label!r} for {name!r}.")
    return obs.rename(columns=renaming), None if pheno is None else pheno.rename(columns=renaming)


def _with_missing_values(obs: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Return the table with nothing in place of the numbers that stand for "missing"."""
    for name, numbers in numbers_by_column(options.missing_values).items():
        if name is None or name == options.question == OF_VARIANTS:
            continue
        column = column_named(obs, name, "missing_values")
        precision = np.float32 if column.dtype == np.float32 else np.float64  # each has its own −999.9
        as_numbers = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(precision, na_value=np.nan)
        is_missing = np.isin(as_numbers, np.array(numbers, precision))
        notes.note(f"Took {counted(int(is_missing.sum()), 'value')} of {name!r} as missing.")
        obs = obs.copy(deep=False)
        obs[name] = column.mask(is_missing)
    return obs


def named_columns(y: object, options: Options) -> list[str]:
    """Return the strings in a call that may name columns."""
    mask = options.mask_obs
    masks = [*mask.columns, mask.mask] if isinstance(mask, Where) else [mask]
    roles = [getattr(options, role) for role in ROLES]
    return [name for given in (y, *masks, options.depth, *roles) for name in _names_in(given)]


def _names_in(given: object) -> list[str]:
    entries = given if isinstance(given, list | tuple | pd.Index) else [given]
    if len(entries) > _MOST_NAMES and not _are_distinct_words(entries):
        return []
    counts = Counter(each for each in entries if isinstance(each, str))
    return [text for text, count in counts.items() if count == 1]  # a repeated one is a label


def _are_distinct_words(entries: Sequence[object]) -> bool:
    are_words = all(isinstance(each, str) and not is_number(each) for each in entries)
    return are_words and len(set(entries)) == len(entries)


def sample_mask(given: object, obs: pd.DataFrame) -> Array:
    """Return whether each sample passes mask_obs, and report those that do not."""
    meets_conditions = np.ones(len(obs), bool)
    if isinstance(given, Where):
        meets_conditions = _meets_conditions(given, obs)
        given = given.mask
    is_chosen = meets_conditions.copy()
    for column in columns_of(given, obs, "mask_obs"):
        is_chosen &= _is_true(column)
    if not is_chosen.any():
        raise ValueError("mask_obs leaves no sample. It must be True for the samples to keep.")
    notes.leave_out("samples", obs.index[meets_conditions & ~is_chosen], "outside mask_obs")
    return is_chosen


def _meets_conditions(where: Where, obs: pd.DataFrame) -> Array:
    meets = np.ones(len(obs), bool)
    for name, condition in zip(where.columns, where.conditions, strict=True):
        meets &= holds(condition, column_named(obs, name, "where"))
    if not meets.any():
        raise ValueError(f"No sample has {listed(where.conditions)}. To allow several values, list them with commas.")
    notes.leave_out("samples", obs.index[~meets], f"not {listed(where.conditions)}")
    return meets


def _is_true(column: pd.Series) -> Array:
    """A missing value counts as False."""
    codes, levels = pd.factorize(column)
    words = [text_of(level).casefold() for level in levels]
    if not set(words) <= {"true", "false", "1", "0", ""}:
        raise TypeError(f"mask_obs must be True or False for each sample; it holds {examples(levels)}.")
    return np.isin([*words, ""], ("true", "1"))[codes]
