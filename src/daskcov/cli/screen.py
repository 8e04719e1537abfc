"""Test every gene set for a change in covariance."""

import sys
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from daskcov.cli import flags
from daskcov.cli.messages import print_table, say
from daskcov.cli.running import check_paths, cluster, library_options

TOP = 20


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--sets", required=True, metavar="FILE", help="GMT, GMX, or a table of source and target")
    add = flags.add_test(parser)
    add("--by", nargs="+", action="extend", metavar="COLUMN", help="repeat the screen in each level of this")
    add("--min-size", type=flags.count, metavar="N", help="of a set, after matching (5)")
    add("--max-size", type=flags.or_none(flags.count), metavar="N", help="of a set, after matching (none)")
    add = flags.group(parser, "output")
    add("--out", metavar="RESULT.zarr", help="store the result; the same command resumes a broken run from it")
    add("--overwrite", action="store_true", help="replace a store that other data or options made")
    add("--table", metavar="FILE.tsv", help="write all sets as TSV, CSV or xlsx")
    add("--report", metavar="FILE.html", help="write a report")
    add(
        "--top",
        type=flags.count,
        metavar="N",
        help=f"rows to print ({TOP}; all into a pipe, if no file is written)",
    )


def run(arguments: dict[str, Any]) -> None:
    import daskcov as dc
    from daskcov.api.results import outcome_lines
    from daskcov.io.paths import check_store_name

    data, y, sets = (arguments.pop(name) for name in ("data", "y", "sets"))
    table, report, top, dry_run = (arguments.pop(name, None) for name in ("table", "report", "top", "dry_run"))
    if out := arguments.get("out"):
        check_store_name(out)
    check_paths([data, sets, arguments.get("pheno")], table=table, report=report)
    if out and any(Path(path).resolve() == Path(out).resolve() for path in (table, report) if path):
        raise ValueError(f"{out!r} is named twice. Give each output its own name.")
    with cluster(library_options(arguments)):
        if dry_run:
            sys.stdout.write(f"{dc.plan(data, y, sets, **arguments)}\n")
            return
        result = dc.screen(data, y, sets, **arguments)
        if table:
            dc.write_table(result, table)
        if report:
            dc.pl.report(result, report, client=arguments.get("client"))
    for line in [result.attrs["contrast"]] * (not arguments.get("progress", True)) + outcome_lines(result):
        say(line)
    if written := [path for path in (out, table, report) if path]:
        say(f"Wrote {', '.join(written)}.")
    rows = dc.to_table(result)
    if top is not None or written or sys.stdout.isatty():
        rows = rows.head(TOP if top is None else top)
    if sys.stdout.isatty():
        labels, pvalues = (
            rows.columns[: rows.columns.get_loc("status")],
            [f"{each}_pvalue" for each in result.attrs["statistics"]],
        )
        rows = rows[[*labels, "n_features", "combined_qvalue", *pvalues, "description"]]
    print_table(rows)
