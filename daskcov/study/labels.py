"""One column of labels or numbers, cleaned."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.arrays import Array
from daskcov.io.names import folded, text_of
from daskcov.io.text.numbers import MISSING, MISSING_NUMBER, is_mostly_numbers, is_number, to_numbers
from daskcov.missing_codes import NEGATIVE_CODES, POSITIVE_CODES, R_MISSING, warning_of_code
from daskcov.options import Options
from daskcov.words import examples

_R_MISSING_TEXTS = {f"{code:.0f}" for code in R_MISSING}
_CODE_TEXTS = {str(code) for code in NEGATIVE_CODES}
_SMALL_CODES = (-1, -3, -7, -8)  # of surveys. They are also common as values, so they need more evidence.


@dataclass(frozen=True)
class Variable:
    name: str
    values: Array  # numbers, or positions in levels; NaN where missing
    levels: tuple[str, ...] | None = None
    ordered: bool = False

    def codes(self, rows: Array) -> Array:
        return self.values[rows].astype(np.intp)


def _distinct(column: pd.Series) -> tuple[Array, list[str]]:
    """Codes, and the levels in use as they are spelled, in category order or else sorted."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.cat.remove_unused_categories()
        codes = column.cat.codes.to_numpy()
        levels = column.cat.categories
    else:
        codes, levels = pd.factorize(column, sort=column.dtype.kind != "O")
    return codes, [level if isinstance(level, str) else text_of(level) for level in levels]


def as_factor(column: pd.Series, named: Collection[str] = ()) -> Variable:
    """Levels that are ``named`` in the call are taken as they stand, even one spelled "NA"."""
    codes, spellings = _distinct(column)
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    ordered = is_category and bool(column.cat.ordered)
    exact = ordered or len({name.casefold() for name in named}) < len(named)
    counts = np.bincount(codes[codes >= 0], minlength=len(spellings))
    merged: dict[str, list[int]] = {}
    for at, spelling in enumerate(spellings):
        key = " ".join(spelling.split())
        is_missing = key.casefold() in MISSING or key in _R_MISSING_TEXTS
        if not is_missing or key in named:
            merged.setdefault(key if exact else folded(key), []).append(at)
    groups = [
        (spellings[min(members, key=lambda at: (-counts[at], spellings[at]))].strip(), members)
        for members in merged.values()
    ]
    if not is_category and column.dtype.kind == "O":
        numeric = all(level.isdecimal() for level, _ in groups)
        if numeric:  # so that 9 comes before 10
            groups.sort(key=lambda group: (len(group[0]), group[0]))
        else:
            groups.sort(key=lambda group: group[0])
    scores = np.full(len(spellings) + 1, np.nan)
    for score, (_, members) in enumerate(groups):
        scores[members] = score
    mixed = []
    for _, members in groups:
        if len(members) > 1:
            quoted = sorted(repr(spellings[at]) for at in members)
            mixed.append(" = ".join(quoted))
    if mixed:
        notes.note(f"Merged the labels of {column.name!r} that differ only in case or spaces: {examples(mixed)}.")
    levels = tuple(level for level, _ in groups)
    negative = [level for level in levels if level.startswith("-")]
    if len(negative) == 1 and negative[0] in _CODE_TEXTS and not named:
        notes.warn(warning_of_code(float(negative[0]), column=str(column.name)))
    return Variable(str(column.name), scores[codes], levels, ordered)


def as_variable(column: pd.Series, options: Options) -> Variable:
    """Numbers where the column holds numbers, even as text; else a factor."""
    name = str(column.name)
    kind = column.dtype.kind
    if kind in "mMc":
        raise TypeError(
            f"{name!r} holds {column.dtype} values. Convert it to real numbers, such as days, or to labels."
        )
    if name in options.categorical or kind == "b":
        return as_factor(column)
    if kind in "iuf":
        return _numeric(name, column.to_numpy(float, na_value=np.nan), column.index)
    codes, spellings = _distinct(column)
    cells = [spelling.strip() for spelling in spellings]
    if isinstance(column.dtype, pd.CategoricalDtype):
        # Saving an AnnData turns text into categories, so those alone do not show what was meant.
        known = set(map(str, column.cat.categories))
        clusters = known in ({str(at + start) for at in range(len(known))} for start in (0, 1))
        if column.cat.ordered or clusters or column.cat.categories.dtype.kind != "O":
            return as_factor(column)
    given = [cell for cell in cells if cell.casefold() not in MISSING_NUMBER]
    all_numbers = all(map(is_number, given)) and (len(given) > 1 or len(given) == len(cells))
    is_number_by_code = np.array([*map(is_number, cells), False])  # the last is for −1, the code of a missing value
    rows_numeric = 2 * is_number_by_code[codes].sum() > (codes >= 0).sum()
    if not given or not (all_numbers or (is_mostly_numbers(given) and rows_numeric)):
        return as_factor(column)
    _, first_rows = np.unique(codes, return_index=True)
    first = column.index[first_rows[-len(cells) :]]  # a sample with each value, for an error to name
    remedy = f"; if these are labels, pass categorical={name!r}"
    numbers = to_numbers(cells, options.decimal, repr(name), first, remedy)
    if (
        column.dtype == "category"
        and 2 < len(given) <= 30
        and all(cell.isdecimal() and len(cell) < 3 for cell in given)
    ):
        notes.warn(f"The categories of {name!r} ({examples(given)}) were read as numbers{remedy}.")
    if words := [cell for cell in cells if cell.casefold() in MISSING_NUMBER - MISSING]:
        notes.warn(
            f"Among the numbers of {name!r}, {examples(map(repr, words))} was read as missing. If it means 0, write 0."
        )
    return _numeric(name, np.append(numbers, np.nan)[codes], column.index)


def _numeric(name: str, values: Array, samples: pd.Index) -> Variable:
    if np.isinf(values).any():
        raise ValueError(
            f"{name!r} is infinite at {examples(samples[np.isinf(values)])}. Correct it, or set it to NaN."
        )
    is_missing = np.isin(values, R_MISSING)
    if is_missing.any():
        notes.note(f"In {name!r}, took {values[is_missing][0]:.0f} as missing, which it stands for in R.")
        values = np.where(is_missing, np.nan, values)
    for code in _likely_codes(values):
        notes.warn(warning_of_code(code, column=name))
    return Variable(name, values)


def _likely_codes(values: Array) -> list[float]:
    """Return the usual codes for "missing" that are among the values, and stand apart from the others."""
    distinct = np.unique(values[~np.isnan(values)])
    usual = [*NEGATIVE_CODES, *POSITIVE_CODES, *(_SMALL_CODES if len(distinct) > 6 else ())]
    is_usual = np.isclose(distinct[:, None], usual, rtol=1e-7, atol=0).any(axis=1)  # float32 has its own −999.9
    others = distinct[~is_usual]
    if not len(others):
        return []
    found = []
    for code in distinct[is_usual].tolist():
        distance = max(others[0] - code, code - others[-1])
        is_only_negative = code <= max(NEGATIVE_CODES) and others[0] >= 0
        if is_only_negative or distance > np.ptp(others):
            found.append(code)
    return found
