"""The report's pictures, as data URLs."""

import base64
import io
import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from daskcov.inference.combinations import measure_of
from daskcov.pl import _pair_screen
from daskcov.pl._dotplot import dotplot, dotplot_size
from daskcov.pl._genes import draw_shares, network
from daskcov.pl._heatmaps import heatmap_size, heatmaps
from daskcov.pl._samples import pairs, sample_scores
from daskcov.pl._screen import qq, top_sets
from daskcov.pl._variants import manhattan, variant_map
from daskcov.pl._volcano import volcano
from daskcov.results.comparisons import are_side_by_side
from daskcov.results.questions import question_of, split_into_levels
from daskcov.results.variables import TESTED
from daskcov.results.variants import is_of_variants

_PIXELS_AN_INCH = 86  # of the page


class Picture(NamedTuple):
    url: str
    width: int
    text: str  # what it shows


def _picture(size: tuple[float, float], text: str, draw: Callable[[Figure], object]) -> Picture:
    figure = Figure(figsize=size, dpi=125, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    draw(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page's own text has the name in full
        canvas.draw()  # savefig would draw it twice
    # With a palette, a picture takes a third of the room.
    with_palette = (
        Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE)
    )
    small = io.BytesIO()
    with_palette.save(small, "png")
    url = "data:image/png;base64," + base64.b64encode(small.getvalue()).decode()
    return Picture(url, round(size[0] * _PIXELS_AN_INCH), text)


def _panel(size: tuple[float, float], text: str, draw: Callable[..., Axes | None]) -> Picture:
    """Return the picture of a function that draws on ``ax``."""
    return _picture(size, text, lambda figure: draw(ax=figure.add_subplot()))


def of_screen(result: xr.Dataset) -> list[Picture]:
    noun = question_of(result).noun
    n_tested = int((result["status"] == TESTED).sum())
    if not n_tested:
        return []
    if "change" in result and np.isfinite(result["change"]).any():
        text = f"The size of each {noun}'s change against its p-value."
        pictures = [_panel((8, 4.6), text, partial(volcano, result))]
    else:
        height = 1.4 + 0.38 * min(n_tested, 15)
        pictures = [_panel((8.5, height), f"The best {noun}s.", partial(top_sets, result))]
    if is_of_variants(result):
        return pictures + _along_the_genome(result, n_tested)
    if are_side_by_side(result):
        return pictures + _of_comparisons(result, noun)
    for level, part in split_into_levels(result).items():
        if (part["status"] == TESTED).any():
            title = f"QQ plot of {level}" if level else "QQ plot"
            text = f"{title}: the p-values against those expected if no {noun} changed."
            pictures.append(_panel((4.6, 4.6), text, partial(qq, part)))
    return pictures


def _along_the_genome(result: xr.Dataset, n_tested: int) -> list[Picture]:
    if result["window_position"].isnull().all():
        return []
    height = 1.5 + 0.23 * min(n_tested, 30)
    return [
        _panel((9, height), "Where the best sets have their variants.", partial(variant_map, result)),
        _panel((9, 3.8), "The best set along the genome. The scores are no p-values.", partial(manhattan, result)),
    ]


def _of_comparisons(result: xr.Dataset, noun: str) -> list[Picture]:
    text = f"QQ plot of all comparisons: the p-values against those expected if no {noun} changed."
    return [
        _panel(dotplot_size(result), f"The best {noun}s in the best comparisons.", partial(dotplot, result)),
        _panel((4.6, 4.6), text, partial(qq, result)),
    ]


def of_pair_screen(result: xr.Dataset) -> list[Picture]:
    text = "The correlations of the pairs that the result keeps. It does not keep those near the diagonal."
    pictures = [
        _panel((4.8, 4.8), text, lambda ax: _pair_screen.draw_correlations(result, ax)),
        _panel((5, 5), "The best 30 pairs.", partial(network, result, n=30)),
    ]
    if len(_pair_screen.passing(result)):
        pictures.append(_panel((4, 4.2), "The genes in most pairs.", lambda ax: _pair_screen.draw_hubs(result, ax)))
    return pictures


def of_pairs(detail: xr.Dataset, rows: pd.DataFrame) -> Picture:
    height = 3.5 * math.ceil(len(rows) / 3)
    caption = "Being the best, they overstate the change."
    return _picture((10, height), caption, lambda fig: pairs(detail, pairs=rows, fig=fig))


def of_set(detail: xr.Dataset) -> list[Picture]:
    has_pairs = detail.sizes["feature"] > 1
    pictures = [
        _picture(heatmap_size(detail), "Heatmaps of the set's matrices.", lambda fig: heatmaps(detail, fig=fig))
    ]
    if has_pairs:
        pictures.append(_panel((4.3, 4.3), "The pairs that change most.", partial(network, detail)))
    pictures.append(_panel((4.2, 3.8), "The genes that carry the change.", lambda ax: draw_shares(detail, ax)))
    pictures.append(_panel((4.2, 3.8), "How far each sample shows the change.", partial(sample_scores, detail)))
    if has_pairs:
        caption = "The best pairs. Being the best, they overstate the change."
        if measure_of(detail.attrs).shows_counts:
            caption += " These are counts, in which depth and donors add a likeness that the test leaves out."
        pictures.append(_picture((10, 3.5), caption, lambda fig: pairs(detail, fig=fig)))
    return pictures
