"""The picture of a screen over the levels of ``by``."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from daskcov.arrays import Array
from daskcov.checks import whole_number
from daskcov.inference.across_sets import FDR, benjamini_hochberg
from daskcov.pl._screen import check_tested
from daskcov.pl._style import GREY, PLAIN, axes_for, label, set_title, wrapped
from daskcov.results.table import label_columns, table_of
from daskcov.results.variables import TESTED, level_dimension


def dotplot(result: xr.Dataset, *, n: int = 15, ax: Axes | None = None) -> Axes:
    """Draw the best sets against the levels of ``by``, coloured by ``change`` and sized by ``overall_qvalue``.

    A black ring marks a hit at an FDR of 0.05, and a cross a set that was not tested in that level.

    Parameters
    ----------
    result
        Of `daskcov.screen`. Without ``by``, the picture has one column.
    n
        How many sets to show. Each is ranked by its best level.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_tested(result)
    if "gene_set" not in result.dims:
        raise ValueError("This picture needs the result of a screen, with its gene sets.")
    table, dimension = table_of(result), level_dimension(result)
    table["q"] = table.get("overall_qvalue", benjamini_hochberg(table["combined_pvalue"].to_numpy()))
    owners = table[label_columns(table)[-1]] if len(label_columns(table)) > 1 else ["all samples"] * len(table)
    levels = result[dimension].to_numpy().tolist() if dimension else [next(iter(owners))]
    table["x"] = [levels.index(level) for level in owners]
    best = table[table["status"] == TESTED].drop_duplicates("gene_set").head(whole_number("n", n, 1))
    table["y"] = table["gene_set"].map({name: at for at, name in enumerate(best["gene_set"])})
    table = table.reindex(columns=["x", "y", "q", "change"]).dropna(subset="y")
    dots, lacking = table[table["q"].notna()], table[table["q"].isna()]
    most = max(-np.log10(dots["q"].min()), 2.0)

    def area(qvalues: Array) -> Array:
        return 14 - 250 * np.log10(qvalues) / most

    ax = axes_for(ax, 6.4 + 0.42 * len(levels), max(1.7 + 0.36 * len(best), 4))
    colours = {"cmap": "YlOrRd", "vmin": 0, "vmax": max(dots["change"].fillna(0).max(), 0.1), "plotnonfinite": True}
    rings = {"edgecolors": np.where(dots["q"] <= FDR, "black", "#B5B5B5"), "linewidths": 1.1}
    drawn = ax.scatter(dots["x"], dots["y"], area(dots["q"].to_numpy()), dots["change"], **colours, **rings)
    ax.plot(lacking["x"], lacking["y"], "x", color=GREY, markersize=4)
    titles = [wrapped(set_title(*row)) for row in best[["gene_set", "description"]].to_numpy()]
    ax.set_yticks(range(len(best)), titles, fontsize=8.5, **PLAIN)
    ax.set_xticks(range(len(levels)), map(label, levels), rotation=45, ha="right", rotation_mode="anchor", **PLAIN)
    ax.set(xlim=(-0.6, len(levels) - 0.4), ylim=(len(best) - 0.4, -0.6))

    def key(q: float) -> Line2D:
        style = {"markersize": area(np.array(q)) ** 0.5, "markeredgecolor": "black" if q <= FDR else "#B5B5B5"}
        return Line2D([], [], marker="o", linestyle="", color="white", label=f"{q:g}", **style)

    keys = [key(q) for q in (1, FDR, 10 ** -np.floor(most))]
    keys += [Line2D([], [], marker="x", linestyle="", color=GREY, markersize=4, label="not tested")] * (
        len(lacking) > 0
    )
    title = "overall q" if dimension or "overall_qvalue" in result else "q"
    ax.legend(handles=keys, title=title, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, labelspacing=1)
    if dots["change"].notna().any():
        bar = ax.inset_axes((1.12, 0, 0.4 / (1.5 + 0.42 * len(levels)) / 2.5, min(4 / len(best), 0.3)))
        ax.figure.colorbar(drawn, cax=bar).ax.set_title("change", fontsize=10, loc="left")
    return ax
