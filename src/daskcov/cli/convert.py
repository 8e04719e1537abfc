"""Copy any input to an AnnData Zarr store that is quick to screen."""

from argparse import ArgumentParser
from typing import Any

from daskcov.cli import flags
from daskcov.cli.running import check_paths, cluster


def add_arguments(parser: ArgumentParser) -> None:
    add = flags.add_reading(parser)
    add("--sets", dest="gene_sets", metavar="FILE", help="gene sets, to tell which way round a table is")
    add("--obs", nargs="+", metavar="NAME", help="numeric lines of a table that describe the samples")
    parser.add_argument("out", metavar="OUT.zarr", help="the new store")
    parser.add_argument("--overwrite", action="store_true", help="replace a store that this command wrote")
    flags.add_running(parser)


def run(arguments: dict[str, Any]) -> None:
    import daskcov as dc

    data, out = arguments.pop("data"), arguments.pop("out")
    check_paths([data, arguments.get("pheno"), arguments.get("gene_sets")])
    with cluster(arguments):
        dc.convert(data, out, **arguments)
