"""The size of each set's change against its significance."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from daskcov.checks import whole_number
from daskcov.inference.across_sets import FDR
from daskcov.pl._screen import check_tested
from daskcov.pl._style import FALLS, GREY, PLAIN, RISES, axes_for, legend_above, words_of, wrapped
from daskcov.results.summary import LEAST_MOVE
from daskcov.results.table import is_bound, level_column, table_of
from daskcov.results.themes import best_sets, with_themes


def volcano(result: xr.Dataset, *, n: int = 8, ax: Axes | None = None) -> Axes:
    """Draw each set's ``change`` against its combined p-value, and name the best set of the first themes.

    Hits are coloured by whether their mean correlation rises or falls by 0.05 or more.
    A triangle is a p-value that is only a bound.

    Parameters
    ----------
    result
        Of `daskcov.screen`.
    n
        How many themes to name.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_tested(result)
    if "gene_set" not in result.dims or "change" not in result:
        raise ValueError("This picture needs a screen's sets, with the size of their change. Run the screen again.")
    table = with_themes(table_of(result)).dropna(subset="change")
    table["height"], is_hit = -np.log10(table["combined_pvalue"]), table["theme"] != ""
    ax, moves, bounds = axes_for(ax, 8, 4.8), table["correlation_to"] - table["correlation_from"], is_bound(table)
    kinds = {
        f"no hit at an FDR of {FDR}": (~is_hit, "#C4C4C4"),
        "hit: mean correlation hardly moves": (is_hit & ~(moves.abs() >= LEAST_MOVE), "#333333"),
        "hit: mean correlation falls": (is_hit & (moves <= -LEAST_MOVE), FALLS),
        "hit: mean correlation rises": (is_hit & (moves >= LEAST_MOVE), RISES),
    }
    style = {"s": 18, "linewidths": 0, "alpha": 0.8, "rasterized": len(table) > 2000}
    for text, (chosen, colour) in kinds.items():
        for rows, marker in ((table[chosen & ~bounds], "o"), (table[chosen & bounds], "^")):
            ax.scatter(
                rows["change"], rows["height"], color=colour, marker=marker, label=text * (marker == "o"), **style
            )
    ax.set(xlabel="size of the change", ylabel="−log₁₀ of the combined p-value" + " (▲: at least)" * bool(bounds.any()))
    legend_above(ax, ax.get_legend_handles_labels()[0], columns=2)
    words = table.drop_duplicates("gene_set").set_index("gene_set")["description"].map(words_of)
    telling = words[(words != "") & ~words.duplicated(keep=False)]  # "curated" on every set tells none apart
    _name(ax, best_sets(table).head(whole_number("n", n, 0)), telling.to_dict())
    return ax


def _name(ax: Axes, rows: pd.DataFrame, descriptions: dict[str, str]) -> None:
    """The names stand in a column beside the points, so none covers another."""
    by = level_column(rows)
    for at, (_, row) in enumerate(rows.sort_values("height", ascending=False, kind="stable").iterrows()):
        text = (f"{row[by]}: " if by else "") + descriptions.get(row["gene_set"], row["gene_set"])
        ax.annotate(
            wrapped(text, 36),
            (row["change"], row["height"]),
            (1.03, 1 - (at + 0.5) / max(len(rows), 8)),
            textcoords="axes fraction",
            va="center",
            fontsize=8,
            arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "relpos": (0, 0.5), "shrinkB": 3},
            **PLAIN,
        )
