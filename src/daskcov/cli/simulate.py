"""Measure power, or the rate of false hits, in the paper's models at your own n and p."""

from argparse import ArgumentParser
from typing import Any

from daskcov.cli import flags
from daskcov.cli.messages import print_table, say
from daskcov.cli.running import check_paths, cluster


def add_arguments(parser: ArgumentParser) -> None:
    add, several = flags.group(parser, "data"), {"nargs": "+", "action": "extend"}
    models = "1, 2: no change (normal, skewed); 3: two groups differ; 4, 5: a continuous y"
    add("--model", type=int, choices=range(1, 6), required=True, help=models)
    add(
        "--n",
        **several,
        type=flags.count,
        required=True,
        help="samples in each group (Models 1 to 3), or in all",
    )
    add("--n-second", type=flags.count, metavar="N", help="samples in the second group, if not n")
    add("--p", **several, type=flags.count, required=True, help="features")
    add("--rho", **several, type=float, help="the size of the change in Models 4 and 5 (0)")
    add("--n-datasets", type=flags.count, metavar="N", help="for each combination (1000)")
    add = flags.group(parser, "test")
    add(
        "--methods",
        "--statistics",
        **several,
        metavar="NAME",
        help="of S Q C M Li-Chen Cai (all that fit but M)",
    )
    add("--alpha", type=float, help="a p-value at or below this rejects (0.05)")
    flags.add_permutations(add, "1000")
    flags.group(parser, "output")("--table", metavar="FILE.tsv", help="write the rates as TSV, CSV or xlsx")
    flags.add_running(parser)


def run(arguments: dict[str, Any]) -> None:
    import daskcov as dc
    from daskcov.io.table_files import write_table_file

    path = arguments.pop("table", None)
    check_paths([], table=path)
    with cluster(arguments):
        study = dc.simulate.study(**arguments)
    table = study[["rejection_rate", "standard_error"]].to_dataframe().reset_index()
    table = table if study.attrs["model"] > 3 else table.drop(columns="rho")
    if path:
        write_table_file(table, path)
    say(
        f"Model {study.attrs['model']}: rejections at {study.attrs['alpha']}, "
        f"in {study.sizes['dataset']:,} simulated data sets a row."
    )
    if study.attrs["model"] < 3 or (study.attrs["model"] > 3 and not table["rho"].any()):
        say("Nothing changes in this data, so these are rates of false hits. For power, use Model 3, or --rho.")
    print_table(table)
