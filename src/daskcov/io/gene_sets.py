"""Gene sets: GMT, GMX, long tables and mappings."""

import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from daskcov.io.names import text_of
from daskcov.io.numbers import MISSING
from daskcov.io.paths import is_path, resolve, suffix
from daskcov.io.tables import Sheet, filled_width, find_table, open_sheet
from daskcov.io.text import OTHER_BYTES, TextFile, split
from daskcov.notes import Notes, counted, examples, shortened

MOST_SETS = 1_000_000
_SET_COLUMNS = ("source", "gene_set", "geneset", "gs_name", "set", "term", "pathway")
_GENE_COLUMNS = ("target", "gene", "gene_symbol", "genesymbol", "symbol", "feature", "member")

Entry = tuple[str, str, Iterable[Any]]  # a set's name, description and members


class GeneSets(dict[str, list[str]]):
    """Each set's members by its name. ``descriptions`` holds the text of the sets that have one."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.descriptions: dict[str, str] = {}


def read_gene_sets(path: Any, *, encoding: str | None = None) -> GeneSets:
    """Read gene sets from a GMT or GMX file, or from a long table.

    Parameters
    ----------
    path
        A path or URL, gzipped or not; the suffix tells the format. A long table, in a file or a DataFrame,
        has the columns ``source`` (the set) and ``target`` (the gene).
    encoding
        Of the file, where it is not found rightly.

    Returns
    -------
    dict
        Members by name, each listed once. Its ``descriptions`` attribute maps names to their text.

    Examples
    --------
    >>> read_gene_sets(pd.DataFrame({"source": ["a", "a", "b"], "target": ["TP53", "MDM2", "MYC"]}))
    {'a': ['TP53', 'MDM2'], 'b': ['MYC']}
    """
    return gene_sets_of(path, encoding, Notes())


def gene_sets_of(source: Any, encoding: str | None, notes: Notes) -> GeneSets:
    entries: Iterable[Entry]
    if is_path(source):
        entries = _file(resolve(source), encoding, notes)
    elif isinstance(source, pd.DataFrame):
        entries = _long_table(source, "The table of gene sets", notes)
    elif isinstance(source, Mapping | pd.Series):
        descriptions = source.descriptions if isinstance(source, GeneSets) else {}
        entries = ((text_of(name), descriptions.get(name, ""), members) for name, members in source.items())
    else:
        raise TypeError(
            f"gene_sets must be a path, a mapping from names to members, or a long table, not {type(source).__name__}."
        )
    return _collect(entries, notes)


def read_features(path: Any, encoding: str | None, notes: Notes) -> list[str]:
    """The names in a list, or the members of the only set in a file of sets."""
    address = resolve(path)
    if suffix(address) in ("gmt", "gmx"):
        sets = gene_sets_of(address, encoding, notes)
        if len(sets) > 1:
            raise ValueError(f"features names a file of {len(sets):,} sets, and takes one. Use screen for several.")
        return next(iter(sets.values()))
    lines = TextFile(address, OTHER_BYTES, encoding, notes).lines()
    return [cell for line in lines if not line.startswith("#") for cell in split(re.sub("[\t;]", ",", line), ",")]


def members_of(members: Any, owner: str) -> list[str]:
    if isinstance(members, str | bytes) or not isinstance(members, Iterable):
        raise TypeError(f"The members of {owner} must be a list of names, not {shortened(repr(members))}.")
    members = members.tolist() if isinstance(members, np.ndarray | pd.Index | pd.Series) else members
    # Sets share their members' strings, or a large file would take ten times its size.
    names = dict.fromkeys(sys.intern(str(each) if type(each) is int else str(text_of(each))) for each in members)
    names.pop("", None)
    return sorted(names) if isinstance(members, set | frozenset) else list(names)


def _collect(entries: Iterable[Entry], notes: Notes) -> GeneSets:
    listed = []
    for name, description, members in entries:
        listed.append((name or "(no name)", description, members_of(members, f"the set {name!r}")))
        if len(listed) > MOST_SETS:
            raise ValueError(f"There are more than {MOST_SETS:,} gene sets, which is the limit. Split them.")
    if not listed:
        raise ValueError("There are no gene sets. Check the file or the mapping.")
    sets, taken, copies = GeneSets(), {entry[0] for entry in listed}, dict[str, int]()
    for name, description, members in listed:
        key = name
        while key in sets or (key != name and key in taken):
            copies[name] = copies.get(name, 1) + 1
            key = f"{name} ({copies[name]})"
        sets[key] = members
        if description.casefold() not in MISSING:
            sets.descriptions[key] = description
    if copies:
        notes.warn(f"Several gene sets share a name: {examples(copies)}. All are kept, the later ones numbered.")
    return sets


def _file(address: str, encoding: str | None, notes: Notes) -> Iterable[Entry]:
    kind = suffix(address)
    if kind in ("gmt", "gmx"):
        file = TextFile(address, OTHER_BYTES, encoding, notes)
        sheet = Sheet(file.name, lambda: file.rows("\t"))
        if not any("\t" in line for line in file.lines()):
            sheet = open_sheet(address, OTHER_BYTES, file.encoding, notes, spaces=False)
        return _gmt(sheet, notes) if kind == "gmt" else _gmx(sheet, notes)
    sheet = open_sheet(address, OTHER_BYTES, encoding, notes)
    return _long_table(find_table(sheet, notes, (*_SET_COLUMNS, *_GENE_COLUMNS)).frame(), sheet.name, notes)


def _gmt(sheet: Sheet, notes: Notes) -> Iterator[Entry]:
    found = False
    for number, cells in sheet.rows():
        if filled_width(cells) == 1 and cells[0].startswith("#"):
            notes.note(f"Skipped the comment on line {number} of {sheet.name}.")
            continue
        found = found or filled_width(cells) > 2
        yield cells[0], "".join(cells[1:2]), _given(cells[2:])
    if not found:
        raise ValueError(
            f"No line of {sheet.name} has a member. A GMT line is a name, a description and the genes, between tabs."
        )


def _gmx(sheet: Sheet, notes: Notes) -> Iterator[Entry]:
    rows = list(sheet.rows())
    while len(rows) > 2 and filled_width(rows[0][1]) == 1 and max(filled_width(cells) for _, cells in rows[1:3]) > 1:
        notes.note(f"Skipped line {rows.pop(0)[0]} of {sheet.name}, above the names of the sets.")
    if len(rows) < 2:
        raise ValueError(f"{sheet.name} needs a line of names, a line of descriptions, and the genes below them.")
    names = rows[0][1][: filled_width(rows[0][1])]
    # The descriptions are on the next line, even if all of them are empty.
    described = rows[1][0] == rows[0][0] + 1
    if not described and len(rows) > 2 and rows[1][0] - rows[0][0] == rows[2][0] - rows[1][0]:
        described = True  # a blank line follows every line
    members: list[list[str]] = [[] for _ in names]
    for number, cells in rows[1 + described :]:
        if filled_width(cells) > len(names):
            raise ValueError(
                f"Line {number} of {sheet.name} has a gene beyond its {counted(len(names), 'set')}. Name that column."
            )
        for column, cell in zip(members, cells, strict=False):
            column.append(cell)
    descriptions = (rows[1][1] if described else []) + [""] * len(names)
    for name, description, column in zip(names, descriptions, members, strict=False):
        if name or any(column):
            yield name, description, _given(column)


def _given(cells: list[str]) -> list[str]:
    """R pads short sets with NA. Other spellings may be genes: nan is one, in the fly."""
    return [cell for cell in cells if cell not in ("NA", "#N/A", "NaN")]


def _long_table(frame: pd.DataFrame, name: str, notes: Notes) -> Iterator[Entry]:
    columns = [str(column).strip().casefold() for column in frame.columns]
    # Beside "pathway" and "gene", a column "source" names a database.
    is_standard = {"source", "target"} <= set(columns)
    chosen = [
        next(
            (columns.index(each) for each in (known if is_standard else (*known[1:], known[0])) if each in columns),
            None,
        )
        for known in (_SET_COLUMNS, _GENE_COLUMNS)
    ]
    if None in chosen:
        raise ValueError(
            f"{name} needs the columns 'source' (the set) and 'target' (the gene), and has "
            f"{examples(map(repr, frame.columns))}. Rename them; or, if it is GMT or GMX, "
            "end its name with .gmt or .gmx."
        )
    if not is_standard:
        notes.note(f"Took the sets from {frame.columns[chosen[0]]!r}, and the genes from {frame.columns[chosen[1]]!r}.")
    members: dict[str, list[Any]] = {}
    descriptions: dict[str, str] = {}
    texts = frame.iloc[:, columns.index("description")] if "description" in columns else [""] * len(frame)
    for key, gene, text in zip(frame.iloc[:, chosen[0]], frame.iloc[:, chosen[1]], texts, strict=True):
        members.setdefault(key := text_of(key), []).append(text_of(gene))
        descriptions.setdefault(key, text_of(text))
    return ((key, descriptions[key], _given(genes)) for key, genes in members.items())
