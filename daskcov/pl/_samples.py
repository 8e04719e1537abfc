"""One set's change as the samples show it."""

import math
from collections.abc import Iterable, Sequence
from itertools import cycle

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from daskcov.arrays import Array
from daskcov.inference.combinations import measure_of
from daskcov.pl._detail import check, named_pairs, top_pairs
from daskcov.pl._style import GROUP_COLOURS, PLAIN, axes_for, label, legend_above, new_figure, wrapped
from daskcov.results.own_words import name_of_a_unit

_OUTLIER_SDS = 3


def _classes(detail: xr.Dataset) -> dict[str, Array]:
    """The points of each group; or, for a continuous y, those below and above its median."""
    y = detail["shown_y"].to_numpy()
    if "group" in detail.coords:
        return {group: y == group for group in detail["group"].to_numpy()}
    # Where most samples share the largest value, the cut goes below it, so that neither class is empty.
    second_largest = y[y < y.max()].max(initial=y.min())
    cut = min(np.median(y), second_largest)
    name = label(detail.attrs["y"])
    return {
        f"{name} ≤ {cut:.3g}": y <= cut,
        f"{name} > {cut:.3g}": y > cut,
    }


def pairs(
    detail: xr.Dataset, *, n: int = 3, pairs: Iterable[Sequence[object]] | None = None, fig: Figure | None = None
) -> Figure:
    """Draw the pairs that change most as scatter plots, with a line and a correlation r for each group.

    As in the test, the covariates, a trend in y and each unit's means are taken out. A continuous y is split at its
    median. Counts are shown as they are, jittered, and get no r, since depth and donors would inflate it.
    The best pairs of a set look striking even if nothing changed.

    Parameters
    ----------
    detail
        Of `daskcov.explain`.
    n
        How many pairs.
    pairs
        The pairs to draw instead, such as ``[("ESR1", "GATA3")]``, or a table that starts with two columns of genes.
    fig
        An empty figure or subfigure to fill; a new one by default.

    Returns
    -------
    matplotlib.figure.Figure
    """
    check(detail, "values")
    first, second = top_pairs(detail, n)[:2] if pairs is None else named_pairs(detail, pairs)
    values = detail["values"].to_numpy()
    classes = _classes(detail)
    shows_counts = measure_of(detail.attrs).shows_counts
    columns = min(len(first), 3)
    rows = math.ceil(len(first) / columns)
    if shows_counts:  # equal counts would hide one another
        values = np.log1p(values) + np.random.default_rng(0).uniform(-0.12, 0.12, values.shape)
    fig = fig or new_figure(3.4 * columns, 3.6 * rows)
    kind = "log(1 + count)" if shows_counts else detail.attrs["values_are"]
    names = [label(name) for name in detail["feature"].to_numpy()]
    if kind:
        names = [f"{name}, {kind}" for name in names]
    style = {"s": 16, "alpha": 0.75} if len(values) <= 300 else {"s": 6, "alpha": 0.3, "rasterized": True}
    for at, (i, j) in enumerate(zip(first, second, strict=True)):
        ax = axes_for(fig.add_subplot(rows, columns, at + 1), 0, 0)
        keys = []
        for (name, inside), colour in zip(classes.items(), cycle(GROUP_COLOURS), strict=False):
            x = values[inside, i]
            y = values[inside, j]
            text = label(name, 30)
            ax.scatter(x, y, color=colour, linewidths=0, **style)
            if not shows_counts and len(x) > 2 and np.ptp(x) and np.ptp(y):
                r = np.corrcoef(x, y)[0, 1]
                slope = r * y.std() / x.std()
                ends = np.array([x.min(), x.max()])
                ax.plot(ends, y.mean() + slope * (ends - x.mean()), color=colour)
                text += f": r = {r:.2f}".replace("-", "−")
            keys.append(Line2D([], [], color=colour, marker="o", markersize=4, label=text))
        ax.set_xlabel(names[i], **PLAIN)
        ax.set_ylabel(names[j], **PLAIN)
        legend_above(ax, keys)
    return fig


def sample_scores(detail: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw each sample's or unit's score against y, to see whether many share the change or a few carry it.

    A score says how far a sample shows the change that the other samples show. Far outliers are named.

    Parameters
    ----------
    detail
        Of `daskcov.explain`.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check(detail, "score")
    ax = axes_for(ax, 4.4, 3.6)
    scores = detail["score"].to_numpy()
    y = detail["y"].to_numpy()
    style = {"s": 16, "alpha": 0.75, "linewidths": 0} if len(y) <= 300 else {"s": 5, "alpha": 0.3, "rasterized": True}
    if "group" in detail.coords:
        groups = detail["group"].to_numpy()
        x = np.random.default_rng(0).uniform(-0.22, 0.22, len(y))
        for at, (group, colour) in enumerate(zip(groups, cycle(GROUP_COLOURS), strict=False)):
            inside = y == group
            x[inside] += at
            ax.scatter(x[inside], scores[inside], color=colour, **style)
            ax.plot([at - 0.32, at + 0.32], [np.median(scores[inside])] * 2, color="black", linewidth=1.5)
        texts = [wrapped(group, 36 // len(groups), 3) for group in groups]
        rotation = 90 if len(groups) > 4 else 0
        ax.set_xticks(range(len(groups)), texts, fontsize=8.5, rotation=rotation, **PLAIN)
        ax.set_xlim(-0.6, len(groups) - 0.4)
    else:
        x = y
        ax.scatter(x, scores, color=GROUP_COLOURS[0], **style)
        slope = np.cov(y, scores)[0, 1] / y.var(ddof=1)
        ax.axline((y.mean(), 0), slope=slope, color="black", linewidth=1.5)
    ax.axhline(0, color="#DDDDDD", linewidth=0.8, zorder=0)
    if len(y) <= 1000:
        _name_outliers(ax, x, scores, detail["sample"].to_numpy())
    ax.set_xlabel(label(detail.attrs["y"]), **PLAIN)
    owner = label(name_of_a_unit(detail.attrs.get("unit") or ["sample"]))
    ax.set_ylabel(f"each {owner}'s score, in SDs", **PLAIN)
    return ax


def _name_outliers(ax: Axes, x: Array, scores: Array, names: Array) -> None:
    """Up to two at each end. Their names point away from each other."""
    for sign in (1, -1):
        outward = sign * scores
        far = [at for at in np.argsort(-outward)[:2] if outward[at] > _OUTLIER_SDS]
        far.sort(key=lambda at: -x[at])
        for at, (offset, side) in zip(far, ((4, "left"), (-4, "right")), strict=False):
            place = {"xytext": (offset, 0), "textcoords": "offset points", "ha": side, "va": "center"}
            ax.annotate(label(names[at], 16), (x[at], scores[at]), size=7.5, **place, **PLAIN)
