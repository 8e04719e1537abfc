"""Test one set of features, or all of them together."""

import sys
from argparse import ArgumentParser

from daskcov.cli import flags
from daskcov.cli.flags import Arguments
from daskcov.cli.messages import as_flags, print_table, say
from daskcov.cli.running import check_paths, cluster, library_options


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--features", metavar="FILE", help="One name a line. Default: all features.")
    flags.add_test(parser, "set")


def run(arguments: Arguments) -> None:
    import daskcov
    from daskcov.results.summary import outcome_lines, reading_lines

    data = arguments.pop("data", None)
    y = arguments.pop("y", None)
    features = arguments.pop("features", None)
    table = arguments.pop("table", None)
    dry_run = arguments.pop("dry_run", None)
    check_paths([data, features, arguments.get("pheno")], table=table)
    with cluster(library_options(arguments)):
        if dry_run:
            sys.stdout.write(f"{daskcov.plan(data, y, features=features, **arguments)}\n")
            return
        result = daskcov.covariance_test(data, y, features, **arguments)
    if table:
        daskcov.write_table(result, table)
    for line in (result.attrs["contrast"], *map(as_flags, outcome_lines(result) + reading_lines(result))):
        say(line)
    shown = ["observed", "pvalue", "pvalue_method", "n_permutations", "n_extreme", "log10_error"]
    print_table(result[shown].to_dataframe().reset_index())
