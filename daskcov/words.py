"""Names, counts and sizes as they stand in messages."""

import difflib
import re
from collections.abc import Iterable
from itertools import islice


def printable(text: str) -> str:
    """Spell out control characters, so that a name in a file cannot drive a terminal or break a line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def without_secrets(text: str) -> str:
    """Take the user, the password and the query out of every URL."""
    text = re.sub(r"(?<=://)[^\s/]*@|(?<=://)[^\s/:@]+:(?!\d*(?:/|$))\S*@", "", text)
    return re.sub(r"""(://[^\s?]*)\?[^\s'"]*""", r"\1", text)


def shortened(text: str, most: int = 60) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def examples(names: Iterable[object], most: int = 5) -> str:
    first = [shortened(str(name)) for name in islice(names, most + 1)]
    return ", ".join(first[:most]) + (", …" if len(first) > most else "")


def listed(words: Iterable[str], last: str = "and") -> str:
    *first, final = list(words) or [""]
    return f"{', '.join(first)} {last} {final}" if first else final


def did_you_mean(name: object, known: Iterable[object]) -> str:
    spelled = {str(each).casefold(): each for each in known}
    close = difflib.get_close_matches(str(name).casefold(), spelled, n=1)
    return f" Did you mean {spelled[close[0]]!r}?" if close else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def size_text(size: float) -> str:
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= factor:
            return f"{size / factor:.1f} {unit}"
    return f"{size / 1e3:.0f} kB"
