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


_SHAPES = [r"\d+", r"ENS[A-Z]*\d+(\.\d+)?", r"cg\d+|rs\d+", r"\w+_at", r"[A-Z]{1,3}[:_-]?\d{4,}|[a-z]{3}\d{5}"]
_SHAPES += [
    r"[A-Z][A-Z0-9]{0,4}[0-9][A-Z0-9]{0,4}(-\w{1,5})?|[A-Z]{1,6}(-\w{1,5})?|C\w+orf\d+|LINC\d+|LOC\d+",
    r"[A-Z][a-z0-9-]{1,7}",
]
_SHAPE = re.compile("|".join(f"(?P<s{at}>{shape})" for at, shape in enumerate(_SHAPES)))
_WEIGHTED = re.compile(r"(.*?\S)\s*[,:;=|\[( ]\s*([-+]?\d+([.,]\d*)?([eE][-+]?\d+)?)[\])]?")


def _shape(name: str) -> str | None:
    return found.lastgroup if (found := _SHAPE.fullmatch(name)) else None


def likeness(cells: Iterable[str], members: Iterable[object]) -> float:
    """The share of the cells that look like the members: they are among them, or are ids of the same kind."""
    names = [str(name) for name in islice(members, 200_000)]
    shapes, known = Counter(map(_shape, names[:2000])), set(names)
    usual = {shape for shape, count in shapes.items() if shape and 5 * count > shapes.total()}
    alike = [cell in known or _shape(cell) in usual for cell in cells]
    return sum(alike) / max(len(alike), 1)


def members_in(entries: Iterable[Entry]) -> Iterable[object]:
    return chain.from_iterable(members for _, _, members in entries)


def unpadded(cells: Iterable[str]) -> list[str]:
    """R pads short sets with NA. Other spellings may be genes: nan is one, in the fly."""
    return [cell for cell in cells if cell not in ("", "NA", "#N/A", "NaN")]


def with_or_without_descriptions(lines: list[list[str]], name: str, *, usually_has: bool = True) -> list[SetReading]:
    """Each line is a set's name, perhaps its description, and its members."""
    described: list[Entry] = [(cells[0], "".join(cells[1:2]), unpadded(cells[2:])) for cells in lines]
    second = [text for _, text, members in described if text or members]
    # A regulator's own name may describe its targets.
    names_its_set = sum(
        text in members or text.casefold() in key.casefold() for key, text, members in described if text
    )
    if (
        not second
        or 2 * names_its_set > len(second)
        or any(text.casefold() in MISSING or "://" in text for text in second)
    ):
        return without_weights(SetReading(described))
    has_words = 2 * sum(" " in text for text in second) > len(second)
    if has_words and not any(" " in str(name) for name in islice(members_in(described), 2000)):
        return without_weights(SetReading(described))
    (plain, *_), (first, *rest) = (
        without_weights(SetReading(each))
        for each in ([(cells[0], "", unpadded(cells[1:])) for cells in lines], described)
    )
    heads = [str(members[0]) for _, _, members in plain.entries if members]
    note = f"{name} has no descriptions, so each set's members start right after its name. {plain.note}".strip()
    doubt = f"If {examples(heads, 3)} are descriptions after all, write na in their place."
    readings = [first._replace(weight=0.5), plain._replace(note=note, telling=heads, doubt=doubt), *rest]
    is_varied = len(set(heads)) > 1 or len(heads) == 1 or not usually_has
    alike = likeness(heads, members_in(first.entries)) if is_varied else 0
    return [readings[1], readings[0], *rest] if alike > 0.7 or not (usually_has or has_words) else readings


def without_weights(reading: SetReading) -> list[SetReading]:
    """Enrichr writes TP53,1.0. But TP53|7157 is a name, whose numbers neither repeat nor have decimals."""
    sample = [_WEIGHTED.fullmatch(str(name)) for name in islice(members_in(reading.entries), 2000)]
    weights = [found[2] for found in sample if found]
    if len(weights) < max(0.9 * len(sample), 1) or (len(set(weights)) > 3 and all(map(str.isdecimal, weights))):
        return [reading]
    entries = [
        (key, text, [found[1] if (found := _WEIGHTED.fullmatch(str(name))) else name for name in members])
        for key, text, members in reading.entries
    ]
    note = f"{reading.note} The members have weights, which the tests do not use.".strip()
    return [reading._replace(entries=entries, note=note), reading._replace(weight=1.5)]
