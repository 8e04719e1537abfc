"""What a run has to tell its user: notes, warnings, and what it left out.

Any step logs what it found with the functions here. A public function opens a `recording`, which prints the
findings and keeps them for the result. Outside one, warnings are raised and notes go nowhere.
"""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from daskcov.words import counted, examples, listed, printable

KINDS = ("samples", "units", "features", "variants")
_MOST_LEVELS = 12  # that one sentence names
_PACKAGE = f"{Path(__file__).parent}{os.sep}"


class DaskcovWarning(UserWarning):
    """The run went on, but its result may not mean what you expect. The result's attributes keep the text."""


class LeftOut(NamedTuple):
    kind: str
    reason: str
    names: list[str]


class Said(NamedTuple):
    """What was logged, as plain values. Each text comes with its topic."""

    notes: Sequence[tuple[str, str]] = ()
    warnings: Sequence[tuple[str, str]] = ()
    left_out: Sequence[LeftOut] = ()


class _Finding(NamedTuple):
    level: str
    text: str
    brief: str  # what it says of this level, where another level's text has been given in full


@dataclass(frozen=True)
class Record:
    shows_notes: bool = False
    raises_warnings: bool = True
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    topics: dict[str, str] = field(default_factory=dict)  # by text


_record: ContextVar[Record | None] = ContextVar("record", default=None)
_level: ContextVar[str | None] = ContextVar("level", default=None)
_spelling: ContextVar[Callable[[str], str]] = ContextVar("spelling", default=str)
# By topic, and whether it is a warning.
_held: ContextVar[dict[tuple[str, bool], list[_Finding]] | None] = ContextVar("held", default=None)


@contextmanager
def recording(*, show: bool, warn: bool = True) -> Iterator[None]:
    token = _record.set(Record(show, warn))
    try:
        yield
    finally:
        _record.reset(token)


@contextmanager
def spelled(spelling: Callable[[str], str]) -> Iterator[None]:
    """What is shown within goes through this function, as the command line names flags in place of options."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)


def recorded() -> Record:
    """What has been logged so far."""
    return _record.get() or Record()


def said() -> Said:
    """The same, to be sent elsewhere."""
    record = recorded()
    return Said(
        notes=[(text, record.topics[text]) for text in record.notes],
        warnings=[(text, record.topics[text]) for text in record.warnings],
        left_out=record.left_out,
    )


@contextmanager
def about(level: str | None) -> Iterator[None]:
    """What is logged within is about this level of ``by``."""
    token = _level.set(level)
    try:
        yield
    finally:
        _level.reset(token)


@contextmanager
def across_levels() -> Iterator[None]:
    """What is logged within about several levels is said once, at the end."""
    held: dict[tuple[str, bool], list[_Finding]] = {}
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)
        for (topic, is_warning), findings in held.items():
            log = warn if is_warning else note
            log(_merge_findings(findings), topic=topic)


def _merge_findings(findings: list[_Finding]) -> str:
    """Return the first text in full, with the levels that share it, and then the other levels in brief."""
    first = findings[0]
    alike = [each.level for each in findings if each.text == first.text]
    text = f"{_list_levels(alike)}: {first.text}"
    others = []
    for each in findings:
        if each.text != first.text:
            others.append(f"{each.level} ({each.brief})" if each.brief else each.level)
    if others:
        text += f" Likewise in {_list_levels(others)}."
    return text


def _list_levels(levels: list[str]) -> str:
    if len(levels) <= _MOST_LEVELS + 1:
        return listed(levels)
    return listed([*levels[:_MOST_LEVELS], f"{len(levels) - _MOST_LEVELS:,} other levels"])


def _is_held(text: str, topic: str, brief: str, *, is_warning: bool) -> bool:
    """Keep the text for the end of `across_levels` if it is about one level, and return whether it was kept."""
    held = _held.get()
    level = _level.get()
    if held is None or level is None:
        return False
    findings = held.setdefault((topic or text, is_warning), [])
    finding = _Finding(level, text, brief)
    if finding not in findings:
        findings.append(finding)
    return True


def prefixed(text: str) -> str:
    level = _level.get()
    return text if level is None else f"{level}: {text}"


def say(text: str) -> None:
    """Show something that the result does not keep."""
    if recorded().shows_notes:
        sys.stderr.write(printable(prefixed(_spelling.get()(text))) + "\n")


def alert(text: str) -> None:
    """Say why nothing seems to happen, even where progress is not shown."""
    sys.stderr.write(printable(_spelling.get()(text)) + "\n")


def note(text: str, *, topic: str = "", brief: str = "") -> None:
    """Texts that differ between levels in their figures share a ``topic``, and ``brief`` has those figures."""
    if not _is_held(text, topic, brief, is_warning=False) and prefixed(text) not in recorded().notes:
        recorded().notes.append(prefixed(text))
        recorded().topics[prefixed(text)] = topic or text
        say(text)


def warn(text: str, *, topic: str = "", brief: str = "") -> None:
    if _is_held(text, topic, brief, is_warning=True):
        return
    record = recorded()
    text = prefixed(text)
    if text not in record.warnings:
        record.warnings.append(text)
        record.topics[text] = topic or text
        if record.raises_warnings:
            warnings.warn(printable(text), DaskcovWarning, stacklevel=_callers_level())


def leave_out(kind: str, names: Iterable[object], reason: str, *, warning: bool = False) -> None:
    if texts := [str(name) for name in names]:
        recorded().left_out.append(LeftOut(kind, prefixed(reason), texts))
        count = counted(len(texts), kind.removesuffix("s"))
        text = f"Left out {count} ({reason}): {examples(texts)}."
        log = warn if warning else note
        log(text, topic=f"{kind}: {reason}", brief=count)


def _callers_level() -> int:
    """The first frame above the package's outermost, since a context manager's may lie between two of ours."""
    frame = sys._getframe(1)
    level = 1
    found = 1
    while frame.f_back is not None:
        if frame.f_code.co_filename.startswith(_PACKAGE):
            found = level + 1
        frame = frame.f_back
        level += 1
    return found
