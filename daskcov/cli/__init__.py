"""The command line. Each command imports the library only when it runs, so that ``--help`` is quick."""

import argparse
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from daskcov._version import __version__
from daskcov.cli import convert, demo, explain, genes, modules, pairs, report, screen, simulate, test, variants
from daskcov.cli.flags import with_data
from daskcov.cli.messages import as_flags, error_text, say
from daskcov.notes import DaskcovWarning, spelled

__all__ = ["check", "main"]


class _Store(argparse.Action):
    """As argparse's own, the last value wins, so that a script can override its defaults. But the loss is told."""

    given: tuple[object, ...] = ()

    def __call__(self, parser: object, namespace: argparse.Namespace, values: object, flag: str | None = None) -> None:
        if self.given and self.given != (values,):
            say(f"Warning: {flag} was given twice. Used {values!r}, and ignored {self.given[0]!r}.")
        self.given = (values,)
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        say(f"Error: {message}. See '{self.prog} --help'.")
        raise SystemExit(2)


def _parser() -> argparse.ArgumentParser:
    # An abbreviation that works today would break when a flag is added.
    about = "Find the gene sets, genes and pairs whose covariance changes with a variable."
    parser = _Parser(prog="daskcov", description=about, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"daskcov {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (screen, genes, pairs, modules, variants, explain, report, test, demo, convert, simulate):
        name = module.__name__.rpartition(".")[2]
        about = str(module.__doc__)
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        command.register("action", None, _Store)
        module.add_arguments(command)
        command.set_defaults(run=module.run, parser=command)
    return parser


def _interrupt(*_: object) -> NoReturn:
    raise KeyboardInterrupt


def _allow_any_character() -> None:
    """Windows gives a pipe or a file its local code page, which lacks most Greek letters. Our tables are UTF-8."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def check(argv: Sequence[str]) -> int:
    """Read a command's flags without running it. A wrong one ends the program, as it does in `main`."""
    arguments = vars(_parser().parse_args(argv))
    with_data(arguments, arguments["parser"])
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    _allow_any_character()
    arguments = vars(_parser().parse_args(argv))
    with_data(arguments, arguments.pop("parser"))
    from daskcov.io.places import using

    with warnings.catch_warnings(), spelled(as_flags), using(arguments.pop("storage_options", None)):
        warnings.simplefilter("always", DaskcovWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {error_text(message)}")
        if argv is None:  # a batch system stops a job with SIGTERM
            signal.signal(signal.SIGTERM, _interrupt)
        try:
            arguments.pop("run")(arguments)
            sys.stdout.flush()
        except KeyboardInterrupt as stop:
            say(f"Stopped. {str(stop).replace('the call', 'the command') or 'With --out, a screen can be resumed.'}")
            return 130
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except Exception as error:
            if os.environ.get("DASKCOV_DEBUG"):
                raise
            say(f"Error: {error_text(error)}")
            return 1
    return 0
