"""Measure power, or the rate of false hits, in the paper's models at your own n and p."""

from argparse import ArgumentParser

from daskcov.checks import count
from daskcov.cli import flags
from daskcov.cli.flags import Arguments
from daskcov.cli.messages import print_table, say
from daskcov.cli.running import check_paths, cluster


def add_arguments(parser: ArgumentParser) -> None:
    add = flags.group(parser, "data")
    several = {"nargs": "+", "action": "extend"}
    models = "1, 2: no change (normal, skewed); 3: two groups differ; 4, 5: a continuous y"
    add("--model", type=int, choices=range(1, 6), required=True, help=models)
    add("--n", **several, type=count, required=True, help="Samples in each group (Models 1 to 3), or in all.")
    add("--n-second", type=count, metavar="N", help="Samples in the second group, if not n.")
    add("--p", **several, type=count, required=True, help="Features.")
    add("--rho", **several, type=float, help="The size of the change in Models 4 and 5. Default: 0.")
    add("--n-datasets", type=count, metavar="N", help="For each combination. Default: 1000.")
    groups = flags.add_options(parser, "study", {"n_permutations": 1000})
    methods = "Of S, Q, C, M, Li-Chen and Cai. Default: all that fit the model, but M."
    groups["test"]("--methods", "--statistics", **several, metavar="NAME", help=methods)
    groups["test"]("--alpha", type=float, help="A p-value at or below this rejects. Default: 0.05.")
    groups["output"]("--table", metavar="FILE.tsv", help="Write the rates as TSV, CSV or xlsx.")
    flags.add_storage(groups["output"])


def run(arguments: Arguments) -> None:
    import daskcov
    from daskcov.io.table_files import write_table_file

    path = arguments.pop("table", None)
    check_paths([], table=path)
    with cluster(arguments, on_demand=False):
        study = daskcov.simulate.study(**arguments)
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
