"""Find modules of correlated genes, and write them as gene sets."""

import sys
from argparse import ArgumentParser

from daskcov.cli import flags
from daskcov.cli.flags import Arguments
from daskcov.cli.messages import say
from daskcov.cli.running import check_paths, cluster, library_options


def add_arguments(parser: ArgumentParser) -> None:
    add = flags.add_design(parser, "modules", "The variable that they will be tested by. It may be left out.")["output"]
    add("--out", "-o", dest="file", metavar="FILE.gmt", help="Default: standard output.")


def run(arguments: Arguments) -> None:
    import daskcov
    from daskcov.io.compression import output_path, write_file
    from daskcov.io.formats.gmt import text_of_sets

    data = arguments.pop("data")
    y = arguments.pop("y")
    file = arguments.pop("file", None)
    check_paths([data, arguments.get("pheno")], report=file)
    with cluster(library_options(arguments, "modules")):
        text = text_of_sets(daskcov.find_modules(data, y, **arguments))
    if file:
        write_file(output_path("--out", file), text.encode())
        say(f"Wrote {file}.")
    else:
        sys.stdout.write(text)
