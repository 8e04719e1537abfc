"""Test one set of features, or all of them together."""

import sys
from argparse import ArgumentParser
from typing import Any

from daskcov.cli import flags
from daskcov.cli.messages import print_table, say
from daskcov.cli.running import check_paths, cluster, library_options


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--features", metavar="FILE", help="one name a line (all features)")
    flags.add_test(parser)
    flags.group(parser, "output")("--table", metavar="FILE.tsv", help="write the result as TSV, CSV or xlsx")


def run(arguments: dict[str, Any]) -> None:
    import daskcov as dc
    from daskcov.api.results import outcome_lines

    data, y, features, table, dry_run = (
        arguments.pop(name, None) for name in ("data", "y", "features", "table", "dry_run")
    )
    check_paths([data, features, arguments.get("pheno")], table=table)
    with cluster(library_options(arguments)):
        if dry_run:
            sys.stdout.write(f"{dc.plan(data, y, features=features, **arguments)}\n")
            return
        result = dc.covariance_test(data, y, features, **arguments)
    if table:
        dc.write_table(result, table)
    for line in (result.attrs["contrast"], *outcome_lines(result)):
        say(line)
    shown = ["observed", "pvalue", "pvalue_method", "n_permutations", "n_extreme", "log10_error"]
    print_table(result[shown].to_dataframe().reset_index())
