"""Numbers as people write them: decimal commas, thousands marks and the spellings of a missing value."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from daskcov.arrays import Array
from daskcov.words import shortened

_CLINICAL = ["not available", "not reported", "not collected", "not provided", "not recorded", "not evaluated"]
# These may be a level. They are missing in brackets, among numbers, or as a third level of y.
DOUBTFUL = frozenset(
    ["unknown", "not applicable", "not determined", "nd", "n.d.", "missing", "-", "--", "---", ".", "?"]
)
MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "-nan", "null", "<na>", "#n/a", "#na", "#n/a n/a", "#nv", "'--", *_CLINICAL]
    + [text.replace(" ", "_") for text in _CLINICAL]
    + [f"[{text}]" for text in (*_CLINICAL, *DOUBTFUL, "discrepancy", "pending")]
)
MISSING_NUMBER = MISSING | DOUBTFUL | {"none", "#div/0!", "#value!", "#num!", "#null!"}

_NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d*)?") for mark, other in (".,", ",.")}


_SPACED = re.compile(r"[-+−]?[1-9]\d{0,2}([ '’\u00a0\u202f]\d{3})+([.,]\d*)?")


def _unspaced(cell: str) -> str:
    """1 234,5 and 1'234.5 without their thousands marks."""
    return re.sub(r"[\s'’]", "", cell) if _SPACED.fullmatch(cell) else cell


def is_number(cell: str) -> bool:
    return (_NUMBER.fullmatch(cell) or _SPACED.fullmatch(cell)) is not None


def is_mostly_numbers(cells: Iterable[str]) -> bool:
    given = [is_number(cell) for cell in cells if cell.casefold() not in MISSING_NUMBER]
    return 2 * sum(given) > len(given)


def decimal_mark(cells: Iterable[str], where: str, *, semicolons: bool = False) -> str:
    """The mark that the first telling number shows. 1,234 alone tells nothing."""
    doubtful = ""  # a number whose mark could be either
    has_whole_number = False
    for cell in cells:
        if "," not in cell and "." not in cell:
            has_whole_number = has_whole_number or cell.isdigit()
        elif is_number(cell):
            mark = "," if cell.rfind(",") > cell.rfind(".") else "."
            other = "." if mark == "," else ","
            if _GROUPED[other].fullmatch(cell) and cell.count(mark) > 1:
                return other
            if not _GROUPED[other].fullmatch(cell):
                return mark
            if mark == "," or not doubtful:
                doubtful = cell
    if "," in doubtful and has_whole_number and not semicolons:
        raise ValueError(
            f"{where} has numbers such as {doubtful!r}, whose comma may mark decimals or thousands. "
            "Pass decimal=',' or decimal='.'."
        )
    return "," if "," in doubtful else "."


def parse_numbers(cells: Sequence[str], mark: str) -> tuple[Array, list[int]]:
    """The values, and the positions of the cells that are neither a number nor missing."""
    other = "." if mark == "," else ","
    joined = "".join(cells)
    # Python reads 1_2 as twelve.
    if "_" not in joined and other not in joined:
        with_points = [cell.replace(",", ".") for cell in cells] if mark == "," else cells
        try:
            return np.array(with_points, float), []
        except ValueError:
            pass
    values = np.full(len(cells), np.nan)
    bad = []
    for at, cell in enumerate(map(_unspaced, cells)):
        if other in cell and _GROUPED[mark].fullmatch(cell):
            cell = cell.replace(other, "")
        try:
            if "_" in cell or other in cell:
                raise ValueError(cell)
            values[at] = float(cell.replace(",", ".").replace("−", "-"))
        except ValueError:
            if cell.casefold() not in MISSING_NUMBER:
                bad.append(at)
    return values, bad


def to_numbers(cells: Sequence[str], mark: str | None, where: str, labels: Array, remedy: str = "") -> Array:
    values, bad = parse_numbers(cells, mark or decimal_mark(cells, where))
    if bad:
        cell = shortened(cells[bad[0]])
        label = shortened(str(labels[bad[0]]))
        raise ValueError(
            f"{where} holds numbers, but has {cell!r} at {label!r}. "
            f"Correct that cell, or write NA if it is missing{remedy}."
        )
    return values
