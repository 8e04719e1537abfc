"""GRP: one set, with a member on each line. The file's name is the set's."""

from collections.abc import Iterator

from daskcov.io.files import File
from daskcov.io.set_readings import SetReading, without_weights
from daskcov.io.text.tables import filled_width

_HEADERS = ("gene", "genes", "symbol", "gene_symbol", "x")


def _lines(file: File) -> Iterator[list[str]]:
    return (cells for _, cells in file.tabbed_sheet.rows() if not cells[0].startswith(("#", ">")))


def recognises(file: File) -> bool:
    if file.suffix == "grp":
        return True
    return all(filled_width(cells) == 1 and " " not in cells[0] for cells in _lines(file))


def read(file: File) -> list[SetReading]:
    return one_set(file, [cells[0] for cells in _lines(file)])


def _set_name(file: File) -> str:
    """Return the name of the file, or of the only one in its archive, without folders or suffix."""
    path = file.entries[0] if len(file.entries) == 1 else file.name
    name = path.rpartition("/")[2]
    end = name.lower().rfind(f".{file.suffix}")
    return name if end < 0 else name[:end]


def _is_heading(first: str, name: str) -> bool:
    """Return whether the first line is no gene. MSigDB's own files start with the set's name."""
    if first.casefold() in _HEADERS:
        return True
    without_version = name.casefold().partition(".v2")[0]
    # A set may also be named after its first gene, and a gene has no underscore.
    return first.casefold() in (name.casefold(), without_version) and "_" in first


def one_set(file: File, members: list[str]) -> list[SetReading]:
    name = _set_name(file)
    if members and _is_heading(members[0], name):
        members = members[1:]
    return without_weights(SetReading([(name, "", members)], f"Read {file.name} as one set, named after the file."))
