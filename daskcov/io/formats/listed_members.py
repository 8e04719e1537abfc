"""Gene sets as a table with a row for each set, and all its members in one cell, as CORUM and hu.MAP have them."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, islice

from daskcov.io.formats import long_table
from daskcov.io.set_readings import Entry, SetReading, likeness, members_in, share_like_genes, unpadded
from daskcov.io.text.numbers import MISSING, is_mostly_numbers

Rows = Callable[[], Iterable[list[str]]]

_JUDGED_ROWS = 300
_JOINT = re.compile(r"[,;/|+\s]+")
_PUNCTUATED = re.compile(r"[,;/|]")
_AROUND_LIST = re.compile(r"""^c?[\[({](.*)[\])}]$""")  # as Python and R print one
_AROUND_MEMBER = re.compile(r"""^['"]|['"]$|\(\d+\)$""")  # quotes, or its number of copies in a complex
_ABOUT_MEMBERS = re.compile(r"gene|member|subunit|symbol|protein|target|\bids?\b", re.IGNORECASE)
_ABOUT_NAME = re.compile(r"name|title|term|pathway", re.IGNORECASE)


def _split(cell: str) -> list[str]:
    parts = _JOINT.split(_AROUND_LIST.sub(r"\1", cell))
    return unpadded(_AROUND_MEMBER.sub("", part) for part in parts if part != "None")


def _holds_lists(cells: Sequence[str]) -> bool:
    """A name of several parts, such as ENSG00000141510|TP53|coding, has few, and always as many."""
    lengths = [len(_split(cell)) for cell in cells if cell.casefold() not in MISSING]
    has_several = 2 * sum(length > 1 for length in lengths) > len(lengths)
    if not has_several or sum(lengths) < 2.5 * len(lengths):
        return False
    return len(set(lengths)) > 1 or lengths[0] >= 5


def _is_punctuated(cells: Sequence[str]) -> bool:
    return 2 * sum(_PUNCTUATED.search(cell) is not None for cell in cells) > len(cells)


def _columns(rows: Iterable[list[str]], most: int | None = None) -> list[list[str]]:
    without_remarks = (cells for cells in rows if any(cells[1:]) and not cells[0].startswith("#"))
    kept = list(islice(without_remarks, most))
    width = max(map(len, kept), default=0)
    return [[cells[at] if at < len(cells) else "" for cells in kept] for at in range(width)]


def _starts_with_header(lists: list[str]) -> bool:
    first, *later = lists
    if not later:
        return False
    members = chain.from_iterable(map(_split, later[:200]))
    return _ABOUT_MEMBERS.search(first) is not None or not likeness(_split(first), members)


def _naming_column(columns: list[list[str]], header: list[str], of_members: int) -> int | None:
    """Return the column that names the sets. A name serves the reader better than a number does."""

    def rank(at: int) -> tuple[object, ...]:
        return (
            _holds_lists(columns[at]) and _is_punctuated(columns[at]),
            long_table.preference_for_sets(header[at]),
            _ABOUT_NAME.search(header[at]) is None,
            is_mostly_numbers(columns[at]),
        )

    distinct = [at for at, own in enumerate(columns) if 2 * len(set(own) - {""}) > len(own)]
    return min((at for at in distinct if at != of_members), key=rank, default=None)


def _reading(whole: list[list[str]], of_members: int, name: str) -> SetReading | None:
    has_header = _starts_with_header(whole[of_members])
    header = [own[0] if has_header else "" for own in whole]
    columns = [own[1:] if has_header else own for own in whole]
    of_names = _naming_column(columns, header, of_members)
    if of_names is None:
        return None
    described = (own for label, own in zip(header, columns, strict=True) if long_table.is_description(label))
    texts = next(described, [""] * len(columns[of_names]))
    entries: list[Entry] = list(zip(columns[of_names], texts, map(_split, columns[of_members]), strict=True))
    names, members = (repr(header[at]) if has_header else f"column {at + 1}" for at in (of_names, of_members))
    note = f"Each row of {name} is a set. Took its name from {names}, and its members from {members}."
    return SetReading(entries, note, weight=2)


def readings(rows: Rows, name: str, read_otherwise: Callable[[], list[SetReading]]) -> list[SetReading]:
    """Return a reading for each column of lists, with the other readings of the table that still make sense.

    Sentences look like lists too, so it is left to the data's names to choose.
    """
    listing = [at for at, cells in enumerate(_columns(rows(), _JUDGED_ROWS)) if _holds_lists(cells[1:] or cells)]
    whole = _columns(rows()) if listing else []
    found = {at: reading for at in listing if (reading := _reading(whole, at, name))}
    like_genes = {at: share_like_genes(members_in(reading.entries)) for at, reading in found.items()}
    ours = [found[at] for at in sorted(found, key=lambda at: -like_genes[at])]
    is_likely = any(share > 0.7 for share in like_genes.values())
    try:
        others = read_otherwise()
    except ValueError:
        if not is_likely and not any(_is_punctuated(whole[at]) for at in found):
            raise
        return ours

    # A whole list would match the data by its parts, and so would seem to fit best, even under the wrong names.
    lists = {cell for at in found if _is_punctuated(whole[at]) for cell in whole[at]}
    others = [each for each in others if _share_among(members_in(each.entries), lists) < 0.2]
    has_single_genes = bool(others) and share_like_genes(members_in(others[0].entries), numbers=False) > 0.7
    return ours + others if is_likely and not has_single_genes else others + ours


def _share_among(members: Iterable[object], cells: set[str]) -> float:
    first = list(islice(members, 2000))
    return sum(member in cells for member in first) / max(len(first), 1)
