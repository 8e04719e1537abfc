"""Find the variants with which each gene set's correlations change."""

from argparse import ArgumentParser

from daskcov.cli import screening
from daskcov.cli.flags import Arguments


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--variants", required=True, metavar="FILE", help="A PLINK bed file; or samples × variants, as DATA may be.")
    add("--sets", required=True, action="append", metavar="FILE", help="GMT, GMX, GRP, JSON or a table.")
    add("--positions", metavar="FILE", help="A table of each variant's chromosome and position, if its file has none.")
    screening.add_arguments(parser, "variants")


def run(arguments: Arguments) -> None:
    sets = arguments.pop("sets")
    asked = {name: arguments.pop(name) for name in ("variants", "positions")}
    files = [*sets, *filter(None, asked.values())]
    screening.run(arguments, "variants", files, lambda *_: asked | {"gene_sets": sets})
