"""The flags that commands share. A flag that is not given is left out, so the library's default holds."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, BooleanOptionalAction
from collections.abc import Callable
from functools import partial
from typing import Any


def count(text: str) -> int:
    """A whole number, also as 1e5 or 10,000."""
    try:
        value = int(text) if text.isdecimal() else float(text.replace(",", ""))
        if value >= 0 and value == int(value):
            return int(value)
    except (ValueError, OverflowError):
        pass
    raise ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")


def or_none(kind: Callable[[str], Any]) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        return None if text.casefold() in ("none", "off") else kind(text)

    return number


def group(parser: ArgumentParser, title: str) -> Callable[..., Any]:
    return partial(parser.add_argument_group(title).add_argument, default=SUPPRESS)


def add_reading(parser: ArgumentParser) -> Callable[..., Any]:
    parser.add_argument("data", metavar="DATA", help="h5ad, Zarr, CSV, TSV or GCT; a path or a URL")
    add = group(parser, "reading")
    add("--pheno", metavar="FILE", help="the samples' variables: CSV, TSV, xlsx or CLS")
    add("--layer", metavar="NAME", help="use this layer of an AnnData")
    add("--use-raw", action="store_true", help="use .raw of an AnnData")
    add("--genes-in", choices=("rows", "columns"), help="of a table, where the names do not tell")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',', where the numbers do not tell")
    add("--encoding", metavar="NAME", help="of text files, where it is not found rightly")
    return add


def add_permutations(add: Callable[..., Any], default: str) -> None:
    add("--residualize", choices=("each", "once", "none"), help="how means are kept out (each; once with mcc)")
    add("--n-permutations", type=count, metavar="N", help=f"the most that a set gets ({default})")
    add(
        "--stop-after",
        type=or_none(count),
        metavar="N",
        help="extreme values that stop a statistic, or none (50)",
    )
    add("--scale", action=BooleanOptionalAction, help="give each feature a standard deviation of 1 (no)")
    add("--diagonal", action=BooleanOptionalAction, help="count variances as well as covariances (yes)")
    add("--seed", "--rng", dest="rng", type=count, metavar="N", help="of the random numbers (0)")


def add_test(parser: ArgumentParser) -> Callable[..., Any]:
    """Returns the function that adds to the design's flags."""
    several = {"nargs": "+", "action": "extend", "metavar": "COLUMN"}
    parser.add_argument("--y", metavar="COLUMN", help="the variable; not needed if --pheno has only one")
    add = add_reading(parser)
    add("--gene-symbols", metavar="COLUMN", help="match genes by this column of var")
    add("--mask-obs", metavar="COLUMN", help="keep the samples for which this is true")
    add("--collapse", choices=("mean",), help="average the features that share a name")
    add("--missing", choices=("drop", "mean", "raise"), help="for a feature with missing values (drop)")
    design = group(parser, "design")
    design("--groups", nargs=2, metavar=("REFERENCE", "OTHER"), help="compare these two levels of y")
    design("--covariates", **several, help="adjust for these")
    design("--categorical", **several, help="read these as labels, though they are numbers")
    design("--strata", **several, help="permute within these only, such as pairs")
    design("--unit", **several, help="permute whole donors or samples, not their cells")
    design("--min-cells", type=count, metavar="N", help="leave out smaller units (10)")
    design("--cells-per-unit", type=count, metavar="N", help="draw this many cells from each unit")
    add = group(parser, "test")
    add("--statistics", nargs="+", action="extend", metavar="LETTER", help="of S, Q, C and M (S Q C)")
    add("--method", choices=("permutation", "mcc"), help="mcc approximates S and C without permutations")
    add_permutations(add, "10000")
    add("--min-pvalue", type=or_none(float), metavar="P", help="how far splitting goes, or none (1e-12)")
    add = add_running(parser)
    add("--scratch", metavar="FOLDER", help="for data that does not fit in memory; all workers must see it")
    add("--dry-run", action="store_true", help="check the input, print the plan and an estimate of the time")
    return design


def add_running(parser: ArgumentParser) -> Callable[..., Any]:
    add = group(parser, "running")
    add(
        "--workers",
        type=count,
        metavar="N",
        help="local processes (one a core); 0 uses threads and no cluster",
    )
    add("--memory-limit", metavar="SIZE", help="of each local worker, such as 4GB")
    add("--dashboard-port", type=count, metavar="PORT", help="of the local cluster (8787)")
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="use this Dask scheduler, or scheduler file, and start no cluster",
    )
    add("--progress", action=BooleanOptionalAction, help="show progress and notes (yes)")
    return add
