"""The picture of one set's permutations."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from daskcov.pl._detail import check
from daskcov.pl._style import axes_for, colour_and_marker
from daskcov.results.variables import two_sided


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
    check(null, "null", "null_distribution")
    names = null["statistic"].to_numpy().tolist()
    statistic = statistic or ("Q" if "Q" in names else names[0])
    if statistic not in names:
        raise ValueError(f"statistic={statistic!r} was not computed. Choose from {', '.join(names)}.")
    ax = axes_for(ax, 5.5, 3.4)
    one = null.sel(statistic=statistic)
    values = one["null"].to_numpy()
    observed = float(one["observed"])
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
