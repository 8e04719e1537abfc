"""The report's pictures, as data URLs."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

from daskcov.inference.combinations import measure_of
from daskcov.pl._genes import draw_shares, network
from daskcov.pl._heatmaps import heatmap_size, heatmaps
from daskcov.pl._samples import pairs, sample_scores
from daskcov.pl._screen import qq, top_sets
from daskcov.pl._volcano import volcano
from daskcov.results.variables import TESTED, level_dimension

_PIXELS_AN_INCH = 86  # of the page


class Picture(NamedTuple):
    url: str
    width: int
    text: str  # what it shows


def _picture(size: tuple[float, float], text: str, draw: Callable[[Figure], object]) -> Picture:
    """With a palette, a picture takes a third of the room."""
    draw(figure := Figure(figsize=size, layout="constrained"))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page's own text has the name in full
        figure.savefig(full := io.BytesIO(), format="png", dpi=125, pil_kwargs={"compress_level": 0})
    Image.open(full).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE).save(small := io.BytesIO(), "png")
    url = "data:image/png;base64," + base64.b64encode(small.getvalue()).decode()
    return Picture(url, round(size[0] * _PIXELS_AN_INCH), text)


def of_screen(result: xr.Dataset) -> list[Picture]:
    if not (tested := int((result["status"] == TESTED).sum())):
        return []
    if "change" in result and np.isfinite(result["change"]).any():
        first = _picture(
            (8, 4.6),
            "The size of each set's change against its p-value.",
            lambda fig: volcano(result, ax=fig.add_subplot()),
        )
    else:
        first = _picture(
            (8.5, 1.4 + 0.38 * min(tested, 15)), "The best sets.", lambda fig: top_sets(result, ax=fig.add_subplot())
        )

    def of_level(level: str, one: xr.Dataset) -> Picture:
        text = f"QQ plot{level}: the p-values against those expected if no set changed."
        return _picture((4.6, 4.6), text, lambda fig: qq(one, ax=fig.add_subplot()))

    name = level_dimension(result)
    levels = {f" of {each}": result.sel({name: each}) for each in result[name].to_numpy()} if name else {"": result}
    return [first, *(of_level(level, one) for level, one in levels.items() if (one["status"] == TESTED).any())]


def of_set(detail: xr.Dataset) -> list[Picture]:
    has_pairs, caption = detail.sizes["feature"] > 1, "The best pairs. Being the best, they overstate the change."
    if measure_of(detail.attrs).of_counts:
        caption += " These are raw counts, in which depth and donors add a likeness that the test leaves out."
    drawings: list[tuple[tuple[float, float], str, Callable[[Figure], object]]] = [
        (heatmap_size(detail), "Heatmaps of the set's matrices.", lambda fig: heatmaps(detail, fig=fig)),
        *[((4.3, 4.3), "The pairs that change most.", lambda fig: network(detail, ax=fig.add_subplot()))] * has_pairs,
        ((4.2, 3.8), "The genes that carry the change.", lambda fig: draw_shares(detail, fig.add_subplot())),
        ((4.2, 3.8), "How far each sample shows the change.", lambda fig: sample_scores(detail, ax=fig.add_subplot())),
        *[((10, 3.5), caption, lambda fig: pairs(detail, fig=fig))] * has_pairs,
    ]
    return [_picture(*each) for each in drawings]
