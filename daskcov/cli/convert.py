"""Copy any input to an AnnData Zarr store that is quick to screen."""

from argparse import ArgumentParser

from daskcov.cli import flags
from daskcov.cli.flags import Arguments
from daskcov.cli.running import check_paths, cluster


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_data(parser)
    add = flags.add_options(parser, "convert")["reading"]
    add(
        "--sets",
        dest="gene_sets",
        action="append",
        metavar="FILE",
        help="Gene sets, to tell which way round a table is.",
    )
    add("--obs", nargs="+", action="extend", metavar="NAME", help="Numeric lines of a table that describe the samples.")
    parser.add_argument("out", metavar="OUT.zarr", help="The new store.")


def run(arguments: Arguments) -> None:
    import daskcov

    data = arguments.pop("data")
    out = arguments.pop("out")
    check_paths([data, arguments.get("pheno"), *arguments.get("gene_sets", ())])
    with cluster(arguments, on_demand=False):
        daskcov.convert(data, out, **arguments)
