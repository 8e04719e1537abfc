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
    """Return the rows without comments, titles or row numbers, and with each name and member in a cell of its own."""
    rows = []
    for line, cells in file.tabbed_sheet.rows():
        if not cells[0].startswith("#"):
            rows.append((line, gmt.interned(cells)))
    if all(len(cells) == 1 for _, cells in rows) and not file.is_workbook:
        rows = [(line, cells[0].split()) for line, cells in rows]
    while _starts_with_title(rows):
        del rows[0]
    rows = _without_row_numbers(rows, file.name)
    if all(cells and _NAMED.fullmatch(cells[0]) for _, cells in rows):  # as in "a set: TP53, MDM2"
        rows = [(line, _split_off_name(cells)) for line, cells in rows]
    return [(line, cells) for line, cells in rows if cells]


def _starts_with_title(rows: list[Row]) -> bool:
    if len(rows) <= 2:
        return False
    first, second = (cells for _, cells in rows[:2])
    return len(first) == 1 and " " in first[0] and len(second) > 1


def _without_row_numbers(rows: list[Row], name: str) -> list[Row]:
    if len(rows) < 2:
        return rows
    (header_line, header), *body = rows
    if not is_counter(cells[0] for _, cells in body) or is_number(header[0]):
        return rows
    # Above the numbers is an empty cell; or, as R writes a header, no cell at all.
    if not header[0]:
        header = header[1:]
    elif len(header) >= max(len(cells) for _, cells in body):
        return rows
    notes.note(f"Skipped the first column of {name}, which counts the rows.")
    return [(header_line, header)] + [(line, cells[1:]) for line, cells in body]


def _split_off_name(cells: list[str]) -> list[str]:
    name, first_member = _NAMED.findall(cells[0])[0]
    return [name, first_member, *cells[1:]]


def _is_one_line_of_genes(rows: list[list[str]]) -> bool:
    """Return whether there is only one line, and it starts with no name or description."""
    if len(rows) != 1:
        return False
    cells = rows[0]
    first_is_gene = likeness(cells[:1], cells[1:]) > 0
    second_is_gene = likeness(cells[1:2], cells[2:]) > 0
    return first_is_gene and second_is_gene


def read(file: File) -> list[SetReading]:
    numbered = _rows(file)
    rows = [cells for _, cells in numbered]
    width = max(map(len, rows), default=0)
    if width == 1 or _is_one_line_of_genes(rows):
        return grp.one_set(file, list(chain.from_iterable(rows)))
    values = [cell for cells in rows[1:200] for cell in cells[1:] if cell]
    are_yes_or_no = {cell.casefold() for cell in values} <= {"0", "1", "true", "false"}
    is_matrix = width > 2 and len(rows) > 2 and are_yes_or_no
    if not is_matrix and (found := unnamed_columns.readings(rows, file.name)):
        return found
    n_fractions = sum(is_number(cell) and not cell.isdecimal() for cell in values)
    if is_matrix or width < 2 or 2 * n_fractions > len(values):
        raise ValueError(
            f"{file.name} does not hold gene sets in a form that daskcov knows. Use a GMT file, or a table with the "
            "columns 'source' (the set) and 'target' (the gene)."
        )
    return _read_lines_or_columns(file, numbered, width)


def _read_lines_or_columns(file: File, numbered: list[Row], width: int) -> list[SetReading]:
    """Return the readings with a set on each line and those with one in each column, as far as the shape allows."""
    rows = [cells for _, cells in numbered]
    # A line can be longer than the first only if lines are sets, and can have gaps only if columns are.
    may_be_columns = len(rows) > 2 and len(rows[0]) == width and all(rows[0])
    may_be_lines = not may_be_columns or all(cells[0] and all(cells[2:]) for cells in rows)
    layouts = []
    if may_be_lines:
        found = with_or_without_descriptions(rows, file.name)
        layouts.append(_laid_out(found, file, "on each line"))
    if may_be_columns:
        found = with_or_without_descriptions(gmx.columns_of(numbered, file.name), file.name, usually_has=False)
        layouts.append(_laid_out(found, file, "in each column"))
    if len(layouts) == 1:
        return layouts[0]

    # The inner cells are genes either way. Of the first row and the first column, the one like them holds no names.
    inner = [cell for cells in rows[2:] for cell in cells[1:] if cell]
    first_column = [cells[0] for cells in rows[2:]]
    first_row = rows[0][2:]
    if width == 2 or likeness(first_column, inner) > likeness(first_row, inner):
        layouts.reverse()
    likelier, other = layouts
    return likelier + [each._replace(weight=0.9 * each.weight) for each in other]


def _laid_out(readings: list[SetReading], file: File, where: str) -> list[SetReading]:
    """No format promised descriptions here, so their absence needs no warning."""
    start = f"Read {file.name} with a set {where}."
    return [each._replace(note=f"{start} {each.note}".strip(), doubt="") for each in readings]
