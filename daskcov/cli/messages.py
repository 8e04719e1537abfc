"""What the commands print."""

import ast
import re
import shlex
import shutil
import sys
from typing import TYPE_CHECKING

from daskcov.options import OPTIONS
from daskcov.words import printable, shortened

if TYPE_CHECKING:
    import pandas as pd

_VALUE = r"""'[^']*'|"[^"]*"|[(\[](?:'[^']*'|"[^"]*"|[, ])*[)\]]|True|False|None|\d+(?:\.\d+)?(?:e-?\d+)?"""
_NAMES = ["y", "data", *(name for name, option in OPTIONS.items() if option.kind.flag is not None)]
_KEYWORD = re.compile(rf"(?<![\w'\"/])({'|'.join(_NAMES)})=({_VALUE})?")


def say(text: str) -> None:
    sys.stderr.write(printable(text) + "\n")


def as_flags(text: str) -> str:
    """The library's messages name Python's keywords; here they name the flags."""

    def flag(match: re.Match[str]) -> str:
        name = "--" + match[1].replace("_", "-")
        try:
            value = ast.literal_eval(match[2] or "True")
        except (ValueError, SyntaxError):
            return match[0]
        if value is False:
            return f"--no-{name[2:]}"
        words = value if isinstance(value, list | tuple) else [] if value is True else [value]
        return " ".join([name, *(shlex.quote(str(word)) for word in words)])

    return _KEYWORD.sub(flag, text)


def error_text(error: object) -> str:
    text = str(error)
    if isinstance(error, KeyError) and error.args:
        text = str(error.args[0])
    elif isinstance(error, OSError) and error.strerror:
        text = error.strerror + (f": {error.filename}" if error.filename else "")
    elif type(error).__name__ == "KilledWorker":
        text = "Workers died again and again on one task, most likely of memory. Use fewer workers, or more memory."
    elif isinstance(error, Exception) and not isinstance(error, ValueError | TypeError | OSError | Warning):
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
