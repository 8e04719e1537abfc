"""The picture of a screen over the levels of ``by``, or over its comparisons."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from daskcov.arrays import Array
from daskcov.checks import whole_number
from daskcov.inference.across_sets import FDR, benjamini_hochberg
from daskcov.pl._screen import check_not_searched, check_tested
from daskcov.pl._style import GREY, PLAIN, axes_for, check_screen, label, row_titles, wrapped
from daskcov.results.questions import level_axes, question_of, split_into_levels
from daskcov.results.table import level_labels, row_names, table_of
from daskcov.results.variables import TESTED

_NO_HIT = "#B5B5B5"
_SETS = 15
_LEVELS = 30


def dotplot(result: xr.Dataset, *, n: int = _SETS, n_levels: int = _LEVELS, ax: Axes | None = None) -> Axes:
    """Draw the best sets against the levels of ``by``, or the comparisons.

    Dots are coloured by ``change``, and sized by ``overall_qvalue``.
    A black ring marks a hit at an FDR of 0.05, and a cross a set that was not tested in that level.

    Parameters
    ----------
    result
        Of `daskcov.screen`. Without ``by``, the picture has one column.
    n
        How many sets to show. Each is ranked by its best level.
    n_levels
        The most columns. Of more levels or comparisons, those with the best sets are shown.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_not_searched(result)
    check_tested(result)
    check_screen(result)
    table = table_of(result)
    owners = level_labels(table).replace("", "all samples")
    all_levels = list(split_into_levels(result)) if level_axes(result) else [owners.iloc[0]]
    best_levels = set(owners.drop_duplicates().head(whole_number("n_levels", n_levels, 1)))
    levels = [level for level in all_levels if level in best_levels]
    titles = _titles_of_the_best(table, whole_number("n", n, 1))
    places = pd.DataFrame(
        {
            "x": owners.map({level: at for at, level in enumerate(levels)}),
            "y": row_names(table).map({name: at for at, name in enumerate(titles)}),
            "q": table.get("overall_qvalue", benjamini_hochberg(table["combined_pvalue"].to_numpy())),
            "change": table.get("change", np.nan),
        }
    ).dropna(subset=["x", "y"])
    dots = places[places["q"].notna()]
    untested = places[places["q"].isna()]
    deepest = max(-np.log10(dots["q"].min()), 2.0)

    ax = axes_for(ax, *_size(len(levels), len(titles)))
    drawn = ax.scatter(
        dots["x"],
        dots["y"],
        s=_area(dots["q"].to_numpy(), deepest),
        c=dots["change"],
        cmap="YlOrRd",
        vmin=0,
        vmax=max(dots["change"].fillna(0).max(), 0.1),
        plotnonfinite=True,
        edgecolors=np.where(dots["q"] <= FDR, "black", _NO_HIT),
        linewidths=1.1,
    )
    ax.plot(untested["x"], untested["y"], "x", color=GREY, markersize=4)
    ax.set_yticks(range(len(titles)), list(titles.values()), fontsize=8.5, **PLAIN)
    ax.set_xticks(range(len(levels)), map(label, levels), rotation=45, ha="right", rotation_mode="anchor", **PLAIN)
    if len(levels) < len(all_levels):
        ax.set_xlabel(f"the best {len(levels):,} of {len(all_levels):,}")
    ax.set_xlim(-0.6, len(levels) - 0.4)
    ax.set_ylim(len(titles) - 0.4, -0.6)

    keys = [_key(q, deepest) for q in (1, FDR, 10 ** -np.floor(deepest))]
    if len(untested):
        keys.append(Line2D([], [], marker="x", linestyle="", color=GREY, markersize=4, label="not tested"))
    title = "overall q" if level_axes(result) or "overall_qvalue" in result else "q"
    ax.legend(handles=keys, title=title, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, labelspacing=1)
    if dots["change"].notna().any():
        width = 0.16 / (1.5 + 0.42 * len(levels))
        bar = ax.inset_axes((1.12, 0, width, min(4 / len(titles), 0.3)))
        ax.figure.colorbar(drawn, cax=bar).ax.set_title("change", fontsize=10, loc="left")
    return ax


def _size(n_levels: int, n_sets: int) -> tuple[float, float]:
    width = 0.42 if n_levels <= _LEVELS // 2 else 0.3
    return 6.4 + width * n_levels, max(1.7 + 0.36 * n_sets, 4)


def dotplot_size(result: xr.Dataset) -> tuple[float, float]:
    """Return the inches that its default takes."""
    n_sets = result.sizes[question_of(result).axis]
    return _size(min(result["status"].size // n_sets, _LEVELS), min(n_sets, _SETS))


def _titles_of_the_best(table: pd.DataFrame, n: int) -> dict[str, str]:
    """Return the titles of the n best sets by their names, best first."""
    tested = table[table["status"] == TESTED]
    best = tested[~row_names(tested).duplicated()].head(n)
    return dict(zip(row_names(best), map(wrapped, row_titles(best)), strict=True))


def _area(qvalues: Array, deepest: float) -> Array:
    """``deepest`` is −log₁₀ of the q-value that gets the largest dot."""
    return 14 - 250 * np.log10(qvalues) / deepest


def _key(q: float, deepest: float) -> Line2D:
    size = _area(np.array(q), deepest) ** 0.5
    ring = "black" if q <= FDR else _NO_HIT
    return Line2D(
        [], [], marker="o", linestyle="", color="white", label=f"{q:g}", markersize=size, markeredgecolor=ring
    )
