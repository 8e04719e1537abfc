"""Write the HTML report of a stored result."""

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from daskcov.cli import flags
from daskcov.cli.messages import say
from daskcov.cli.running import check_paths


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT.zarr", help="what screen --out wrote")
    parser.add_argument("--out", "--report", "-o", metavar="FILE.html", help="the report (beside the result)")
    add = flags.group(parser, "heatmaps of the top hits")
    add("--top", type=flags.count, metavar="N", help="how many hits get them (5)")
    add("--data", metavar="DATA", help="the screen's data, if it has moved")
    add("--sets", dest="gene_sets", metavar="FILE", help="its gene sets, if they have moved")
    add("--pheno", metavar="FILE", help="its phenotypes, if they have moved")


def run(arguments: dict[str, Any]) -> None:
    import daskcov as dc
    from daskcov.io.paths import file_name, is_url

    source, out = arguments.pop("result"), arguments.pop("out")
    result = dc.open_result(source)
    out = out or str(Path(file_name(source) if is_url(source) else source).absolute().with_suffix(".html"))
    check_paths([source, *(arguments.get(name) for name in ("data", "gene_sets", "pheno"))], report=out)
    dc.pl.report(result, out, **arguments)
    say(f"Wrote {out}.")
