"""Pictures of one gene set."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import pdist

from daskcov.arrays import Array
from daskcov.checks import whole_number
from daskcov.inference.combinations import measure_of
from daskcov.pl._style import FALLS, GREY, PLAIN, RISES, axes_for, colour_and_marker, label, new_figure
from daskcov.results.variables import two_sided

_MOST_LABELS = 32
DRIVERS_SIZE = (9, 3.8)


def _check(dataset: object, variable: str, maker: str) -> None:
    if not isinstance(dataset, xr.Dataset) or variable not in dataset:
        raise TypeError(f"This picture needs what daskcov.{maker}() returns.")


def null_distribution(null: xr.Dataset, *, statistic: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw one statistic's permutation distribution, with the observed value.

    Parameters
    ----------
    null
        Of `daskcov.null_distribution`.
    statistic
        Q by default, or else the first that was computed.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _check(null, "null", "null_distribution")
    names = null["statistic"].to_numpy().tolist()
    statistic = statistic or ("Q" if "Q" in names else names[0])
    if statistic not in names:
        raise ValueError(f"statistic={statistic!r} was not computed. Choose from {', '.join(names)}.")
    ax, one = axes_for(ax, 5.5, 3.4), null.sel(statistic=statistic)
    values, observed = one["null"].to_numpy(), float(one["observed"])
    compared = float(one.get("compared", observed))
    colour = colour_and_marker(statistic)[0]
    ax.hist(values[np.isfinite(values)], bins=50, color="#BBBBBB", label=f"{len(values):,} permutations")
    ax.axvline(observed, color=colour, linewidth=2, label=f"observed, {observed:.3g}")
    if compared != observed:
        ax.axvline(compared, color=colour, linewidth=1, linestyle="--", label="as compared")
    if statistic in two_sided(null):
        mirror = 2 * float(one["centre"]) - compared
        ax.axvline(mirror, color=colour, linewidth=1, linestyle=":", label="as far on the other side")
    ax.set(xlabel=statistic, ylabel="permutations")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, fontsize=8, columnspacing=1)
    return ax


def _entry(detail: xr.Dataset) -> str:
    return measure_of(detail.attrs).noun


def _order(slope: Array) -> Array:
    """Genes that change alike stand together."""
    rows = np.nan_to_num(slope)
    rows = rows / (np.abs(rows).max() or 1)
    return leaves_list(linkage(pdist(rows), "ward")) if 2 < len(rows) <= 3000 else np.arange(len(rows))


def _labelled(shares: Array) -> list[int]:
    """All genes if they fit; else those with the largest shares that leave room for one another."""
    chosen: list[int] = []
    for at in np.argsort(-shares, kind="stable").tolist():
        if all(abs(at - other) >= len(shares) / _MOST_LABELS for other in chosen):
            chosen.append(at)
    return sorted(chosen)


def _draw(
    ax: Axes, values: Array, title: str, ticks: dict[int, str], limit: float, *, signed: bool = True
) -> AxesImage:
    colours = {"cmap": "RdBu_r", "vmin": -limit} if signed else {"cmap": "viridis", "vmin": 0}
    image = ax.imshow(values, vmax=limit, interpolation="nearest", **colours)
    ax.set_title(title, fontsize=10, **PLAIN)
    ax.set_yticks(list(ticks), list(ticks.values()), fontsize=6.5, **PLAIN)
    ax.set_xticks(list(ticks), list(ticks.values()), fontsize=6.5, rotation=90, **PLAIN)
    ax.tick_params(length=2, pad=1)
    return image


def _limit(values: Array) -> float:
    """A few large variances would otherwise leave the rest white."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.quantile(sizes, 0.995) or sizes.max() or 1) if sizes.size else 1.0


def heatmaps(detail: xr.Dataset, *, fig: Figure | None = None, ax: Axes | None = None) -> Figure | Axes:
    """Draw each group's covariance on one colour scale, and their squared difference; or the slope matrix.

    Genes that change alike stand together. In a large set, those with the largest shares are named.

    Parameters
    ----------
    detail
        Of `daskcov.explain`.
    fig
        An empty figure or subfigure to fill; a new one by default.
    ax
        Draw the slope matrix alone, here. For two groups it is the difference of their covariances.

    Returns
    -------
    matplotlib.figure.Figure, or the Axes if ``ax`` was given
    """
    _check(detail, "slope", "explain")
    order = _order(detail["slope"].to_numpy())
    detail = detail.isel(feature=order, other_feature=order)
    slope, names = detail["slope"].to_numpy(), detail["feature"].to_numpy()
    ticks = {at: label(names[at], 16) for at in _labelled(detail["share"].to_numpy())}
    if ax is not None or "covariance" not in detail:
        own = ax or (fig or new_figure(*heatmap_size(detail))).add_subplot()
        image = _draw(own, slope, f"Slope of each {_entry(detail)} on {label(detail.attrs['y'])}", ticks, _limit(slope))
        own.figure.colorbar(image, ax=own, extend="both", shrink=0.8)
        return ax or own.figure
    groups, differing = detail["group"].to_numpy(), detail.attrs.get("differing_group")
    matrices = np.where(np.isnan(slope), np.nan, detail["covariance"].to_numpy())  # a diagonal that was left out
    fig, rows = fig or new_figure(*heatmap_size(detail)), len(groups) // 3 + 1
    *axes, last = (fig.add_subplot(rows, 3, at + 1) for at in range(len(groups) + 1))
    for own, values, group in zip(axes, matrices, groups, strict=True):
        image = _draw(own, values, f"{_entry(detail).capitalize()} in {label(group)}", ticks, _limit(matrices))
    fig.colorbar(image, ax=axes[:3], extend="both", shrink=0.7, pad=0.01)
    title = "Squared difference" + (f", {label(differing)} against the rest" if differing else "")
    image = _draw(last, slope**2, title, ticks, _limit(slope**2), signed=False)
    fig.colorbar(image, ax=last, extend="max", shrink=0.7, pad=0.02)
    return fig


def heatmap_size(detail: xr.Dataset) -> tuple[float, float]:
    """Each group has a panel, and so has their difference. Three stand in a row."""
    return (13, 0.7 + 4.2 * (detail.sizes["group"] // 3 + 1)) if "covariance" in detail else (6, 5)


def drivers(detail: xr.Dataset, *, n: int = 12, fig: Figure | None = None) -> Figure:
    """Draw the genes with the largest shares of Q, and the pairs with the largest t.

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
    _check(detail, "slope", "explain")
    n, names = whole_number("n", n, 1), [label(name, 18) for name in detail["feature"].to_numpy()]
    fig = fig or new_figure(DRIVERS_SIZE[0], max(DRIVERS_SIZE[1], 1 + 0.22 * n))
    genes, pairs = (axes_for(ax, 0, 0) for ax in fig.subplots(1, 2))
    shares = detail["share"].to_numpy()
    top = np.argsort(-shares, kind="stable")[:n]
    genes.barh(np.arange(len(top)), 100 * shares[top], color=GREY)
    genes.set_yticks(np.arange(len(top)), [names[at] for at in top], fontsize=8.5, **PLAIN)
    genes.set_xlabel(f"share of Q, in % (of {len(names):,} genes)")

    first, second = np.nonzero(np.triu(~np.isnan(detail["t"].to_numpy())))
    t = detail["t"].to_numpy()[first, second]
    top = np.argsort(-np.abs(t), kind="stable")[:n]
    most = np.abs(t[np.isfinite(t)]).max(initial=1)
    pairs.barh(
        np.arange(len(top)), np.clip(t[top], -most, most), color=[RISES if each > 0 else FALLS for each in t[top]]
    )
    texts = [
        f"variance of {names[i]}" if i == j else f"{names[i]} × {names[j]}"
        for i, j in zip(first[top], second[top], strict=True)
    ]
    pairs.set_yticks(np.arange(len(top)), texts, fontsize=8.5, **PLAIN)
    pairs.axvline(0, color="black", linewidth=0.8)
    pairs.set_xlabel(f"t of the pair's {_entry(detail)}")
    if "group" in detail.coords:
        groups = (
            ["the rest", detail.attrs["differing_group"]] if detail.sizes["group"] > 2 else detail["group"].to_numpy()
        )
        words = [f"higher in {label(group)}" for group in groups]
    else:
        words = [f"{verb} with {label(detail.attrs['y'])}" for verb in ("falls", "rises")]
    handles = [Patch(color=colour, label=word) for colour, word in zip((FALLS, RISES), words, strict=True)]
    legend = pairs.legend(
        handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=8
    )
    for text in legend.get_texts():
        text.set(**PLAIN)
    genes.invert_yaxis()
    pairs.invert_yaxis()
    return fig
