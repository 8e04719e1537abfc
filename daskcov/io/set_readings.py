"""A file of gene sets can often be read in more than one way. Its shape suggests one, and the data's names decide."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import chain, islice
from typing import NamedTuple

from daskcov.io.text.numbers import MISSING
from daskcov.words import examples

Entry = tuple[str, str, Sequence[object]]  # a set's name, description and members


class SetReading(NamedTuple):
    """Of several readings, the one with the highest weight × share of its telling names in the data is taken."""

    entries: Sequence[Entry]
    note: str = ""
    telling: Collection[str] | None = None  # None for all its members
    weight: float = 1.0
    doubt: str = ""  # if there is one, the note is a warning that ends with it


_SHAPES = [
    r"\d+",
    r"ENS[A-Z]*\d+(\.\d+)?",
    r"cg\d+|rs\d+",
    r"\w+_at",
    r"[A-Z]{1,3}[:_-]?\d{4,}|[a-z]{3}\d{5}",
    r"[A-Z][A-Z0-9]{0,4}[0-9][A-Z0-9]{0,4}(-\w{1,5})?|[A-Z]{1,6}(-\w{1,5})?|C\w+orf\d+|LINC\d+|LOC\d+",
    r"[A-Z][a-z0-9-]{1,7}",
]
_NAMED_SHAPES = [f"(?P<s{at}>{shape})" for at, shape in enumerate(_SHAPES)]
_SHAPE = re.compile("|".join(_NAMED_SHAPES))
_WEIGHTED = re.compile(r"(.*?\S)\s*[,:;=|\[( ]\s*([-+]?\d+([.,]\d*)?([eE][-+]?\d+)?)[\])]?")


def _shape(name: str) -> str | None:
    found = _SHAPE.fullmatch(name)
    return found.lastgroup if found else None


def likeness(cells: Iterable[str], members: Iterable[object]) -> float:
    """The share of the cells that look like the members: they are among them, or are ids of the same kind."""
    names = [str(name) for name in islice(members, 200_000)]
    known = set(names)
    shapes = Counter(map(_shape, names[:2000]))
    usual = {shape for shape, count in shapes.items() if shape and 5 * count > shapes.total()}
    alike = [cell in known or _shape(cell) in usual for cell in cells]
    return sum(alike) / max(len(alike), 1)


def share_like_genes(members: Iterable[object], *, numbers: bool = True) -> float:
    """The share of the first members that have the shape of a gene's id. Without ``numbers``, those do not count."""
    names = [str(name) for name in islice(members, 2000)]
    are_like = [_shape(name) is not None and (numbers or not name.isdecimal()) for name in names]
    return sum(are_like) / max(len(names), 1)


def members_in(entries: Iterable[Entry]) -> Iterable[object]:
    return chain.from_iterable(members for _, _, members in entries)


def unpadded(cells: Iterable[str]) -> list[str]:
    """R pads short sets with NA. Other spellings may be genes: nan is one, in the fly."""
    return [cell for cell in cells if cell not in ("", "NA", "#N/A", "NaN")]


def with_or_without_descriptions(lines: list[list[str]], name: str, *, usually_has: bool = True) -> list[SetReading]:
    """Each line is a set's name, perhaps its description, and its members."""
    entries: list[Entry] = []
    for key, *cells in lines:
        description = cells[0] if cells else ""
        entries.append((key, description, unpadded(cells[1:])))
    second = [text for _, text, members in entries if text or members]
    has_words = 2 * sum(" " in text for text in second) > len(second)
    described, *others = without_weights(SetReading(entries))
    if _are_surely_descriptions(second, entries, has_words=has_words):
        return [described, *others]

    bare_entries = [(key, "", unpadded(cells)) for key, *cells in lines]
    bare = without_weights(SetReading(bare_entries))[0]
    heads = [str(members[0]) for _, _, members in bare.entries if members]
    note = f"{name} has no descriptions, so each set's members start right after its name. {bare.note}".strip()
    doubt = f"If {examples(heads, 3)} are descriptions after all, write na in their place."
    bare = bare._replace(note=note, telling=heads, doubt=doubt)
    described = described._replace(weight=0.5)

    is_varied = len(set(heads)) > 1 or len(heads) == 1 or not usually_has
    heads_are_like_members = is_varied and likeness(heads, members_in(described.entries)) > 0.7
    if heads_are_like_members or not (usually_has or has_words):
        return [bare, described, *others]
    return [described, bare, *others]


def _are_surely_descriptions(second: list[str], entries: list[Entry], *, has_words: bool) -> bool:
    """Return whether the lines' second cells cannot be members. ``has_words`` says that most of them have spaces."""
    if not second or any(text.casefold() in MISSING or "://" in text for text in second):
        return True
    # A regulator's own name may describe its targets.
    names_its_set = sum(text in members or text.casefold() in key.casefold() for key, text, members in entries if text)
    if 2 * names_its_set > len(second):
        return True
    return has_words and not any(" " in str(name) for name in islice(members_in(entries), 2000))


def _without_weight(member: object) -> object:
    found = _WEIGHTED.fullmatch(str(member))
    return found[1] if found else member


def without_weights(reading: SetReading) -> list[SetReading]:
    """Enrichr writes TP53,1.0. But TP53|7157 is a name, whose numbers neither repeat nor have decimals."""
    sample = [_WEIGHTED.fullmatch(str(name)) for name in islice(members_in(reading.entries), 2000)]
    weights = [found[2] for found in sample if found]
    are_too_few = len(weights) < max(0.9 * len(sample), 1)
    are_ids = len(set(weights)) > 3 and all(map(str.isdecimal, weights))
    if are_too_few or are_ids:
        return [reading]
    entries = [(key, text, list(map(_without_weight, members))) for key, text, members in reading.entries]
    note = f"{reading.note} The members have weights, which the tests do not use.".strip()
    return [reading._replace(entries=entries, note=note), reading._replace(weight=1.5)]
