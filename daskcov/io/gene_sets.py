"""Gene sets, from a file, a long table or a mapping."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.argument_types import GeneSetsLike, PathLike
from daskcov.io.files import File
from daskcov.io.formats import GENE_SETS, bare_sets, format_of, gmt, gmx, json_sets, listed_members, long_table, unread
from daskcov.io.gene_names import count_found
from daskcov.io.names import text_of
from daskcov.io.paths import file_name, is_path, resolve
from daskcov.io.places import using
from daskcov.io.set_readings import Entry, SetReading, members_in
from daskcov.io.text.lines import split
from daskcov.io.text.numbers import MISSING
from daskcov.io.text.tables import frame_sheet
from daskcov.words import examples, shortened

MOST_SETS = 1_000_000


class GeneSets(dict[str, list[str]]):
    """Each set's members by its name. ``descriptions`` holds the text of the sets that have one."""

    # For each source, the ways in which it can be read. It holds the first of each.
    _sources: Sequence[Sequence[SetReading]] = ()
    files: Sequence[str] = ()  # their names, for the methods paragraph

    def __init__(self, members: Mapping[str, list[str]] | None = None) -> None:
        super().__init__(members or {})
        self.descriptions: dict[str, str] = {}

    def only(self, names: Iterable[str]) -> "GeneSets":
        """Return these sets with their descriptions, and without the other ways to read their files."""
        chosen = GeneSets({name: self[name] for name in names})
        chosen.descriptions = {name: self.descriptions[name] for name in chosen if name in self.descriptions}
        return chosen


def read_gene_sets(
    path: GeneSetsLike, *, encoding: str | None = None, storage_options: Mapping[str, object] | None = None
) -> GeneSets:
    """Read gene sets from a file, a long table, or a list of those.

    Where a file can be read in several ways, as when it has several kinds of gene id, this shows the likeliest.
    A screen that is given the result, unchanged, still chooses the way that fits its data.

    Parameters
    ----------
    path
        A path or URL of GMT, GMX, GRP, JSON or a table, compressed or not. A long table, in a file or a DataFrame,
        has a column for the set, such as ``source``, and one for the gene, such as ``target``.
    encoding
        Of the file, where it is not found rightly.
    storage_options
        What fsspec needs for a URL.

    Returns
    -------
    dict
        Members by name, each listed once. Its ``descriptions`` attribute maps names to their text.

    Examples
    --------
    >>> read_gene_sets(pd.DataFrame({"source": ["a", "a", "b"], "target": ["TP53", "MDM2", "MYC"]}))
    {'a': ['TP53', 'MDM2'], 'b': ['MYC']}
    """
    with using(storage_options):
        sets = _of_sources(_sources(path, encoding))
        sets.files = _file_names(path)
    return sets


def _file_names(source: object) -> list[str]:
    if isinstance(source, list | tuple):
        return [name for each in source for name in _file_names(each)]
    if is_path(source):
        return [file_name(resolve(source))]
    return list(source.files) if isinstance(source, GeneSets) else []


def _readings_of_file(file: File) -> list[SetReading]:
    kind = format_of(file, GENE_SETS)
    if kind not in (long_table, bare_sets):
        return kind.read(file)
    sheet = file.sheet_without_spaces
    return listed_members.readings(lambda: (cells for _, cells in sheet.rows()), file.name, lambda: kind.read(file))


def _readings_of_frame(frame: pd.DataFrame) -> list[SetReading]:
    sheet = frame_sheet("the table of gene sets", frame)
    read_as_long = partial(long_table.readings, frame, "The table of gene sets")
    return listed_members.readings(lambda: (cells for _, cells in sheet.rows()), sheet.name, read_as_long)


def _sources(source: object, encoding: str | None) -> list[Sequence[SetReading]]:
    if is_path(source):
        return [_readings_of_file(File(source, encoding))]
    if isinstance(source, pd.DataFrame):
        return [_readings_of_frame(source)]
    if isinstance(source, GeneSets) and source._sources:
        with notes.recording(show=False, warn=False):
            as_read = _of_sources(source._sources)
        if list(source.items()) == list(as_read.items()) and source.descriptions == as_read.descriptions:
            return list(source._sources)
    if isinstance(source, Mapping | pd.Series):
        texts = source.descriptions if isinstance(source, GeneSets) else {}
        entries: list[Entry] = []
        for label, members in source.items():
            name = text_of(label)
            description = texts.get(str(label), "")
            entries.append((name, description, members_of(members, f"the set {label!r}")))
        return [[SetReading(entries)]]
    if isinstance(source, list | tuple) and all(
        is_path(each) or isinstance(each, Mapping | pd.DataFrame) for each in source
    ):
        return [readings for each in source for readings in _sources(each, encoding)]
    raise TypeError(
        "gene_sets must be a path, a mapping from names to members, a long table, or a list of those; "
        f"not {type(source).__name__}."
    )


def _of_sources(sources: Sequence[Sequence[SetReading]]) -> GeneSets:
    sets = _collect(chain.from_iterable(readings[0].entries for readings in sources))
    if any(len(readings) > 1 or readings[0].note for readings in sources):
        sets._sources = sources
    return sets


def possible_genes(sets: GeneSets) -> set[str]:
    """Under any reading."""
    others = (members_in(each.entries) for readings in sets._sources for each in readings[1:])
    return {*chain.from_iterable(sets.values()), *map(str, chain.from_iterable(others))}


def fitted_to(sets: GeneSets, namings: Sequence[Iterable[object]]) -> GeneSets:
    """The reading of each source that fits the data best, under any of the ways in which it names its features."""

    def share(names: Iterable[object]) -> float:
        distinct = list(dict.fromkeys(map(str, names)))
        return max(count_found(distinct, each) for each in namings) / max(len(distinct), 1)

    def fit(reading: SetReading) -> float:
        telling = members_in(reading.entries) if reading.telling is None else reading.telling
        # Sets that are named as genes are most likely read the wrong way round.
        return reading.weight * share(telling) * (1 - 0.9 * share(name for name, _, _ in reading.entries))

    chosen = [max(readings, key=fit) if len(readings) > 1 else readings[0] for readings in sets._sources]
    for reading in chosen:
        if reading.note:
            log = notes.warn if reading.doubt else notes.note
            log(f"{reading.note} {reading.doubt}".strip())
    if all(reading is readings[0] for reading, readings in zip(chosen, sets._sources, strict=True)):
        return sets
    fitted = _collect(chain.from_iterable(reading.entries for reading in chosen))
    fitted.files = sets.files
    return fitted


def read_features(path: PathLike, name: str, encoding: str | None) -> GeneSets:
    """One set of this name: the names in a list, or the members of the only set in a file of sets."""
    file = File(path, encoding)
    if not any(each.recognises(file) for each in (unread, json_sets, gmt, gmx)):
        lines = (line for line in file.text.lines() if not line.startswith("#"))
        members = [cell for line in lines for cell in split(re.sub("[\t;]", ",", line), ",")]
        return _collect([(name, "", members)])
    readings = _readings_of_file(file)
    if len(readings[0].entries) > 1:
        raise ValueError(
            f"features names a file of {len(readings[0].entries):,} sets, and takes one. Use screen for several."
        )
    renamed = []
    for reading in readings:
        entry = (name, "", list(members_in(reading.entries)))
        renamed.append(reading._replace(entries=[entry]))
    return _of_sources([renamed])


def members_of(members: object, owner: str) -> list[str]:
    if isinstance(members, str | bytes) or not isinstance(members, Iterable):
        raise TypeError(f"The members of {owner} must be a list of names, not {shortened(repr(members))}.")
    if isinstance(members, np.ndarray | pd.Index | pd.Series):
        members = members.tolist()
    texts = (str(each) if type(each) is int else str(text_of(each)) for each in members)
    # Sets share their members' strings, or a large file would take ten times its size.
    names = dict.fromkeys(map(sys.intern, texts))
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
    sets = GeneSets()
    taken = {name for name, _, _ in listed}
    copies: dict[str, int] = {}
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
