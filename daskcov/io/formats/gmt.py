"""GMT: each line is a set's name, usually its description, and its members, between tabs."""

import sys
from collections.abc import Mapping, Sequence

from daskcov import notes
from daskcov.io.files import File
from daskcov.io.set_readings import SetReading, with_or_without_descriptions
from daskcov.io.text.tables import filled_width
from daskcov.words import printable


def recognises(file: File) -> bool:
    return file.suffix == "gmt"


def read(file: File) -> list[SetReading]:
    sheet = file.tabbed_sheet
    lines = []
    for number, cells in sheet.rows():
        if filled_width(cells) == 1 and cells[0].startswith("#"):
            notes.note(f"Skipped the comment on line {number} of {sheet.name}.")
        else:
            lines.append(interned(cells))
    if not any(len(cells) > 2 for cells in lines):
        raise ValueError(
            f"No line of {sheet.name} has a member. A GMT line is a name, a description and the genes, between tabs."
        )
    return with_or_without_descriptions(lines, file.name)


def interned(cells: list[str]) -> list[str]:
    """Sets share their members' strings, or a large file would take ten times its size."""
    return list(map(sys.intern, cells[: filled_width(cells)]))


def text_of_sets(sets: Mapping[str, Sequence[str]]) -> str:
    """Return the sets as GMT. A tab or a line break within a name is spelled out."""
    lines = ["\t".join(map(printable, [name, "module", *members])) for name, members in sets.items()]
    return "".join(f"{line}\n" for line in lines)
