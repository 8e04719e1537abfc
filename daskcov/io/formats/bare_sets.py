"""Gene sets in a table that does not say its layout: a row for each member, or a set on each line or column."""

import re
from itertools import chain

from daskcov import notes
from daskcov.io.files import File
from daskcov.io.formats import gmt, gmx, grp, unnamed_columns
from daskcov.io.names import is_counter
from daskcov.io.set_readings import SetReading, likeness, with_or_without_descriptions
from daskcov.io.text.lines import Row
from daskcov.io.text.numbers import is_number

_NAMED = re.compile(r"(.+?)\s*[:=]\s+(\S+)")


def recognises(file: File) -> bool:
    return True


def _rows(file: File) -> list[Row]:
    rows = [(at, gmt.interned(cells)) for at, cells in file.tabbed_sheet.rows() if not cells[0].startswith("#")]
    if all(len(cells) == 1 for _, cells in rows) and not file.is_workbook:
        rows = [(at, cells[0].split()) for at, cells in rows]
    while len(rows) > 2 and len(rows[0][1]) == 1 < len(rows[1][1]) and " " in rows[0][1][0]:  # a title
        del rows[0]
    if len(rows) > 1 and is_counter(cells[0] for _, cells in rows[1:]) and not is_number(rows[0][1][0]):
        is_short = rows[0][1][0] and len(rows[0][1]) < max(len(cells) for _, cells in rows)  # as R writes a header
        if is_short or not rows[0][1][0]:
            notes.note(f"Skipped the first column of {file.name}, which counts the rows.")
            rows = [(at, cells[bool(place or not is_short) :]) for place, (at, cells) in enumerate(rows)]
    if all(cells and _NAMED.fullmatch(cells[0]) for _, cells in rows):  # as in "a set: TP53, MDM2"
        rows = [(at, [*_NAMED.findall(cells[0])[0], *cells[1:]]) for at, cells in rows]
    return [row for row in rows if row[1]]


def read(file: File) -> list[SetReading]:
    numbered = _rows(file)
    rows = [cells for _, cells in numbered]
    width, values = max(map(len, rows), default=0), [cell for cells in rows[1:200] for cell in cells[1:] if cell]
    if width == 1 or (len(rows) == 1 and likeness(rows[0][:1], rows[0][1:]) and likeness(rows[0][1:2], rows[0][2:])):
        return grp.one_set(file, list(chain.from_iterable(rows)))
    is_matrix = width > 2 and len(rows) > 2 and {cell.casefold() for cell in values} <= {"0", "1", "true", "false"}
    if not is_matrix and (found := unnamed_columns.readings(rows, file.name)):
        return found
    if is_matrix or width < 2 or 2 * sum(is_number(cell) and not cell.isdecimal() for cell in values) > len(values):
        raise ValueError(
            f"{file.name} does not hold gene sets in a form that daskcov knows. Use a GMT file, or a table with the "
            "columns 'source' (the set) and 'target' (the gene)."
        )
    # A line can be longer than the first only if lines are sets, and can have gaps only if columns are.
    may_be_columns = len(rows) > 2 and len(rows[0]) == width and all(rows[0])
    readings = []
    if not may_be_columns or all(cells[0] and all(cells[2:]) for cells in rows):
        readings.append(_laid_out(with_or_without_descriptions(rows, file.name), file, "on each line"))
    if may_be_columns:
        found = with_or_without_descriptions(gmx.columns_of(numbered, file.name), file.name, usually_has=False)
        readings.append(_laid_out(found, file, "in each column"))
    if len(readings) == 1:
        return readings[0]
    inner, down = [cell for cells in rows[2:] for cell in cells[1:] if cell], [cells[0] for cells in rows[2:]]
    if width == 2 or likeness(down, inner) > likeness(rows[0][2:], inner):
        readings.reverse()
    return [*readings[0], *(each._replace(weight=0.9 * each.weight) for each in readings[1])]


def _laid_out(readings: list[SetReading], file: File, where: str) -> list[SetReading]:
    """No format promised descriptions here, so their absence needs no warning."""
    start = f"Read {file.name} with a set {where}."
    return [each._replace(note=f"{start} {each.note}".strip(), doubt="") for each in readings]
