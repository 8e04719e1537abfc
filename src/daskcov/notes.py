"""What a run has to tell its user: notes, warnings, and what it left out."""

import sys
import warnings
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

KINDS = ("samples", "units", "features")
_PACKAGE = str(Path(__file__).parent)


class DaskcovWarning(UserWarning):
    """The run went on, but its result may not mean what you expect. The result's attributes keep the text."""


class Notes:
    """Collects for the result's attributes. With ``show``, notes also go to standard error as they come."""

    def __init__(self, *, show: bool = False, quiet: bool = False) -> None:
        self.show, self.quiet = show, quiet  # quiet: collect warnings without raising them
        self.prefix = ""  # names the level of `by` that is being worked on
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.left_out: dict[str, list[tuple[str, list[str]]]] = {kind: [] for kind in KINDS}

    def note(self, text: str) -> None:
        if self.prefix + text not in self.notes:
            self.notes.append(self.prefix + text)
            self.say(self.prefix + text)

    def warn(self, text: str) -> None:
        if self.prefix + text not in self.warnings:
            self.warnings.append(self.prefix + text)
            if not self.quiet:
                warnings.warn(printable(self.prefix + text), DaskcovWarning, stacklevel=_callers_level())

    def say(self, text: str) -> None:
        """Show something that the result does not keep."""
        if self.show:
            sys.stderr.write(printable(text) + "\n")

    def leave_out(self, kind: str, names: Iterable[object], reason: str, *, warn: bool = False) -> None:
        listed = [str(name) for name in names]
        if listed:
            self.left_out[kind].append((self.prefix + reason, listed))
            text = f"Left out {counted(len(listed), kind[:-1])} ({reason}): {examples(listed)}."
            (self.warn if warn else self.note)(text)


def _callers_level() -> int:
    frame, level = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    return level


def printable(text: str) -> str:
    """Spell out control characters, so that a name in a file cannot drive a terminal or break a line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def shortened(text: str, most: int = 60) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def examples(names: Iterable[object], most: int = 5) -> str:
    first = [shortened(str(name)) for name in islice(names, most + 1)]
    return ", ".join(first[:most]) + (", …" if len(first) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def size_text(size: float) -> str:
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= factor:
            return f"{size / factor:.1f} {unit}"
    return f"{size / 1e3:.0f} kB"
