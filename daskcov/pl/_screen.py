"""Pictures of a whole screen."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from scipy.special import betaincinv

from daskcov.arrays import Array
from daskcov.checks import whole_number
from daskcov.inference.across_sets import FDR
from daskcov.inference.listing import Listing
from daskcov.inference.splitting import FEW_EXTREME
from daskcov.inference.tally import BOUND
from daskcov.pl._style import GREY, PLAIN, axes_for, colour_and_marker, one_level, row_titles, wrapped
from daskcov.results.comparisons import are_side_by_side
from daskcov.results.questions import question_of
from daskcov.results.table import level_labels, table_of
from daskcov.results.variables import TESTED, check_result
from daskcov.results.variants import is_of_variants


def check_tested(result: xr.Dataset) -> None:
    if not (check_result(result)["status"] == TESTED).any():
        raise ValueError("No set was tested, so there is nothing to draw. The result's status says why.")


def check_not_searched(result: xr.Dataset) -> None:
    """Each statistic's p-value is there that of the best of many variants, and would look like a finding."""
    if is_of_variants(check_result(result)):
        raise ValueError("This picture is not for variants. Use pl.variant_map, pl.manhattan or pl.volcano.")


def top_sets(result: xr.Dataset, *, n: int = 15, ax: Axes | None = None) -> Axes:
    """Draw the best sets' p-values, with a mark for each statistic. A filled mark passes an FDR of 0.05.

    Parameters
    ----------
    result
        Of `daskcov.screen`.
    n
        How many sets to show.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_not_searched(result)
    check_tested(result)
    table = table_of(result).query("status == @TESTED").head(whole_number("n", n, 1))
    ax = axes_for(ax, 8.5, 1.4 + 0.38 * len(table))
    names = np.atleast_1d(result["statistic"]).tolist()
    rows = np.arange(len(table))
    bounds = set()
    for at, name in enumerate(names):
        offset = 0.16 * (at - (len(names) - 1) / 2)  # the marks of one set stand a little apart, since they often tie
        _draw_marks(ax, table, name, rows + offset)
        is_bound = table[f"{name}_pvalue_method"] == BOUND
        bounds |= set(table[f"{name}_pvalue"][is_bound])
    ax.set_yticks(rows, _row_labels(table, question_of(result).axis), fontsize=8.5, **PLAIN)
    ax.set(ylim=(len(table) - 0.4, -0.6), xlim=(-0.1, None))
    for bound in bounds:
        ax.axvline(-np.log10(bound), color=GREY, linestyle=":", linewidth=1)
    note = f"filled: FDR ≤ {FDR}"
    if bounds:
        note += "; dotted: p is at most this"
    ax.set_xlabel(f"−log₁₀ p   ({note})")
    ax.grid(axis="y", color="#E8E8E8")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, handletextpad=0.1)
    return ax


def _draw_marks(ax: Axes, table: pd.DataFrame, statistic: str, heights: Array) -> None:
    passes = (table[f"{statistic}_qvalue"] <= FDR) & (table.get("overall_qvalue", 0) <= FDR)
    colour, marker = colour_and_marker(statistic)
    fills = [colour if each else "white" for each in passes]
    style = {"marker": marker, "s": 32, "zorder": 3}
    ax.scatter(-np.log10(table[f"{statistic}_pvalue"]), heights, facecolors=fills, edgecolors=colour, **style)
    ax.scatter([], [], color=colour, label=statistic, **style)


def _row_labels(table: pd.DataFrame, axis: str) -> list[str]:
    if axis not in table:
        return ["the features"] * len(table)
    pairs = zip(level_labels(table), row_titles(table), strict=True)
    return [wrapped(f"{level}: {title}" if level else title) for level, title in pairs]


def attainable(uniform: Array, result: xr.Dataset) -> Array:
    """The smallest p-value that the run could report at or above each value: the null's quantile function."""
    options = result.attrs
    most = int(result["n_permutations"].max()) if "n_permutations" in result else 0
    if not most or options.get("competitive"):  # no steps of counting, or those of two counts
        return uniform
    if (result["pvalue_method"] == Listing.name).any():
        return np.ceil(uniform * most) / most
    total = options["n_permutations"]
    stop = options.get("stop_after")
    counted = np.ceil(uniform * (total + 1)) / (total + 1)
    if options.get("min_pvalue") is not None:
        is_split = counted * (total + 1) <= FEW_EXTREME
        counted = np.where(is_split, np.maximum(uniform, options["min_pvalue"]), counted)
    if stop is None:
        return counted
    stops_early = uniform * (total + 1) > stop
    stopped_at = np.minimum(np.floor(stop / uniform), total)
    return np.where(stops_early, stop / stopped_at, counted)


def qq(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw each statistic's p-values against those expected if no set changed.

    The expected values and the 95% band follow the steps that early stopping puts into p-values. The band is
    for independent sets; real sets overlap, and stray from it together.

    Parameters
    ----------
    result
        Of `daskcov.screen`; with ``by``, one level of it. Several comparisons are pooled.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    check_not_searched(result)
    check_tested(result if are_side_by_side(result) else one_level(result))
    ax = axes_for(ax, 5, 4.6)
    tested = (result["status"] == TESTED).to_numpy()
    ranks = np.arange(1, tested.sum() + 1)

    def null_quantiles(share: float) -> Array:
        """The k-th of n uniform values has a beta law."""
        return -np.log10(attainable(betaincinv(ranks, ranks[::-1], share), result))

    expected = null_quantiles(0.5)
    ax.fill_between(
        expected, null_quantiles(0.975), null_quantiles(0.025), color="#DDDDDD", linewidth=0, label="95% band"
    )
    ax.plot([0, expected[0]], [0, expected[0]], color=GREY, linewidth=1)
    for name in result["statistic"].to_numpy():
        observed = -np.log10(np.sort(result["pvalue"].sel(statistic=name).to_numpy()[tested]))
        colour, marker = colour_and_marker(name)
        ax.plot(expected, observed, marker, color=colour, markersize=3, label=name, rasterized=len(ranks) > 2000)
    ax.set(xlabel="expected −log₁₀ p", ylabel="observed −log₁₀ p")
    ax.legend(frameon=False, loc="lower right", markerscale=1.8)
    return ax
