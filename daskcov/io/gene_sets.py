"""Gene sets, from a file, a long table or a mapping."""

import re
import sys
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.argument_types import GeneSetsLike, PathLike
from daskcov.io.files import File
from daskcov.io.formats import GENE_SETS, format_of, long_table
from daskcov.io.formats.gmt import Entry
from daskcov.io.names import text_of
from daskcov.io.paths import is_path
from daskcov.io.text.lines import split
from daskcov.io.text.numbers import MISSING
from daskcov.words import examples, shortened

MOST_SETS = 1_000_000


class GeneSets(dict[str, list[str]]):
    """Each set's members by its name. ``descriptions`` holds the text of the sets that have one."""

    def __init__(self, members: Mapping[str, list[str]] | None = None) -> None:
        super().__init__(members or {})
        self.descriptions: dict[str, str] = {}


def read_gene_sets(path: GeneSetsLike, *, encoding: str | None = None) -> GeneSets:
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
    entries: Iterable[Entry]
    if is_path(path):
        entries = format_of(file := File(path, encoding), GENE_SETS).read(file)
    elif isinstance(path, pd.DataFrame):
        entries = long_table.entries(path, "The table of gene sets")
    elif isinstance(path, Mapping | pd.Series):
        descriptions = path.descriptions if isinstance(path, GeneSets) else {}
        entries = ((text_of(name), descriptions.get(str(name), ""), members) for name, members in path.items())
    else:
        raise TypeError(
            f"gene_sets must be a path, a mapping from names to members, or a long table, not {type(path).__name__}."
        )
    return _collect(entries)


def read_features(path: PathLike, encoding: str | None) -> list[str]:
    """The names in a list, or the members of the only set in a file of sets."""
    file = File(path, encoding)
    if (known := format_of(file, GENE_SETS)) is not long_table:
        sets = _collect(known.read(file))
        if len(sets) > 1:
            raise ValueError(f"features names a file of {len(sets):,} sets, and takes one. Use screen for several.")
        return next(iter(sets.values()))
    lines = file.text.lines()
    return [cell for line in lines if not line.startswith("#") for cell in split(re.sub("[\t;]", ",", line), ",")]


def members_of(members: object, owner: str) -> list[str]:
    if isinstance(members, str | bytes) or not isinstance(members, Iterable):
        raise TypeError(f"The members of {owner} must be a list of names, not {shortened(repr(members))}.")
    members = members.tolist() if isinstance(members, np.ndarray | pd.Index | pd.Series) else members
    # Sets share their members' strings, or a large file would take ten times its size.
    names = dict.fromkeys(sys.intern(str(each) if type(each) is int else str(text_of(each))) for each in members)
    names.pop("", None)
    return sorted(names) if isinstance(members, set | frozenset) else list(names)


def _collect(entries: Iterable[Entry]) -> GeneSets:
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
