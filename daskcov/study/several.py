"""Several comparisons in one call: a list of traits, or many levels of y against one reference.

Each is posed as the screen that a user would run for it alone, and so gives just that screen's numbers.
"""

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.arrays import Array
from daskcov.io.names import text_of
from daskcov.options import Options
from daskcov.study.cohort import Cohort
from daskcov.study.labels import Variable, as_factor
from daskcov.study.prepare import Study, levels_in_order, prepare_study
from daskcov.study.response import level_named, without_doubtful
from daskcov.study.variables import clean_by, find_variables
from daskcov.words import counted, examples, listed

_MOST_NAMED = 3  # traits, in a sentence


class Posed(NamedTuple):
    """One of several comparisons, as a screen of its own."""

    study: Study
    options: Options


@dataclass(frozen=True)
class Several(ABC):
    """What the comparisons of a call have in common. It is small enough to go to the workers."""

    cohort: Cohort

    @abstractmethod
    def pose(self, key: Any, options: Options) -> Posed:
        """Return the comparison that has this key. A ValueError or a TypeError says why it cannot be tested."""

    @property
    @abstractmethod
    def contrast(self) -> str:
        """What is compared, in words."""

    @property
    def samples(self) -> Array:
        """Those that any comparison may need."""
        return np.flatnonzero(self.cohort.is_chosen)


@dataclass(frozen=True)
class Named(Several):
    """Comparisons that are known from the start. Their keys are their positions."""

    names: list[str]

    @property
    @abstractmethod
    def sizes(self) -> Array:
        """About how many samples each has."""

    @property
    @abstractmethod
    def y_columns(self) -> list[pd.Series]:
        """What the comparisons are made from."""

    @abstractmethod
    def attributes(self) -> dict[str, object]:
        """Return what a result records of them."""

    def levels_of_by(self) -> list[str | None]:
        by = clean_by(self.cohort)
        return [name for name, _ in levels_in_order(by)] if by else [None]

    def largest_study(self, options: Options) -> Study:
        """Return that of the largest comparison that can be tested. It stands for all in the plan."""
        first_fault = ""
        for at in np.argsort(-self.sizes, kind="stable").tolist():
            try:
                with notes.recording(show=False, warn=False):
                    posed = self.pose(at, options)
                    warnings = notes.recorded().warnings
            except (ValueError, TypeError) as error:
                first_fault = first_fault or f"{self.names[at]}: {error}"
                continue
            for text in warnings:
                notes.say(f"Before the work starts, note this of {self.names[at]}: {text}")
            return posed.study
        raise ValueError(f"None of the {len(self.names):,} comparisons can be tested. {first_fault}")


@dataclass(frozen=True)
class Traits(Named):
    columns: list[pd.Series]

    @classmethod
    def of(cls, cohort: Cohort, columns: list[pd.Series], options: Options) -> "Traits":
        if options.reference is not None:
            raise ValueError("reference is a level of one y, and several were given. Pass one, or leave reference out.")
        names = [str(column.name) for column in columns]
        repeated = [name for name, count in Counter(names).items() if count > 1]
        if repeated:
            raise ValueError(f"y has {examples(map(repr, repeated))} more than once. Give each trait its own name.")
        return cls(cohort, names, columns)

    def pose(self, key: int, options: Options) -> Posed:
        variables = find_variables(self.cohort, self.columns[key], options)
        return Posed(prepare_study(variables, options), options)

    @property
    def sizes(self) -> Array:
        return np.array([column[self.cohort.is_chosen].count() for column in self.columns])

    @property
    def y_columns(self) -> list[pd.Series]:
        return self.columns

    @property
    def contrast(self) -> str:
        return f"Each of {len(self.names):,} traits is a comparison of its own: {examples(self.names)}."

    def attributes(self) -> dict[str, object]:
        count = len(self.names)
        return {"y": listed(self.names, "or") if count <= _MOST_NAMED else f"any of {count:,} traits"}


@dataclass(frozen=True)
class AgainstReference(Named):
    reference: str
    y: pd.Series  # categorical: the reference, and then the names

    @classmethod
    def of(cls, cohort: Cohort, column: pd.Series, options: Options) -> "AgainstReference":
        asked = text_of(options.reference)
        wanted = [text_of(level) for level in options.groups or ()]
        variable = as_factor(column.where(cohort.is_chosen), [asked, *wanted])
        levels = list(variable.levels or ())
        reference = level_named(asked, levels, variable.name, option="reference")
        if wanted:
            others = [level_named(level, levels, variable.name) for level in wanted]
        else:
            others = without_doubtful([level for level in levels if level != reference], variable.name)
        names = [level for level in dict.fromkeys(others) if level != reference]
        if not names:
            raise ValueError(f"{variable.name!r} has no level but {reference!r}, so there is nothing to compare.")

        y = _as_categories(variable, column.index).cat.set_categories([reference, *names])
        is_missing = np.isnan(variable.values)
        notes.leave_out("samples", column.index[cohort.is_chosen & is_missing], f"no {variable.name}")
        notes.leave_out("samples", column.index[~is_missing & y.isna().to_numpy()], "in none of the groups")
        # Each comparison sees only its own samples, and must still give the levels of by the names that all do.
        by = [_as_categories(each, column.index) for each in clean_by(cohort)]
        cohort = replace(cohort, is_chosen=y.notna().to_numpy(), columns={**cohort.columns, "by": by})
        return cls(cohort, names, reference, y)

    def pose(self, key: int, options: Options) -> Posed:
        codes = self.y.cat.codes.to_numpy()
        samples = np.flatnonzero((codes == 0) | (codes == key + 1))
        options = replace(options, groups=(self.reference, self.names[key]), reference=None)
        variables = find_variables(self.cohort.only(samples), self.y.iloc[samples], options)
        return Posed(replace(prepare_study(variables, options), samples=samples), options)

    @property
    def sizes(self) -> Array:
        return self.y.value_counts(sort=False).to_numpy()[1:]

    @property
    def y_columns(self) -> list[pd.Series]:
        return [self.y]

    @property
    def contrast(self) -> str:
        levels = counted(len(self.names), "level")
        n_controls = int((self.y.cat.codes == 0).sum())
        controls = counted(n_controls, "cell" if self.cohort.columns["unit"] else "sample")
        return (
            f"{self.y.name}: each of {levels} against {self.reference} ({controls}). "
            f"Changes are given from {self.reference} to each level."
        )

    def attributes(self) -> dict[str, object]:
        return {"y": self.y.name, "reference": self.reference}


def _as_categories(variable: Variable, samples: pd.Index) -> pd.Series:
    codes = np.nan_to_num(variable.values, nan=-1).astype(np.intp)
    return pd.Series(pd.Categorical.from_codes(codes, variable.levels), samples, name=variable.name)


def find_several(cohort: Cohort, columns: list[pd.Series], options: Options) -> Named | None:
    """Return the comparisons that these columns of y stand for, or None if they are one."""
    if len(columns) > 1:
        return Traits.of(cohort, columns, options)
    if options.reference is not None:
        return AgainstReference.of(cohort, columns[0], options)
    return None
