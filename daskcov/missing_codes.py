"""Numbers that stand for "missing".

missing_values= has one spelling: texts such as "0" for the matrix, and "age=-999" for a column of variables.
"""

import math
from collections.abc import Iterable, Mapping

OF_VARIANTS = "variants"  # in place of a column, it names the matrix of variants
_FORMS = "Pass numbers for the matrix, such as [0], or a mapping from columns, such as {'age': -999}"

R_MISSING = (-(2.0**31), -(2.0**63))  # R's missing integer, and that of its package bit64
# These may be real values, so they only bring a warning, and only where they stand apart from the others.
NEGATIVE_CODES = (-9, -77, -88, -99, -99.9, -666, -777, -888, -999, -999.9, -9999, -99999, -999999)
POSITIVE_CODES = (99, 777, 888, 997, 998, 999, 999.9, 8888, 9998, 9999, 99999, 999999)


def warning_of_code(code: float, *, column: str | None) -> str:
    """Return the warning that a column, or the matrix, holds a number that may stand for "missing"."""
    number = f"{code:.7g}"
    where = "The data" if column is None else repr(column)
    given = number if column is None else f"{{{column!r}: {number}}}"
    return (
        f"{where} holds {number}, which stands apart from its other values, and was taken as it is. If it means "
        f"'missing', the result is wrong: pass missing_values={given}."
    )


def spell(given: object) -> tuple[str, ...]:
    """Return the texts for a number, a mapping from columns to numbers, or a list of those."""
    return tuple(sorted(set(_texts(given, column=None))))


def _texts(given: object, column: str | None) -> list[str]:
    if isinstance(given, Mapping) and column is None:
        return [text for name, numbers in given.items() for text in _texts(numbers, str(name))]
    if isinstance(given, Iterable) and not isinstance(given, str | Mapping):
        return [text for each in given for text in _texts(each, column)]
    if isinstance(given, str) and column is None and "=" in given:
        column, _, given = given.rpartition("=")
    number = f"{_number(given) + 0.0!r}".removesuffix(".0")  # adding 0 turns −0 into 0
    return [number if column is None else f"{column}={number}"]


def _number(given: object) -> float:
    try:
        number = math.nan if isinstance(given, bool) else float(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"missing_values holds {given!r}, which is not a finite number. {_FORMS}.")
    return number


def numbers_by_column(texts: Iterable[str] | None) -> dict[str | None, list[float]]:
    """Return the numbers that stand for "missing" in each column. Those of the matrix are under None."""
    numbers: dict[str | None, list[float]] = {}
    for text in texts or ():
        column, has_column, number = text.rpartition("=")
        numbers.setdefault(column if has_column else None, []).append(float(number))
    return numbers
