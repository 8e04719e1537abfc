"""What the commands that screen have in common: their outputs, and what they print."""

import sys
from argparse import ArgumentParser
from collections.abc import Callable
from typing import TYPE_CHECKING

from daskcov.checks import count
from daskcov.cli import flags
from daskcov.cli.flags import Arguments
from daskcov.cli.messages import as_flags, print_table, say
from daskcov.cli.running import canonical, check_paths, cluster, library_options

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

TOP = 20
# Gives what the function takes besides the data, y and the options. It is called once the cluster is at hand.
Question = Callable[[str, str | None, Arguments], Arguments]


def add_arguments(parser: ArgumentParser, call: str) -> None:
    add = flags.add_test(parser, call)
    add("--report", metavar="FILE.html", help="Write a report.")
    add("--top", type=count, metavar="N", help=f"Rows to print: {TOP}, or all into a pipe if no file is written.")


def run_on_gene_lists(arguments: Arguments, question: str) -> None:
    lists = {name: arguments.pop(name) for name in ("genes", "partners")}
    files = [each for values in lists.values() for each in values or () if _is_file(each)]
    # One word is a file or a gene, as it is in Python.
    lists = {name: values[0] if values and len(values) == 1 else values for name, values in lists.items()}
    run(arguments, question, files, lambda *_: lists)


def _is_file(word: str) -> bool:
    from daskcov.pipeline.gene_lists import is_name

    return not is_name(word)


def run(arguments: Arguments, question: str, files: list[str], ask: Question) -> None:
    """Run a screen of sets, genes, pairs or variants. ``files`` are its inputs besides the data and pheno."""
    import daskcov
    from daskcov.io.paths import check_store_name

    data = arguments.pop("data")
    y = arguments.pop("y", None)
    table = arguments.pop("table", None)
    report = arguments.pop("report", None)
    top = arguments.pop("top", None)
    dry_run = arguments.pop("dry_run", None)
    out = arguments.get("out")
    if out:
        check_store_name(out)
    check_paths([data, *files, arguments.get("pheno")], table=table, report=report)
    if out and any(canonical(path) == canonical(out) for path in (table, report) if path):
        raise ValueError(f"{out!r} is named twice. Give each output its own name.")
    with cluster(library_options(arguments, "screen" if question == "sets" else question)):
        asked = ask(data, y, arguments)
        if dry_run:
            sys.stdout.write(f"{daskcov.plan(data, y, question=question, **asked, **arguments)}\n")
            return
        screen = daskcov.screen if question == "sets" else getattr(daskcov, f"screen_{question}")
        variable = {} if question == "variants" else {"y": y}
        result = screen(data, **variable, **asked, **arguments)
        if table:
            daskcov.write_table(result, table)
        if report:
            sources = {name: arguments[name] for name in ("pheno", "client", "progress") if name in arguments}
            daskcov.pl.report(result, report, data=data, variants=asked.get("variants"), **sources)
    _say_outcome(result, says_contrast=not arguments.get("progress", True))
    if written := [path for path in (out, table, report) if path]:
        say(f"Wrote {', '.join(written)}.")
    rows = daskcov.to_table(result)
    if top is not None or written or sys.stdout.isatty():
        rows = rows.head(TOP if top is None else top)
    print_table(_for_a_terminal(rows) if sys.stdout.isatty() and question != "pairs" else rows)


def _say_outcome(result: "xr.Dataset", *, says_contrast: bool) -> None:
    from daskcov.results.migrations import contrast_of
    from daskcov.results.summary import found_lines, unknown_genome

    if says_contrast:
        say(contrast_of(result))
    for line in found_lines(result) + unknown_genome(result):
        say(as_flags(line))


def _for_a_terminal(rows: "pd.DataFrame") -> "pd.DataFrame":
    from daskcov.results.table import label_columns
    from daskcov.results.variables import leading_qvalue

    shown = [
        "variant",
        "n_features",
        leading_qvalue(rows),
        "change",
        "correlation_from",
        "correlation_to",
        "caution",
        "description",
    ]
    return rows[[*label_columns(rows), *(name for name in shown if name in rows)]]
