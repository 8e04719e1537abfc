"""GMT: each line is a set's name, its description and its members, between tabs."""

from collections.abc import Iterable, Iterator

from daskcov import notes
from daskcov.io.files import File
from daskcov.io.text.tables import filled_width

Entry = tuple[str, str, Iterable[object]]  # a set's name, description and members


def recognises(file: File) -> bool:
    return file.suffix == "gmt"


def read(file: File) -> Iterator[Entry]:
    sheet, found = file.tabbed_sheet, False
    for number, cells in sheet.rows():
        if filled_width(cells) == 1 and cells[0].startswith("#"):
            notes.note(f"Skipped the comment on line {number} of {sheet.name}.")
            continue
        found = found or filled_width(cells) > 2
        yield cells[0], "".join(cells[1:2]), unpadded(cells[2:])
    if not found:
        raise ValueError(
            f"No line of {sheet.name} has a member. A GMT line is a name, a description and the genes, between tabs."
        )


def unpadded(cells: list[str]) -> list[str]:
    """R pads short sets with NA. Other spellings may be genes: nan is one, in the fly."""
    return [cell for cell in cells if cell not in ("NA", "#N/A", "NaN")]
