"""One HTML file that needs no network."""

from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, Unpack

import jinja2
import pandas as pd
import xarray as xr
from markupsafe import Markup

from daskcov import notes
from daskcov.api.keywords import OneSetOptions
from daskcov.api.signatures import with_options
from daskcov.argument_types import Column, DataLike, GeneSetsLike, PathLike
from daskcov.checks import whole_number
from daskcov.inference.across_sets import FDR
from daskcov.inference.combinations import measure_of
from daskcov.io.compression import output_path, write_file
from daskcov.io.places import is_url, using
from daskcov.options import check_options
from daskcov.pipeline.details import Revisit
from daskcov.pipeline.recalling import table_with_members
from daskcov.pipeline.revisiting import OutdatedError
from daskcov.pipeline.revisiting_genes import explain_pairs_again
from daskcov.pl import _report_pictures
from daskcov.pl._helpers import draw_all
from daskcov.pl._overview import title_lines
from daskcov.pl._report_pictures import Picture
from daskcov.pl._report_table import table_data
from daskcov.results.finding import finding
from daskcov.results.methods import methods_paragraph, what_was_compared
from daskcov.results.migrations import contrast_of
from daskcov.results.own_words import in_own_words
from daskcov.results.pairs import is_of_pairs, pair_lines, table_of_pairs
from daskcov.results.questions import GENES, SETS, STATISTIC, VARIANTS, question_of
from daskcov.results.references import cited_in
from daskcov.results.summary import outcome_lines, reading_lines
from daskcov.results.table import table_of
from daskcov.results.themes import best_sets, with_themes
from daskcov.results.variables import TESTED, check_result
from daskcov.words import counted

_MOST_NAMES = 2000
_MOST_BYTES = 9_500_000
_LEAST_SECTIONS = 3
_DRAWN_AT_ONCE = 24  # sets. About twice as many fill the file.
_MOST_DRAWN_PAIRS = 6
_MOST_LISTED_PAIRS = 200
TOP = 12


def _left_out(attributes: Mapping[str, Any]) -> list[dict[str, object]]:
    parts = []
    for kind in notes.KINDS:
        reasons = attributes.get(f"{kind}_left_out_reasons", ())
        counts = attributes.get(f"{kind}_left_out_counts", ())
        start = 0
        for reason, count in zip(reasons, counts, strict=True):
            names = attributes[f"{kind}_left_out"][start : start + min(count, _MOST_NAMES)]
            noun = kind if count > 1 else kind.removesuffix("s")
            parts.append({"kind": noun, "reason": reason, "count": count, "names": names})
            start += count
    return parts


def _themed(result: xr.Dataset, gene_sets: GeneSetsLike | None) -> pd.DataFrame:
    try:
        return with_themes(table_with_members(result, gene_sets))
    except FileNotFoundError:
        notes.warn("The result lacks its sets' members, so themes and the search go by drivers alone. Pass gene_sets=.")
        return with_themes(table_of(result).assign(members=""))


def _chosen(table: pd.DataFrame, top: int) -> pd.DataFrame:
    """Each theme's best set. Where there are hardly any, the next best sets show what a miss looks like."""
    leaders = best_sets(table)
    others = table[(table["status"] == TESTED) & (table["theme"] == "")]
    return pd.concat([leaders, others.head(max(_LEAST_SECTIONS - len(leaders), 0))]).head(top)


def _section(at: int, row: pd.Series, detail: xr.Dataset, pictures: list[Picture]) -> dict[str, Any]:
    return {
        "at": at,
        "title": title_lines(detail)[0],
        "row": row.to_dict(),
        "about": detail.attrs,
        "pictures": pictures,
    }


def _sections_that_fit(rows: pd.DataFrame, details: Sequence[xr.Dataset], room: int) -> list[dict[str, Any]]:
    """Return the sections of the first rows, as far as their pictures fit in so many bytes."""
    sections: list[dict[str, Any]] = []
    lots = (details[start : start + _DRAWN_AT_ONCE] for start in range(0, len(details), _DRAWN_AT_ONCE))
    drawn = chain.from_iterable(draw_all(_report_pictures.of_set, lot) for lot in lots)
    for (at, row), detail, pictures in zip(rows.iterrows(), details, drawn, strict=False):
        section = _section(at, row, detail, pictures)
        room -= sum(len(picture.url) for picture in pictures)
        if room < 0 and len(sections) >= _LEAST_SECTIONS:
            break
        sections.append(section)
    return sections


def _shared_values(result: xr.Dataset) -> dict[str, object]:
    """Return what the page of any question needs."""
    methods = methods_paragraph(result)
    return {
        "about": result.attrs,
        "noun": measure_of(result.attrs).noun,
        "contrast": in_own_words(contrast_of(result), result.attrs),
        "notes": [text for text in result.attrs["notes"] if "Left out " not in text],
        "left_out": _left_out(result.attrs),
        "fdr": FDR,
        "methods": methods,
        "references": cited_in(methods),
    }


def _page_values(result: xr.Dataset, table: pd.DataFrame) -> dict[str, object]:
    """Return all that the template needs, but for the sections of single sets."""
    question = question_of(result)
    return _shared_values(result) | {
        "question": question,
        "finding": finding(result, table),
        "details": outcome_lines(result) + reading_lines(result),
        "overview": _report_pictures.of_screen(result),
        "table": table_data(result, table),
        "themes": len(best_sets(table)),
    }


def _render(template: str, **values: object) -> bytes:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("daskcov.pl"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    templates.filters["breakable"] = lambda text: Markup("_<wbr>").join(str(text).split("_"))
    return templates.get_template(template).render(**values).encode(errors="replace")


def _details_or_why_not(explain: Callable[[], list[xr.Dataset]], *, has_all: bool) -> tuple[list[xr.Dataset], str]:
    """Unless the user passed all that it takes, data that cannot be explained costs the report only those pictures."""
    try:
        return explain(), ""
    except (OSError, ValueError, KeyError) as error:
        if has_all and not isinstance(error, OutdatedError):
            raise
        why_not = str(error.args[-1])
        notes.warn(f"The report has no pictures of single sets. {why_not}")
        return [], why_not


def _page_of_pairs(result: xr.Dataset, top: int, data: DataLike, y: object, options: Mapping[str, Any]) -> bytes:
    table = table_of_pairs(result)
    best = table.head(min(top, _MOST_DRAWN_PAIRS))
    genes = list(dict.fromkeys([*best["source"], *best["target"]]))

    def explain() -> list[xr.Dataset]:
        return [explain_pairs_again(result, genes, data=data, y=y, given=options)] if genes else []

    details, why_not = _details_or_why_not(explain, has_all=data is not None)
    return _render(
        "pairs.html",
        **_shared_values(result),
        finding=[what_was_compared(result), *pair_lines(result)],
        overview=_report_pictures.of_pair_screen(result),
        best=[_report_pictures.of_pairs(detail, best) for detail in details],
        why_not=why_not,
        rows=table.head(_MOST_LISTED_PAIRS).to_dict("records"),
    )


def _page_of_screen(result: xr.Dataset, top: int, revisit: Revisit) -> bytes:
    question = question_of(check_result(result))
    if question.axis not in result.dims or STATISTIC not in result.dims:
        raise ValueError("A report is of a screen, over its gene sets and statistics. For one set, see explain().")
    table = _themed(result, revisit.gene_sets)
    best = _chosen(table, top)
    has_members = "members" in result

    def explain() -> list[xr.Dataset]:
        if best.empty or question not in (SETS, GENES, VARIANTS):
            return []
        return revisit.details(result, best if has_members else best.drop(columns="members", errors="ignore"))

    has_sets = revisit.gene_sets is not None or has_members or question is GENES
    has_variants = revisit.variants is not None or question is not VARIANTS
    details, why_not = _details_or_why_not(explain, has_all=revisit.data is not None and has_sets and has_variants)
    values = _page_values(result, table) | {"why_not": why_not}
    room = _MOST_BYTES - len(_render("report.html", **values, sections=[]))
    if len(details) > _LEAST_SECTIONS and revisit.given.get("progress", True):
        notes.alert(f"Drawing the pictures of {counted(len(details), question.noun)} for the report.")
    return _render("report.html", **values, sections=_sections_that_fit(best, details, room))


@with_options()
def report(
    result: xr.Dataset,
    path: PathLike,
    *,
    data: DataLike = None,
    y: Column | None = None,
    gene_sets: GeneSetsLike | None = None,
    variants: DataLike = None,
    top: int = TOP,
    **options: Unpack[OneSetOptions],
) -> Path | str:
    """Write a screen's report: the finding, its themes with their pictures, all sets, and a methods paragraph.

    It is one HTML file that needs no network.

    Parameters
    ----------
    result
        Of a screen of sets, genes, pairs or variants; or of `daskcov.open_result`.
    path
        The HTML file.
    data
        Needed for the pictures of single sets, unless the screen read it from a file that is still there. Their
        statistics are computed again, and no picture is drawn from data that gives others.
    gene_sets
        Needed only if the result has neither ``members`` nor the path of its sets.
    variants
        Those of a screen of variants, needed as ``data`` is.
    top
        How many themes get pictures of their best set, as far as the file stays under 10 MB.
    y
        Needed if the screen was given it as values. So is any option below that was, such as ``covariates``.
        An option that is left out is taken from the result.
    **options

    Returns
    -------
    pathlib.Path or str
        The file, or its URL.
    """
    top = whole_number("top", top, 0)
    with using(check_options("report", "set", options).storage_options):
        target = output_path("path", path)
        if isinstance(result, xr.Dataset) and is_of_pairs(result):
            page = _page_of_pairs(result, top, data, y, options)
        else:
            revisit = Revisit(data=data, y=y, gene_sets=gene_sets, variants=variants, given=options, has_pvalues=False)
            page = _page_of_screen(result, top, revisit)
        write_file(target, page)
    return target if is_url(target) else Path(target)
