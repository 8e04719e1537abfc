"""Show which genes, pairs and samples drive one set or gene of a stored result."""

from argparse import ArgumentParser

from daskcov.checks import count
from daskcov.cli import flags
from daskcov.cli.flags import Arguments
from daskcov.cli.messages import print_table, say
from daskcov.cli.running import check_output_of, cluster

_KINDS = ("png", "pdf", "svg")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT.zarr", help="What screen --out wrote.")
    parser.add_argument("name", metavar="NAME", help="The name or the description of one of its sets; or a gene.")
    parser.add_argument("--level", metavar="LEVEL", help="The level of --by, if the screen had several.")
    parser.add_argument("--comparison", metavar="NAME", help="One of --traits, or a level against --reference.")
    parser.add_argument("--out", "-o", metavar="FILE.png", help="Draw the set's pictures, as PNG, PDF or SVG.")
    parser.add_argument("--table", metavar="FILE.tsv", help="Write all its pairs as TSV, CSV or xlsx.")
    parser.add_argument("--top", type=count, default=10, metavar="N", help="How many pairs to print. Default: 10.")
    flags.add_moved(parser)


def run(arguments: Arguments) -> None:
    import io

    from matplotlib.figure import Figure

    import daskcov
    from daskcov.io.compression import output_path, write_file
    from daskcov.io.paths import suffix
    from daskcov.pl._detail import pair_table
    from daskcov.pl._overview import overview_size, title_lines

    source = arguments.pop("result")
    name = arguments.pop("name")
    out = arguments.pop("out")
    top = arguments.pop("top")
    table = arguments.pop("table")
    if out and suffix(out) not in _KINDS:
        raise ValueError(f"A picture cannot be written as {out!r}. End its name with .png, .pdf or .svg.")
    result = daskcov.open_result(source)
    check_output_of(result, source, arguments, out, table)
    with cluster(arguments, by_default=False):
        detail = daskcov.explain(arguments.pop("data", None), result, name, **arguments)
    shares = detail["share"].to_series().nlargest(5)
    for line in (*title_lines(detail), detail.attrs["contrast"]):
        say(line)
    largest = ", ".join(f"{gene} {share:.0%}" for gene, share in shares.items())
    say(f"The largest shares of the change: {largest}.")
    if out:
        figure = daskcov.pl.overview(detail, fig=Figure(overview_size(detail), layout="constrained"))
        content = io.BytesIO()
        figure.savefig(content, format=suffix(out), dpi=120)
        write_file(output_path("--out", out), content.getvalue())
        say(f"Wrote {out}.")
    if table:
        daskcov.write_table(detail, table)
        say(f"Wrote {table}.")
    if top:
        print_table(pair_table(detail, top))
