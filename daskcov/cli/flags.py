"""The flags that commands share. A flag that is not given is left out, so the library's default holds."""

from argparse import SUPPRESS, Action, ArgumentParser
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

from daskcov.checks import count
from daskcov.options import DEFAULTS, OPTIONS, Option, options_of

Arguments: TypeAlias = dict[str, Any]  # as argparse gives them
Adder: TypeAlias = Callable[..., object]


def group(parser: ArgumentParser, title: str) -> Adder:
    return partial(parser.add_argument_group(title).add_argument, default=SUPPRESS)


def _help_text(option: Option, default: object) -> str:
    text = option.help.replace("None ", "'none' ")
    if default is None:
        return text
    if isinstance(default, bool):
        default = "yes" if default else "no"
    return f"{text} Default: {default}."


def add_options(parser: ArgumentParser, call: str, defaults: Mapping[str, object] | None = None) -> dict[str, Adder]:
    """A flag for each option of the call, and those of the cluster. Returns what adds to each group of flags."""
    groups = {title: group(parser, title) for title in ("reading", "design", "test", "output", "running")}
    for name, option in options_of(call).items():
        if option.kind.flag is not None:
            default = (defaults or {}).get(name, option.default)
            spellings = [f"--{name.replace('_', '-')}"]
            if name == "rng":
                spellings.insert(0, "--seed")
            groups[option.group](*spellings, dest=name, help=_help_text(option, default), **option.kind.flag)
    add_cluster(groups["running"])
    return groups


def add_cluster(add: Adder) -> None:
    add(
        "--workers",
        type=count,
        metavar="N",
        help="Local processes. 0 uses threads and no cluster. Default: one a core, if the work repays their start.",
    )
    add("--memory-limit", metavar="SIZE", help="Of each local worker, such as 4GB.")
    add("--dashboard-port", type=count, metavar="PORT", help="Of the local cluster. Default: 8787.")
    add("--scheduler", metavar="ADDRESS", help="Use this Dask scheduler, or scheduler file, and start no cluster.")


def add_moved(parser: ArgumentParser) -> None:
    """For a command that takes the other options from a result."""
    add = group(parser, "the screen's files, if they have moved")
    add("--data", metavar="DATA", help="Its data.")
    add("--sets", dest="gene_sets", action="append", metavar="FILE", help="Its sets, if the result lacks members.")
    add("--pheno", metavar="FILE", help="Its phenotypes.")
    add("--variants", metavar="FILE", help="Its variants.")
    add_cluster(group(parser, "running"))
    add_storage(add)


def add_storage(add: Adder) -> None:
    add("--storage-options", help=OPTIONS["storage_options"].help, **OPTIONS["storage_options"].kind.flag or {})


def with_data(arguments: Arguments, parser: ArgumentParser) -> None:
    """In `--groups a b data.h5ad`, the last word is no level. The same goes for --traits."""
    if arguments.get("data", "") is None and len(arguments.get("groups", ())) > 2:
        arguments["data"] = arguments["groups"].pop()
    if arguments.get("data", "") is None and isinstance(arguments.get("y"), list) and len(arguments["y"]) > 1:
        arguments["data"] = arguments["y"].pop()
    if arguments.get("data", "") is None:
        parser.error("the following arguments are required: DATA")
    if "groups" in arguments and len(arguments["groups"]) < 2 and "reference" not in arguments:
        parser.error("argument --groups: expected at least 2 arguments")


def add_data(parser: ArgumentParser) -> Action:
    return parser.add_argument(
        "data", metavar="DATA", help="A table, or an h5ad, Zarr, loom, Cell Ranger or GEO file; a path or a URL."
    )


def add_design(parser: ArgumentParser, call: str, of_y: str) -> dict[str, Adder]:
    """The data, y and the options of a call. Returns what adds to each group of flags."""
    add_data(parser).required = False  # --groups may have taken it; see `with_data`
    variables = parser.add_mutually_exclusive_group() if call in ("screen", "genes") else parser
    if call != "variants":
        variables.add_argument("--y", metavar="COLUMN", help=of_y)
    if variables is not parser:
        of_traits = "Several variables in place of --y, each a comparison of its own."
        variables.add_argument("--traits", dest="y", nargs="+", action="extend", metavar="COLUMN", help=of_traits)
    groups = add_options(parser, call, DEFAULTS.get(call))
    groups["design"](
        "--where",
        action="append",
        metavar="COLUMN=VALUE[,VALUE]",
        help="Keep the samples that have one of these values. If it is repeated, all must hold.",
    )
    return groups


def add_test(parser: ArgumentParser, call: str) -> Adder:
    """Returns what adds to the flags of the output."""
    groups = add_design(parser, call, "The variable. It is not needed if --pheno has only one.")
    groups["running"]("--dry-run", action="store_true", help="Check the input, and print the plan and its time.")
    groups["output"]("--table", metavar="FILE.tsv", help="Write the whole result as TSV, CSV or xlsx.")
    return groups["output"]


def add_gene_lists(parser: ArgumentParser) -> None:
    add = partial(parser.add_argument, nargs="+", action="extend", metavar="GENE|FILE")
    add("--genes", help="Names, or a file with one on each line. Default: all features, or all that --partners names.")
    add("--partners", help="The same; or a file of sets that are named after their genes. Default: all features.")
