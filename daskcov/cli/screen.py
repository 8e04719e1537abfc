"""Test every gene set for a change in covariance."""

import sys
from argparse import ArgumentParser

from daskcov.checks import count
from daskcov.cli import flags
from daskcov.cli.flags import Arguments
from daskcov.cli.messages import as_flags, print_table, say
from daskcov.cli.running import canonical, check_paths, cluster, library_options

TOP = 20


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--sets",
        required=True,
        action="append",
        metavar="FILE",
        help="GMT, GMX, GRP, JSON or a table. It may be repeated.",
    )
    add = flags.add_test(parser, "screen")
    add("--report", metavar="FILE.html", help="Write a report.")
    add("--top", type=count, metavar="N", help=f"Rows to print: {TOP}, or all into a pipe if no file is written.")


def run(arguments: Arguments) -> None:
    import daskcov
    from daskcov.io.paths import check_store_name
    from daskcov.results.migrations import contrast_of
    from daskcov.results.summary import outcome_lines, reading_lines, unknown_genome
    from daskcov.results.table import label_columns
    from daskcov.results.variables import leading_qvalue

    data = arguments.pop("data")
    y = arguments.pop("y")
    sets = arguments.pop("sets")
    table = arguments.pop("table", None)
    report = arguments.pop("report", None)
    top = arguments.pop("top", None)
    dry_run = arguments.pop("dry_run", None)
    out = arguments.get("out")
    if out:
        check_store_name(out)
    check_paths([data, *sets, arguments.get("pheno")], table=table, report=report)
    if out and any(canonical(path) == canonical(out) for path in (table, report) if path):
        raise ValueError(f"{out!r} is named twice. Give each output its own name.")
    with cluster(library_options(arguments)):
        if dry_run:
            sys.stdout.write(f"{daskcov.plan(data, y, sets, **arguments)}\n")
            return
        result = daskcov.screen(data, y, sets, **arguments)
        if table:
            daskcov.write_table(result, table)
        if report:
            sources = {name: arguments[name] for name in ("pheno", "client", "progress") if name in arguments}
            daskcov.pl.report(result, report, data=data, **sources)
    if not arguments.get("progress", True):
        say(contrast_of(result))
    for line in outcome_lines(result) + reading_lines(result) + unknown_genome(result):
        say(as_flags(line))
    if written := [path for path in (out, table, report) if path]:
        say(f"Wrote {', '.join(written)}.")
    rows = daskcov.to_table(result)
    if top is not None or written or sys.stdout.isatty():
        rows = rows.head(TOP if top is None else top)
    if sys.stdout.isatty():
        shown = [
            "n_features",
            leading_qvalue(rows),
            "change",
            "correlation_from",
            "correlation_to",
            "caution",
            "description",
        ]
        rows = rows[[*label_columns(rows), *(name for name in shown if name in rows)]]
    print_table(rows)
