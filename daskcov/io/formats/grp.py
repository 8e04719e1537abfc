"""GRP: one set, with a member on each line. The file's name is the set's."""

from collections.abc import Iterator

from daskcov.io.files import File
from daskcov.io.set_readings import SetReading, without_weights
from daskcov.io.text.tables import filled_width

_HEADERS = ("gene", "genes", "symbol", "gene_symbol", "x")


def _lines(file: File) -> Iterator[list[str]]:
    return (cells for _, cells in file.tabbed_sheet.rows() if not cells[0].startswith(("#", ">")))


def recognises(file: File) -> bool:
    return file.suffix == "grp" or all(filled_width(cells) == 1 and " " not in cells[0] for cells in _lines(file))


def read(file: File) -> list[SetReading]:
    return one_set(file, [cells[0] for cells in _lines(file)])


def one_set(file: File, members: list[str]) -> list[SetReading]:
    name = (file.entries[0] if len(file.entries) == 1 else file.name).rpartition("/")[2]
    name = name[: name.lower().rindex(f".{file.suffix}")] if f".{file.suffix}" in name.lower() else name
    # MSigDB's own files start with the set's name.
    if members and members[0].casefold() in (name.casefold(), name.casefold().partition(".v2")[0], *_HEADERS):
        is_gene = members[0].casefold() not in _HEADERS and "_" not in members[0]
        members = members if is_gene else members[1:]
    return without_weights(SetReading([(name, "", members)], f"Read {file.name} as one set, named after the file."))
