"""GMX: each column is a set's name, usually its description, and its members."""

from itertools import pairwise

from daskcov import notes
from daskcov.io.files import File
from daskcov.io.set_readings import SetReading, with_or_without_descriptions
from daskcov.io.text.lines import Row
from daskcov.io.text.tables import filled_width
from daskcov.words import counted


def recognises(file: File) -> bool:
    return file.suffix == "gmx"


def read(file: File) -> list[SetReading]:
    return with_or_without_descriptions(columns_of(list(file.tabbed_sheet.rows()), file.name), file.name)


def _starts_with_title(rows: list[Row]) -> bool:
    widths = [filled_width(cells) for _, cells in rows[:3]]
    return len(widths) == 3 and widths[0] == 1 and max(widths[1:]) > 1


def columns_of(rows: list[Row], name: str) -> list[list[str]]:
    """Return each set's column: its name, and the cells below that."""
    while _starts_with_title(rows):
        number, _ = rows.pop(0)
        notes.note(f"Skipped line {number} of {name}, above the names of the sets.")
    if len(rows) < 2:
        raise ValueError(f"{name} needs a line of names, a line of descriptions, and the genes below them.")
    _, titles = rows[0]
    columns = [[title] for title in titles[: filled_width(titles)]]
    # The descriptions are on the next line, even if all of them are empty; unless a blank line follows every line.
    steps = [later - earlier for (earlier, _), (later, _) in pairwise(rows[:3])]
    if steps[0] > 1 and steps[1:] != steps[:1]:
        rows.insert(1, (0, []))
    for number, cells in rows[1:]:
        if filled_width(cells) > len(columns):
            raise ValueError(
                f"Line {number} of {name} has a gene beyond its {counted(len(columns), 'set')}. Name that column."
            )
        for column, cell in zip(columns, cells + [""] * (len(columns) - len(cells)), strict=False):
            column.append(cell)
    return [column for column in columns if any(column)]
