"""The size of each set's change against its significance."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from daskcov.checks import whole_number
from daskcov.inference.across_sets import FDR
from daskcov.pl._pair_screen import draw_volcano
from daskcov.pl._screen import check_tested
from daskcov.pl._style import FALLS, GREY, PLAIN, RISES, axes_for, legend_above, telling_descriptions, wrapped
from daskcov.results.pairs import is_of_pairs
from daskcov.results.questions import question_of
from daskcov.results.summary import LEAST_MOVE
from daskcov.results.table import is_bound, level_labels, row_names, table_of
from daskcov.results.themes import best_sets, with_themes
from daskcov.results.variables import leading_pvalue

_HEIGHT = "(height)"  # no column of ``by`` can have this name


def volcano(result: xr.Dataset, *, n: int = 8, ax: Axes | None = None) -> Axes:
    """Draw each set's ``change`` against its combined p-value, and name the best set of the first themes.

    Hits are coloured by whether their mean correlation rises or falls by 0.05 or more.
    A triangle is a p-value that is only a bound.

    Parameters
    ----------
    result
        Of any screen. For pairs, the picture has the change in correlation against the size of t.
    n
        How many themes to name.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if isinstance(result, xr.Dataset) and is_of_pairs(result):
        return draw_volcano(result, ax)
    check_tested(result)
    if question_of(result).axis not in result.dims or "change" not in result:
        raise ValueError("This picture needs a screen's sets, with the size of their change. Run the screen again.")
    table = with_themes(table_of(result)).dropna(subset="change")
    pvalue = leading_pvalue(result)
    table[_HEIGHT] = -np.log10(table[pvalue])
    ax = axes_for(ax, 8, 4.8)
    _draw_points(ax, table)
    y_label = f"−log₁₀ of the {pvalue.removesuffix('_pvalue')} p-value"
    if is_bound(table).any():
        y_label += " (▲: at least)"
    ax.set(xlabel="size of the change", ylabel=y_label)
    legend_above(ax, ax.get_legend_handles_labels()[0], columns=2)
    _name(ax, best_sets(table).head(whole_number("n", n, 0)), telling_descriptions(table))
    return ax


def _draw_points(ax: Axes, table: pd.DataFrame) -> None:
    is_hit = table["theme"] != ""
    moves = table["correlation_to"] - table["correlation_from"]
    falls = moves <= -LEAST_MOVE
    rises = moves >= LEAST_MOVE
    kinds = {
        f"no hit at an FDR of {FDR}": (~is_hit, "#C4C4C4"),
        "hit: mean correlation hardly moves": (is_hit & ~falls & ~rises, "#333333"),
        "hit: mean correlation falls": (is_hit & falls, FALLS),
        "hit: mean correlation rises": (is_hit & rises, RISES),
    }
    are_bounds = is_bound(table)
    style = {"s": 18, "linewidths": 0, "alpha": 0.8, "rasterized": len(table) > 2000}
    for text, (chosen, colour) in kinds.items():
        exact = table[chosen & ~are_bounds]
        bounded = table[chosen & are_bounds]
        ax.scatter(exact["change"], exact[_HEIGHT], color=colour, marker="o", label=text, **style)
        ax.scatter(bounded["change"], bounded[_HEIGHT], color=colour, marker="^", label="", **style)


def _name(ax: Axes, rows: pd.DataFrame, descriptions: dict[str, str]) -> None:
    """The names stand in a column beside the points, so none covers another."""
    rows = rows.sort_values(_HEIGHT, ascending=False, kind="stable")
    points = zip(rows["change"], rows[_HEIGHT], strict=True)
    for at, (name, level, point) in enumerate(zip(row_names(rows), level_labels(rows), points, strict=True)):
        text = descriptions.get(name, name)
        ax.annotate(
            wrapped(f"{level}: {text}" if level else text, 36),
            point,
            (1.03, 1 - (at + 0.5) / max(len(rows), 8)),
            textcoords="axes fraction",
            va="center",
            fontsize=8,
            arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "relpos": (0, 0.5), "shrinkB": 3},
            **PLAIN,
        )
