"""GMX: each column is a set's name, its description and its members."""

from collections.abc import Iterator

from daskcov import notes
from daskcov.io.files import File
from daskcov.io.formats.gmt import Entry, unpadded
from daskcov.io.text.tables import filled_width
from daskcov.words import counted


def recognises(file: File) -> bool:
    return file.suffix == "gmx"


def read(file: File) -> Iterator[Entry]:
    rows = list(file.tabbed_sheet.rows())
    while len(rows) > 2 and filled_width(rows[0][1]) == 1 and max(filled_width(cells) for _, cells in rows[1:3]) > 1:
        notes.note(f"Skipped line {rows.pop(0)[0]} of {file.name}, above the names of the sets.")
    if len(rows) < 2:
        raise ValueError(f"{file.name} needs a line of names, a line of descriptions, and the genes below them.")
    names = rows[0][1][: filled_width(rows[0][1])]
    # The descriptions are on the next line, even if all of them are empty.
    described = rows[1][0] == rows[0][0] + 1
    if not described and len(rows) > 2 and rows[1][0] - rows[0][0] == rows[2][0] - rows[1][0]:
        described = True  # a blank line follows every line
    members: list[list[str]] = [[] for _ in names]
    for number, cells in rows[1 + described :]:
        if filled_width(cells) > len(names):
            raise ValueError(
                f"Line {number} of {file.name} has a gene beyond its {counted(len(names), 'set')}. Name that column."
            )
        for column, cell in zip(members, cells, strict=False):
            column.append(cell)
    descriptions = (rows[1][1] if described else []) + [""] * len(names)
    for name, description, column in zip(names, descriptions, members, strict=False):
        if name or any(column):
            yield name, description, unpadded(column)
