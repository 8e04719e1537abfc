"""What the commands print."""

import ast
import re
import shlex
import shutil
import sys
from typing import TYPE_CHECKING

from daskcov.options import OPTIONS
from daskcov.words import printable, shortened, without_secrets

if TYPE_CHECKING:
    import pandas as pd

_TEXT = r"""'[^']*'|"[^"]*\""""
_NUMBER = r"-?\d+(?:\.\d+)?(?:e-?\d+)?"
_VALUE = rf"{_TEXT}|[(\[](?:{_TEXT}|[, ])*[)\]]|\{{(?:{_TEXT}): {_NUMBER}\}}|True|False|None|{_NUMBER}"
_NAMES = [
    "y",
    "data",
    "where",
    "gene_sets",
    "level",
    "comparison",
    "positions",
    "variants",
    "genes",
    "partners",
    *(name for name, each in OPTIONS.items() if each.kind.flag is not None),
]
_NAME = f"(?:{'|'.join(_NAMES)})"
_SEVERAL = rf"{_NAME}(?:(?:, | and | or ){_NAME})*"
# An option that is also an ordinary word is known by the words around it. Quoted text is the user's own.
_MENTION = re.compile(
    rf"""(?<![\w'"/=.-])(?:(?P<name>{_NAME})=(?P<value>{_VALUE})?|(?P<quoted>'[^']*'|"[^"]*")"""
    rf"""|(?P<bare>{"|".join(name for name in _NAMES if "_" in name)}|pheno|(?<=[Ll]eave ){_SEVERAL}(?= out)"""
    rf"""|{_SEVERAL}(?= (?:ha(?:s|ve) no effect|is not set))|(?<=level of )by|(?<=it to )unit"""
    rf"""|(?:(?<=it as )|(?<=it in ))(?:strata|covariates)|(?<=with )layer"""
    r"""|(?:groups|depth|features|obs|layer)(?= (?:names|must|and use_raw)))"""
    r"""(?![\w/]|\.\w))"""
)
_FLAGS = {"rng": "--seed", "gene_sets": "--sets"}


def _flag(name: str) -> str:
    return _FLAGS.get(name, "--" + name.replace("_", "-"))


def _flags_in(words: str) -> str:
    """Return a list such as "layer and use_raw" with a flag in place of each name."""

    def spell(match: re.Match[str]) -> str:
        word = match[0]
        return word if word in ("and", "or") else _flag(word)

    return re.sub(r"\w+", spell, words)


def say(text: str) -> None:
    sys.stderr.write(printable(without_secrets(text)) + "\n")


def as_flags(text: str) -> str:
    """The library's messages name Python's keywords; here they name the flags."""

    def flag(match: re.Match[str]) -> str:
        if match["quoted"]:
            return match[0]
        if match["bare"]:
            return _flags_in(match[0])
        name = _flag(match["name"])
        try:
            value = ast.literal_eval(match["value"] or "True")
        except (ValueError, SyntaxError):
            return match[0]
        if value is False:
            return f"--no-{name[2:]}"
        if value is True:
            return name
        if isinstance(value, dict):
            value = [f"{key}={each}" for key, each in value.items()]
        words = value if isinstance(value, list | tuple) else [value]
        return " ".join([name, *(shlex.quote(str(word)) for word in words)])

    return _MENTION.sub(flag, text)


def error_text(error: object) -> str:
    text = str(error)
    if isinstance(error, KeyError) and error.args:
        text = str(error.args[0])
    elif isinstance(error, OSError) and error.strerror:
        text = error.strerror + (f": {error.filename}" if error.filename else "")
    elif type(error).__name__ == "KilledWorker":
        text = "Workers died again and again on one task, most likely of memory. Use fewer workers, or more memory."
    elif isinstance(error, Exception) and not isinstance(
        error, ValueError | TypeError | OSError | ImportError | Warning
    ):
        text = f"{type(error).__name__}: {text} (set DASKCOV_DEBUG=1 to see where)"
    return as_flags(" ".join(text.split()))


def print_table(table: "pd.DataFrame") -> None:
    """Aligned for a terminal; TSV, with every digit, for a pipe or a file."""
    from daskcov.io.table_files import table_text

    if not sys.stdout.isatty():
        sys.stdout.write(table_text(table))
        return

    def cell(value: object) -> str:
        return f"{value:.3g}" if isinstance(value, float) else shortened(printable(str(value)), 48)

    columns = [[printable(str(name)), *map(cell, column)] for name, column in table.items()]
    room = shutil.get_terminal_size().columns
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        line = "  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True)).rstrip()
        sys.stdout.write((shortened(line, room) if "description" in table else line) + "\n")
