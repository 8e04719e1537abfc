"""Write the HTML report of a stored result."""

from argparse import ArgumentParser
from pathlib import Path

from daskcov.checks import count
from daskcov.cli import flags
from daskcov.cli.flags import Arguments
from daskcov.cli.messages import say
from daskcov.cli.running import check_output_of, cluster


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT.zarr", help="What screen --out wrote.")
    parser.add_argument(
        "--out", "--report", "-o", metavar="FILE.html", help="Default: beside the result; or here, if that is a URL."
    )
    add = flags.group(parser, "pictures")
    add("--top", type=count, metavar="N", help="How many themes get pictures of their best set. Default: 12.")
    flags.add_moved(parser)


def run(arguments: Arguments) -> None:
    import daskcov
    from daskcov.io.paths import resolve
    from daskcov.io.places import place_of

    source = arguments.pop("result")
    out = arguments.pop("out")
    result = daskcov.open_result(source)
    if not out:
        place = place_of(resolve(source))
        folder = "" if place.is_remote else place.parent.address
        out = str(Path(folder, place.name).absolute().with_suffix(".html"))
    check_output_of(result, source, arguments, out)
    with cluster(arguments, by_default=False):
        daskcov.pl.report(result, out, **arguments)
    say(f"Wrote {place_of(out)}.")
