"""Find the pairs of genes whose correlation changes."""

from argparse import ArgumentParser

from daskcov.cli import flags, screening
from daskcov.cli.flags import Arguments


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_gene_lists(parser)
    screening.add_arguments(parser, "pairs")


def run(arguments: Arguments) -> None:
    screening.run_on_gene_lists(arguments, "pairs")
