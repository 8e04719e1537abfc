"""Pictures of a screen of pairs."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from daskcov.arrays import Array
from daskcov.inference.across_sets import FDR
from daskcov.pl._style import FALLS, PLAIN, RISES, axes_for, label, legend_above
from daskcov.results.pairs import count_by_gene, table_of_pairs

_MOST_POINTS = 50_000


def passing(result: xr.Dataset) -> pd.DataFrame:
    table = table_of_pairs(result)
    return table[table["qvalue"] <= FDR]


def draw_correlations(result: xr.Dataset, ax: Axes | None) -> Axes:
    """Draw each kept pair's correlation at one end against that at the other."""
    table = table_of_pairs(result).head(_MOST_POINTS)
    ax = axes_for(ax, 5.4, 5.4)
    is_hit = table["qvalue"] <= FDR
    rises = table["correlation_to"] > table["correlation_from"]
    kinds = {"no hit": (~is_hit, "#C4C4C4"), "falls": (is_hit & ~rises, FALLS), "rises": (is_hit & rises, RISES)}
    for chosen, colour in kinds.values():
        points = table[chosen]
        size = 18 if len(table) < 2000 else 4
        style = {"color": colour, "linewidths": 0, "alpha": 0.6, "rasterized": True}
        if len(points):
            ax.scatter(points["correlation_from"], points["correlation_to"], size, **style)
    reach = 1.05 * max(table[["correlation_from", "correlation_to"]].abs().max(axis=None), 0.01)
    ax.axline((0, 0), slope=1, color="black", linewidth=0.8)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    reference, other = ends_of(result)
    ax.set_xlabel(f"correlation in {reference}", **PLAIN)
    ax.set_ylabel(f"correlation in {other}", **PLAIN)
    legend_above(ax, [Patch(color=colour, label=text) for text, (_, colour) in kinds.items()], columns=3)
    return ax


def draw_volcano(result: xr.Dataset, ax: Axes | None) -> Axes:
    """Draw each kept pair's change in correlation against its |t|, since the p-values of the best pairs tie."""
    table = table_of_pairs(result).head(_MOST_POINTS)
    ax = axes_for(ax, 6.5, 4.8)
    moves = table["correlation_to"] - table["correlation_from"]
    colours = np.where(table["qvalue"] > FDR, "#C4C4C4", np.where(moves > 0, RISES, FALLS))
    ax.scatter(
        moves, table["t"].abs(), 18 if len(table) < 2000 else 4, colours, linewidths=0, alpha=0.6, rasterized=True
    )
    reference, other = ends_of(result)
    ax.set_xlabel(f"correlation in {other}, less that in {reference}", **PLAIN)
    ax.set_ylabel(f"|t| of the best {len(table):,} pairs (grey: no hit)")
    return ax


def draw_hubs(result: xr.Dataset, ax: Axes, n: int = 15) -> None:
    """Draw the genes that are in most of the hits."""
    counts = count_by_gene(passing(result)).head(n)
    axes_for(ax, 0, 0).barh(np.arange(len(counts)), counts, color="#8C8C8C")
    ax.set_yticks(np.arange(len(counts)), [label(name, 16) for name in counts.index], fontsize=8.5, **PLAIN)
    ax.set_xlabel("pairs that are hits")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.invert_yaxis()


def ends_of(result: xr.Dataset) -> tuple[str, str]:
    """Return words for the reference, and for what is set against it."""
    groups = result.attrs.get("group_names") or []
    if len(groups) == 2:
        return label(groups[0]), label(groups[1])
    if groups:
        return "the other groups", "the group that differs"
    name = label(result.attrs["y"])
    return f"low {name}", f"high {name}"


def best_edges(result: xr.Dataset, n: int) -> tuple[Array, Array, Array, list[str]]:
    """Return the two ends of the best pairs as positions, their |t| with the sign of the change, and the names."""
    table = table_of_pairs(result).head(n)
    ends, names = pd.factorize(pd.concat([table["source"], table["target"]]))
    signs = np.where(table["correlation_to"] > table["correlation_from"], 1, -1)
    sources, targets = np.split(ends, 2)
    return sources, targets, signs * table["t"].abs().to_numpy(), list(names)
