"""One set's matrices."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import pdist

from daskcov.arrays import Array
from daskcov.checks import one_of
from daskcov.inference.combinations import measure_of
from daskcov.measures.describing.sizes import DRIVERS_SHARE
from daskcov.pl._detail import check, noun_of, sides
from daskcov.pl._style import PLAIN, label, new_figure

_MOST_LABELS = 32
_MOST_DRIVERS = 16  # that are named wherever they stand. More would push their names far from their rows.
_POINTER = 7  # in points: the room for the lines that lead from names to their rows
_POINTER_SHARE = 0.03  # about the same, as a share of a panel


def _order(matrices: Array) -> Array:
    """Genes whose rows are alike, in all these matrices, stand together."""
    rows = np.nan_to_num(np.hstack(list(matrices)))
    if not 2 < len(rows) <= 3000:
        return np.arange(len(rows))
    distances = pdist(rows / (np.abs(rows).max() or 1))
    return leaves_list(linkage(distances, "ward", optimal_ordering=len(rows) <= 300))


def _labelled(detail: xr.Dataset) -> list[int]:
    """All genes if they fit. Else the first drivers, and then the largest shares that have room beside those."""
    shares = detail["share"].to_numpy()
    by_share = np.argsort(-shares, kind="stable")
    if "is_driver" in detail:
        drivers = by_share[detail["is_driver"].to_numpy()[by_share]]
    else:
        drivers = by_share[: shares[by_share].cumsum().searchsorted(DRIVERS_SHARE) + 1]
    chosen: list[int] = drivers[:_MOST_DRIVERS].tolist()
    for at in by_share.tolist():
        has_room = all(abs(at - other) >= len(shares) / _MOST_LABELS for other in chosen)
        if has_room and len(chosen) < _MOST_LABELS:
            chosen.append(at)
    return sorted(chosen)


def _spread_out(rows: list[int], count: int) -> Array:
    """Return where the names of these rows stand: as near to them as they can without covering one another."""
    gap = count / _MOST_LABELS
    if gap <= 1:
        return np.array(rows, float)
    steps = gap * np.arange(len(rows))
    places = isotonic_regression(np.array(rows) - steps).x
    return places.clip(0, max(count - 1 - steps[-1], 0)) + steps


def _draw(ax: Axes, values: Array, title: str, ticks: dict[int, str], limit: float) -> AxesImage:
    image = ax.imshow(values, "RdBu_r", vmin=-limit, vmax=limit, interpolation="nearest")
    # To place the title and the empty labels of the axes by itself, matplotlib would measure every name many times.
    ax.set_title(title, fontsize=10, y=1, **PLAIN)
    ax.xaxis.set_label_coords(0.5, 0)
    ax.yaxis.set_label_coords(0, 0.5)
    rows = list(ticks)
    places = _spread_out(rows, len(values))
    is_crowded = not np.allclose(places, rows)
    ax.tick_params(length=0 if is_crowded else 2, pad=_POINTER + 1 if is_crowded else 1, labelsize=6.5)
    ax.set_yticks(places, list(ticks.values()), **PLAIN)
    ax.set_xticks(places, list(ticks.values()), rotation=90, **PLAIN)
    if is_crowded:
        _point_to_rows(ax, rows, places)
    return image


def _point_to_rows(ax: Axes, rows: list[int], places: Array) -> None:
    """Draw a short line from each name to its row, and to its column."""
    lines = np.array([[(0, row), (-_POINTER_SHARE, place)] for row, place in zip(rows, places, strict=True)])
    for ends, transform in ((lines, ax.get_yaxis_transform()), (lines[..., ::-1], ax.get_xaxis_transform())):
        pointers = LineCollection(list(ends), transform=transform, colors="black", linewidths=0.5, clip_on=False)
        ax.add_collection(pointers, autolim=False)


def _limit(values: Array) -> float:
    """A few large variances would otherwise leave the rest white."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.quantile(sizes, 0.995) or sizes.max() or 1) if sizes.size else 1.0


def _difference(detail: xr.Dataset, matrices: Array) -> Array:
    """The rest are weighted by their sizes, as in the test."""
    groups = detail["group"].to_numpy()
    is_other = groups == detail.attrs.get("differing_group", groups[-1])
    if "y" in detail.coords:
        y = detail["y"].to_numpy()
        sizes = np.array([np.sum(y == group) for group in groups])
    else:
        sizes = np.ones(len(groups), int)
    return matrices[is_other][0] - np.average(matrices[~is_other], axis=0, weights=sizes[~is_other])


def heatmaps(
    detail: xr.Dataset, *, matrix: str = "correlation", fig: Figure | None = None, ax: Axes | None = None
) -> Figure | Axes:
    """Draw each group's correlations in one clustered order, and their signed difference.

    For a continuous y, draw how each pair changes with it. Of a large set, the drivers are named first.

    Parameters
    ----------
    detail
        Of `daskcov.explain`.
    matrix
        "correlation"; or "covariance", for the matrices that were tested.
    fig
        An empty figure or subfigure to fill; a new one by default.
    ax
        Draw the slope matrix alone, here. For two groups it is the difference of the matrices that were tested.

    Returns
    -------
    matplotlib.figure.Figure or matplotlib.axes.Axes
        The Axes if ``ax`` was given.
    """
    check(detail)
    one_of("correlation", "covariance").check("matrix", matrix)
    if matrix not in detail:
        matrix = "covariance"
    is_alone = ax is not None or "covariance" not in detail
    order = _order(detail["slope"].to_numpy()[None] if is_alone else detail[matrix].to_numpy())
    detail = detail.isel(feature=order, other_feature=order)
    names = detail["feature"].to_numpy()
    ticks = {at: label(names[at], 14) for at in _labelled(detail)}
    if ax is not None:
        _draw_slopes(ax, detail, ticks)
        return ax
    fig = fig or new_figure(*heatmap_size(detail))
    if is_alone:
        _draw_slopes(fig.add_subplot(), detail, ticks)
    else:
        _draw_groups(fig, detail, matrix, ticks)
    return fig


def _draw_slopes(ax: Axes, detail: xr.Dataset, ticks: dict[int, str]) -> None:
    slope = detail["slope"].to_numpy()
    title = f"Slope of each {noun_of(detail)} on {label(detail.attrs['y'])}"
    image = _draw(ax, slope, title, ticks, _limit(slope))
    ax.figure.colorbar(image, ax=ax, extend="both", shrink=0.8)


def _draw_groups(fig: Figure, detail: xr.Dataset, matrix: str, ticks: dict[int, str]) -> None:
    """Draw each group's matrix on one scale, and then their difference on its own."""
    if matrix == "correlation" and not measure_of(detail.attrs).shows_counts:
        noun = noun_of(detail) if measure_of(detail.attrs).of_ranks else "correlation"
        is_blank = np.eye(detail.sizes["feature"], dtype=bool)
    else:
        noun = noun_of(detail)
        is_blank = np.isnan(detail["slope"].to_numpy())
    matrices = np.where(is_blank, np.nan, detail[matrix])
    groups = detail["group"].to_numpy()
    rows = len(groups) // 3 + 1
    *axes, last = (fig.add_subplot(rows, 3, at + 1) for at in range(len(groups) + 1))
    for ax, values, group in zip(axes, matrices, groups, strict=True):
        image = _draw(ax, values, f"{noun.capitalize()} in {label(group)}", ticks, _limit(matrices))
    fig.colorbar(image, ax=axes[:3], extend="both", shrink=0.7, pad=0.01)
    reference, other = sides(detail)
    difference = _difference(detail, matrices)
    image = _draw(last, difference, f"Difference: {other} minus {reference}", ticks, _limit(difference))
    fig.colorbar(image, ax=last, extend="both", shrink=0.7, pad=0.02)


def heatmap_size(detail: xr.Dataset) -> tuple[float, float]:
    """Each group has a panel, and so has their difference. Three stand in a row."""
    return (13, 0.2 + 4.2 * (detail.sizes["group"] // 3 + 1)) if "covariance" in detail else (6, 5)
