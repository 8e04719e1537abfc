"""The genes and pairs that carry one set's change."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from daskcov.arrays import Array
from daskcov.checks import whole_number
from daskcov.measures.describing.sizes import LARGE_SHIFT
from daskcov.pl._detail import check, direction_legend, noun_of, top_pairs
from daskcov.pl._pair_screen import best_edges, ends_of
from daskcov.pl._style import FALLS, GREY, PLAIN, RISES, axes_for, label, legend_above, new_figure
from daskcov.results.pairs import is_of_pairs

_SHIFTED = "#E69F00"


def drivers(detail: xr.Dataset, *, n: int = 12, fig: Figure | None = None) -> Figure:
    """Draw the genes with the largest shares of the change, and the pairs with the largest t.

    Parameters
    ----------
    detail
        Of `daskcov.explain`.
    n
        How many of each.
    fig
        An empty figure or subfigure to fill; a new one by default.

    Returns
    -------
    matplotlib.figure.Figure
    """
    check(detail)
    first, second, t = top_pairs(detail, n, variances=True, by_t=True)
    names = _names(detail)
    fig = fig or new_figure(9, max(3.8, 1 + 0.22 * n))
    genes, pairs = (axes_for(ax, 0, 0) for ax in fig.subplots(1, 2))
    draw_shares(detail, genes, n)
    pairs.barh(np.arange(len(t)), t, color=np.where(t > 0, RISES, FALLS))
    texts = [_pair_text(names, i, j) for i, j in zip(first, second, strict=True)]
    pairs.set_yticks(np.arange(len(t)), texts, fontsize=8.5, **PLAIN)
    pairs.axvline(0, color="black", linewidth=0.8)
    pairs.set_xlabel(f"t of the pair's {noun_of(detail)}")
    direction_legend(pairs, detail)
    pairs.invert_yaxis()
    return fig


def _names(detail: xr.Dataset) -> list[str]:
    return [label(name, 16) for name in detail["feature"].to_numpy()]


def _pair_text(names: list[str], i: int, j: int) -> str:
    return f"variance of {names[i]}" if i == j else f"{names[i]} × {names[j]}"


def draw_shares(detail: xr.Dataset, ax: Axes, n: int = 12) -> None:
    shares = detail["share"].to_numpy()
    names = _names(detail)
    top = np.argsort(-shares, kind="stable")[: min(n, detail.attrs.get("n_partners", n))]
    is_shifted = np.zeros(len(top), bool)
    if "shift" in detail:
        is_shifted = np.abs(detail["shift"].to_numpy()[top]) >= LARGE_SHIFT
    colours = np.where(is_shifted, _SHIFTED, GREY)
    axes_for(ax, 0, 0).barh(np.arange(len(top)), 100 * shares[top], color=colours)
    if is_shifted.any():
        legend_above(ax, [Patch(color=_SHIFTED, label="also differs in expression")])
    ax.set_yticks(np.arange(len(top)), [names[at] for at in top], fontsize=8.5, **PLAIN)
    among = f"{len(names):,} genes"
    if "n_partners" in detail.attrs:
        among = f"{detail.attrs['n_partners']:,} partners"
    ax.set_xlabel(f"share of the change, in % (of {among})")
    ax.invert_yaxis()


def network(detail: xr.Dataset, *, n: int = 20, ax: Axes | None = None) -> Axes:
    """Draw the pairs that change most as lines between their genes.

    A line's colour is the direction of the change, and its width is the size. A gene's dot is its share.

    Parameters
    ----------
    detail
        Of `daskcov.explain`; or the result of `daskcov.screen_pairs`.
    n
        How many pairs.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if isinstance(detail, xr.Dataset) and is_of_pairs(detail):
        first, second, t, genes = best_edges(detail, whole_number("n", n, 1))
        degrees = np.bincount(np.append(first, second))
        ax = _draw_network(first, second, t, [label(name, 16) for name in genes], degrees, ax)
        handles = [
            Patch(color=colour, label=f"higher in {end}")
            for colour, end in zip((FALLS, RISES), ends_of(detail), strict=True)
        ]
        legend_above(ax, handles, centred=True)
        return ax
    check(detail)
    first, second, t = top_pairs(detail, n)
    ax = _draw_network(first, second, t, _names(detail), detail["share"].to_numpy(), ax)
    direction_legend(ax, detail, f"{noun_of(detail)} ")
    return ax


def _draw_network(first: Array, second: Array, t: Array, names: list[str], shares: Array, ax: Axes | None) -> Axes:
    genes = _around(first, second)
    turns = 2 * np.pi * np.arange(len(genes)) / len(genes)
    angles = dict(zip(genes, np.pi - turns, strict=True))  # clockwise from the left
    places = {gene: np.array([np.cos(angle), np.sin(angle)]) for gene, angle in angles.items()}
    ax = axes_for(ax, 5, 5.2)
    largest = np.abs(t).max() or 1
    # The strongest pair is drawn last, and so lies on top.
    for i, j, value in reversed(list(zip(first, second, t, strict=True))):
        bend = (places[i] + places[j]) / 5
        curve = Path([places[i], bend, places[j]], [Path.MOVETO, Path.CURVE3, Path.CURVE3])
        width = 0.5 + 3 * (value / largest) ** 2
        ax.add_patch(PathPatch(curve, fill=False, color=RISES if value > 0 else FALLS, linewidth=width, alpha=0.75))
    sizes = 15 + 160 * shares[genes] / (shares.max() or 1)
    ax.scatter(*np.transpose(list(places.values())), sizes, "#444444", edgecolors="white", zorder=3)
    for gene, angle in angles.items():
        is_left = np.cos(angle) < 0
        rotation = np.degrees(angle)
        if is_left:  # or the name would be upside down
            rotation += 180
        turned = {"rotation": rotation, "rotation_mode": "anchor", "va": "center"}
        ax.text(*(1.1 * places[gene]), names[gene], ha="right" if is_left else "left", fontsize=8.5, **turned, **PLAIN)
    reach = 1.2 + 0.06 * max(len(names[gene]) for gene in genes)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_axis_off()
    return ax


def _around(first: Array, second: Array) -> list[int]:
    """The genes in the order of a walk along the strongest pairs, so that partners stand near one another."""
    order: list[int] = []
    pairs = list(zip(first.tolist(), second.tolist(), strict=True))
    waiting = [gene for pair in pairs for gene in pair][::-1]
    while waiting:
        gene = waiting.pop()
        if gene not in order:
            order.append(gene)
            waiting += [j if i == gene else i for i, j in reversed(pairs) if gene in (i, j)]
    return order
