"""The kinds of value that options take: each with its type, its check and its flag.

`daskcov --help` imports this, so it imports nothing heavy.
"""

import json
import os
import pkgutil
import re
import sys
from argparse import ArgumentTypeError, BooleanOptionalAction
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from pathlib import Path
from urllib.parse import unquote

from daskcov import missing_codes
from daskcov.words import listed


@dataclass(frozen=True)
class Kind:
    annotation: str
    check: Callable[[str, object], object] = lambda name, value: value  # returns the value in its one spelling
    flag: Mapping[str, object] | None = field(default_factory=dict)  # for argparse; None if there is no flag
    choices: Callable[[], Iterable[str]] | None = None
    is_value: bool = True  # False where it names columns or levels


def count(text: str) -> int:
    """A whole number on the command line, also as 1e5 or 10,000."""
    try:
        value = int(text) if text.isdecimal() else float(text.replace(",", ""))
        if value >= 0 and value == int(value):
            return int(value)
    except (ValueError, OverflowError):
        pass
    raise ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if not (isinstance(value, Integral) or float(value).is_integer()) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)  # type: ignore[call-overload]


def local_part(address: str) -> str:
    """The path that a file:// URL stands for. A % that a name really holds stays."""
    if not address.startswith("file://"):
        return address
    literal = re.sub("^file://(localhost(?=/))?", "", address)
    if not literal:
        return ""
    if sys.platform == "win32":  # file:///C:/data is on a drive, and file://server/share on another machine
        has_drive = re.match("/?[A-Za-z](:|%3A)", literal, re.IGNORECASE)
        literal = literal.removeprefix("/") if has_drive else re.sub("^(?!/)", "//", literal)

    def count_existing(path: Path) -> int:
        return sum(map(os.path.exists, [path, *path.parents]))

    return str(max(Path(unquote(literal)), Path(literal), key=count_existing))


def output_address(name: str, path: object) -> str:
    """A URL, or an absolute path."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a path or a URL, not {type(path).__name__}.")
    text = local_part(str(os.fspath(path)))
    if not text:
        raise ValueError(f"{name} is empty. Give a path or a URL.")
    if isinstance(path, os.PathLike) and re.match("(s3|gc?s|https?):/", text):
        raise ValueError(f"{name} is a URL in a Path, which drops one of its slashes. Pass it as a string.")
    return text if "://" in text else os.path.abspath(os.path.expanduser(text))  # noqa: PTH100, PTH111 - links stay


def optional(kind: Kind) -> Kind:
    """None is allowed too. On the command line, a number can then be "none"."""

    def number(text: str) -> object:
        return None if text.casefold() in ("none", "off") else parse(text)  # type: ignore[operator]

    parse = (kind.flag or {}).get("type")
    return replace(
        kind,
        annotation=f"{kind.annotation} | None",
        check=lambda name, value: None if value is None else kind.check(name, value),
        flag={**kind.flag, "type": number} if kind.flag and parse in (count, float) else kind.flag,
    )


def at_least(least: int) -> Kind:
    return Kind("int", lambda name, value: whole_number(name, value, least), {"type": count, "metavar": "N"})


def one_of(*known: str, listed_by: str = "") -> Kind:
    """``listed_by`` names a function that gives the choices. It is imported only once a value is checked."""

    def choices() -> Sequence[str]:
        return known or list(pkgutil.resolve_name(listed_by)())

    def check(name: str, value: object) -> object:
        if not isinstance(value, str) or value not in choices():
            raise ValueError(f"{name}={value!r} is not known. Choose from {', '.join(map(repr, choices()))}.")
        return value

    def choice(text: str) -> str:
        if text not in choices():
            raise ArgumentTypeError(f"{text!r} is not known; choose from {', '.join(map(repr, choices()))}")
        return text

    return Kind("Literal", check, {"type": choice, "metavar": "NAME"}, choices)


def _switch(name: str, value: object) -> bool:
    if not isinstance(value, bool) and type(value).__name__ != "bool":  # NumPy's is no subclass
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def _name(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a name, not {type(value).__name__}.")
    return value


def _names(name: str, value: object) -> tuple[str, ...]:
    if not isinstance(value, Iterable | None):
        raise TypeError(f"{name} must be a name or a list of names, not {type(value).__name__}.")
    if value is None:
        return ()
    return (value,) if isinstance(value, str) else tuple(map(str, value))


def _seed(name: str, rng: object) -> int:
    """A Generator, or None, gives a fresh seed; the result records it."""
    import numpy as np

    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence | np.random.BitGenerator):
        return int(np.random.default_rng(rng).integers(2**53))
    return whole_number("rng (a seed or a numpy Generator)", rng, 0)


def _statistics(name: str, value: object) -> tuple[str, ...]:
    """Names in a list or in one text, where single letters may also be run together."""
    from daskcov.statistics import by_name

    if not isinstance(value, Iterable):
        raise TypeError(f"statistics must be a sequence such as ('S', 'Q'), not {value!r}.")
    known = by_name()
    text = " ".join(_names(name, value))
    found: list[str] = []
    for word in text.upper().replace(",", " ").split():
        found += [word] if word in known else list(word)
    names = tuple(dict.fromkeys(found))
    if not names or not set(names) <= set(known):
        raise ValueError(f"statistics={value!r} is not known. Choose one or more of {listed(map(repr, known))}.")
    return names


def _small_pvalue(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 1e-100 <= float(value) < 1:
        raise ValueError(f"{name} must be from 1e-100 to below 1, or None for no splitting; got {value!r}.")
    return float(value)


def _share(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise ValueError(f"{name} must be from 0 to 1; got {value!r}.")
    return float(value)


def _groups(name: str, value: object) -> tuple[object, ...]:
    is_ordered = not isinstance(value, str | set | frozenset | Mapping)
    levels = tuple(value) if is_ordered and isinstance(value, Iterable) else ()
    if len(levels) < 2 or any(level in levels[:at] for at, level in enumerate(levels)):
        raise ValueError(f"groups must be two or more different levels of y; got {value!r}.")
    return levels


def _level(name: str, value: object) -> object:
    if isinstance(value, Iterable) and not isinstance(value, str):
        raise TypeError(f"{name} must be one level of y, not {value!r}. To pool several, give them one label.")
    return value


def _mapping(name: str, value: object) -> dict[str, object]:
    if not isinstance(value, Mapping):
        raise TypeError(f"{name} must be a dict, not {type(value).__name__}.")
    return dict(value)


class _Unshown(dict[str, object]):
    def __repr__(self) -> str:
        return "the file's options"


def json_file(path: str) -> dict[str, object]:
    """No message repeats the argument or the file's text, since either may be a secret."""
    try:
        found = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise ArgumentTypeError(f"it must name a JSON file ({error.strerror})") from None
    except ValueError as error:
        raise ArgumentTypeError(f"the file is not JSON (line {getattr(error, 'lineno', 1)})") from None
    if not isinstance(found, dict):
        raise ArgumentTypeError('the file must hold one object, such as {"anon": true}')
    return _Unshown(found)


_SEVERAL = {"nargs": "+", "action": "extend", "metavar": "COLUMN"}
SWITCH = Kind("bool", _switch, {"action": BooleanOptionalAction})
NAME = optional(Kind("str", _name, {"metavar": "NAME"}))
NAMES = Kind("str | Sequence[str] | None", _names, _SEVERAL, is_value=False)
COLUMNS = Kind("Column | None", flag=_SEVERAL, is_value=False)
COLUMN = Kind("Column | None", flag={"metavar": "COLUMN"}, is_value=False)
TABLE = Kind("Column | PathLike | None", flag={"metavar": "FILE"})
FOLDER = optional(Kind("PathLike", output_address, {"metavar": "FOLDER"}))
SECRETS = optional(Kind("Mapping[str, object]", _mapping, {"type": json_file, "metavar": "FILE.json"}))
CLIENT = Kind("Client | None", flag=None)
SEED = Kind("Seed | None", _seed, at_least(0).flag)
STATISTICS = optional(Kind("Sequence[str]", _statistics, _SEVERAL | {"metavar": "LETTER"}))
SHARE = Kind("float", _share, {"type": float, "metavar": "Q"})
SMALL_PVALUE = optional(Kind("float", _small_pvalue, {"type": float, "metavar": "P"}))
MISSING_VALUES = optional(
    Kind(
        "float | Sequence[float] | Mapping[str, float | Sequence[float]]",
        lambda _, value: missing_codes.spell(value) or None,
        _SEVERAL | {"metavar": "[COLUMN=]NUMBER"},
    )
)
LEVEL = optional(Kind("object", _level, {"metavar": "LEVEL"}, is_value=False))
GROUPS = optional(Kind("Sequence[object]", _groups, {"nargs": "+", "metavar": "LEVEL"}, is_value=False))
