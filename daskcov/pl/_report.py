"""One HTML file that needs no network."""

import base64
import io
import math
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Unpack

import jinja2
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from daskcov import notes
from daskcov.api.keywords import OneSetOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import Column, DataLike, GeneSetsLike, PathLike
from daskcov.checks import whole_number
from daskcov.inference.across_sets import FDR
from daskcov.inference.combinations import measure_of
from daskcov.inference.tally import BOUND
from daskcov.io.compression import output_path, write_file
from daskcov.io.places import is_url, using
from daskcov.options import check_options
from daskcov.pipeline.explaining import explain_again
from daskcov.pl import _one_set, _screen
from daskcov.pl._style import set_title
from daskcov.results.methods import design_sentences, methods_paragraph
from daskcov.results.migrations import contrast_of
from daskcov.results.summary import outcome_lines, reading_lines
from daskcov.results.table import label_columns, table_of
from daskcov.results.variables import TESTED, check_result, leading_qvalue, level_dimension
from daskcov.words import examples

_MOST_NAMES = 2000


def _picture(size: tuple[float, float], draw: Callable[[Figure], object]) -> str:
    figure, buffer = Figure(figsize=size, layout="constrained"), io.BytesIO()
    draw(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page's own text has the name in full
        figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _qq_plots(result: xr.Dataset) -> list[tuple[str, str]]:
    name = level_dimension(result)
    levels = {"": result} if name is None else {level: result.sel({name: level}) for level in result[name].to_numpy()}

    def plot(one: xr.Dataset) -> str:
        return _picture((4.6, 4.2), lambda figure: _screen.qq(one, ax=figure.add_subplot()))

    return [(level, plot(one)) for level, one in levels.items() if (one["status"] == TESTED).any()]


def _left_out(attributes: Mapping[str, Any]) -> list[dict[str, object]]:
    out = []
    for kind in notes.KINDS:
        start = 0
        for reason, count in zip(
            attributes[f"{kind}_left_out_reasons"], attributes[f"{kind}_left_out_counts"], strict=True
        ):
            names = attributes[f"{kind}_left_out"][start : start + min(count, _MOST_NAMES)]
            out.append({"kind": kind if count > 1 else kind[:-1], "reason": reason, "count": count, "names": names})
            start += count
    return out


def _table(table: pd.DataFrame, statistics: list[str]) -> dict[str, object]:
    first = [
        "description",
        "n_features",
        "overall_qvalue",
        "combined_qvalue",
        "fwer_pvalue",
        "differing_group",
        "change",
        "correlation_from",
        "correlation_to",
    ]
    names = [*label_columns(table), *first, "variance_ratio", "drivers", "caution", "combined_pvalue"]
    names += [f"{each}_{name}" for each in statistics for name in ("observed", "pvalue", "qvalue")] + ["status"]
    names = [name for name in names if name in table]
    if "drivers" in table:
        table = table.assign(drivers=[examples(text.split(","), 4) for text in table["drivers"]])

    def cell(value: object) -> object:
        return value if not isinstance(value, float) else float(f"{value:.4g}") if math.isfinite(value) else None

    return {
        "columns": names,
        "rows": [[cell(value) for value in row] for row in table[names].to_numpy(object).tolist()],
        "bounds": {
            f"{each}_pvalue": np.flatnonzero(table[f"{each}_pvalue_method"] == BOUND).tolist() for each in statistics
        },
    }


def _hit(row: pd.Series, level: str | None, detail: xr.Dataset) -> dict[str, object]:
    return {
        "title": (f"{level}: " if level else "") + set_title(row["gene_set"], row["description"]),
        "row": row.to_dict(),
        "qvalue": (leading_qvalue(row).removesuffix("_qvalue"), row[leading_qvalue(row)]),
        "genes": detail["share"].to_series().nlargest(8).index.tolist(),
        "heatmaps": _picture(_one_set.heatmap_size(detail), lambda figure: _one_set.heatmaps(detail, fig=figure)),
        "wide": "covariance" in detail,
        "drivers": _picture(_one_set.DRIVERS_SIZE, lambda figure: _one_set.drivers(detail, fig=figure)),
    }


@with_options()
def report(
    result: xr.Dataset,
    path: PathLike,
    *,
    data: DataLike = None,
    y: Column | None = None,
    gene_sets: GeneSetsLike | None = None,
    top: int = 5,
    **options: Unpack[OneSetOptions],
) -> Path | str:
    """Write a screen's report: its design, warnings, pictures, a table of all sets, and a methods paragraph.

    Parameters
    ----------
    result
        Of `daskcov.screen` or `daskcov.open_result`.
    path
        The HTML file.
    data, gene_sets
        Needed for the heatmaps, unless the screen read them from files that are still there. The top sets'
        statistics are computed again, and no heatmap is drawn from data that gives others.
    top
        How many of the best sets get heatmaps.
    y
        Needed if the screen was given it as values. So is any option below that was, such as ``covariates``.
        An option that is left out is taken from the result.
    **options

    Returns
    -------
    pathlib.Path
    """
    if "gene_set" not in check_result(result).dims or "statistic" not in result.dims:
        raise ValueError("A report is of a screen, over its gene sets and statistics. For one set, see explain().")
    with using(storage := check_options("report", "set", options).storage_options):
        target = output_path("path", path)
    table, statistics = table_of(result), result["statistic"].to_numpy().tolist()
    tested = table[table["status"] == TESTED]
    best, hits, why_not = tested.head(whole_number("top", top, 0)), [], ""
    if len(best):
        try:
            details = explain_again(result, best, data, y, gene_sets, options)
            hits = [_hit(row, *detail) for (_, row), detail in zip(best.iterrows(), details, strict=True)]
        except (OSError, ValueError, KeyError) as error:
            if data is not None and gene_sets is not None:
                raise
            why_not = str(error.args[-1])
            notes.warn(f"The report has no heatmaps. {why_not}")
    overview = None
    if len(tested):
        size = (8.5, 1.4 + 0.38 * min(len(tested), 15))
        overview = _picture(size, lambda figure: _screen.top_sets(result, ax=figure.add_subplot()))
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("daskcov.pl"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = templates.get_template("report.html").render(
        about=result.attrs,
        noun=measure_of(result.attrs).noun,
        design=design_sentences(result.attrs),
        contrast=contrast_of(result),
        outcome=outcome_lines(result),
        reading=reading_lines(result),
        notes=[text for text in result.attrs["notes"] if "Left out " not in text],
        left_out=_left_out(result.attrs),
        qq_plots=_qq_plots(result),
        overview=overview,
        table=_table(table, statistics),
        statistics=statistics,
        hits=hits,
        why_not=why_not,
        methods=methods_paragraph(result),
        fdr=FDR,
    )
    with using(storage):
        write_file(target, page.encode(errors="replace"))
    return target if is_url(target) else Path(target)
