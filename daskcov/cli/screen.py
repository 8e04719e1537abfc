"""Test every gene set for a change in covariance."""

from argparse import SUPPRESS, ArgumentParser

from daskcov.checks import count
from daskcov.cli import screening
from daskcov.cli.flags import Arguments
from daskcov.options import OPTIONS, options_of


def add_arguments(parser: ArgumentParser) -> None:
    sets = parser.add_mutually_exclusive_group(required=True)
    sets.add_argument(
        "--sets", action="append", metavar="FILE", help="GMT, GMX, GRP, JSON or a table. It may be repeated."
    )
    sets.add_argument(
        "--find-modules",
        action="store_true",
        help="Find modules in the data, and test those. --measure is then spearman.",
    )
    parser.add_argument("--module-size", type=count, default=SUPPRESS, metavar="N", help=OPTIONS["module_size"].help)
    screening.add_arguments(parser, "screen")


def run(arguments: Arguments) -> None:
    sets = arguments.pop("sets")
    size = {"module_size": arguments.pop("module_size")} if "module_size" in arguments else {}
    if not arguments.pop("find_modules"):
        if size:
            raise ValueError("--module-size goes with --find-modules.")
        screening.run(arguments, "sets", sets, lambda *_: {"gene_sets": sets})
        return
    if isinstance(arguments["y"], list) or "reference" in arguments:
        raise ValueError("Modules are found for one y. Run daskcov modules without --y, and pass its file as --sets.")
    arguments.setdefault("measure", "spearman")

    def with_modules(data: str, y: str | None, options: Arguments) -> Arguments:
        import daskcov

        shared = {name: value for name, value in options.items() if name in options_of("modules")}
        if shared["measure"] == "covariance":
            shared["measure"] = "spearman"
        return {"gene_sets": daskcov.find_modules(data, y, **shared, **size)}

    screening.run(arguments, "sets", [], with_modules)
