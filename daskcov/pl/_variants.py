"""Pictures of a screen of variants, along the genome."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from daskcov.arrays import Array
from daskcov.checks import whole_number
from daskcov.inference.across_sets import FDR
from daskcov.pipeline.revisiting import row_of
from daskcov.pl._screen import check_tested
from daskcov.pl._style import (
    GREY,
    PLAIN,
    RISES,
    axes_for,
    check_screen,
    label,
    legend_above,
    row_titles,
    set_title,
    wrapped,
)
from daskcov.results.questions import VARIANTS
from daskcov.results.table import is_bound, table_of
from daskcov.results.variables import TESTED
from daskcov.results.variants import is_of_variants

_SHADES = ("#0072B2", "#8FC1DE")
_GAP = 0.006  # between two chromosomes, as a share of the genome


class _Genome(NamedTuple):
    """The chromosomes end to end."""

    starts: pd.Series  # where position 0 of each would be
    edges: Array  # where each starts, and the last one ends

    @classmethod
    def of(cls, result: xr.Dataset) -> "_Genome":
        """A pick may lie beyond the middle of its window, so those count too."""
        names, positions = (
            np.append(result[f"window_{part}"], result[f"pick_{part}"]) for part in ("chromosome", "position")
        )
        known = pd.Series(positions, names).dropna()
        if known.empty:
            raise ValueError("The variants' positions are not known. Pass positions= to screen_variants().")
        ends = known.groupby(level=0, sort=False).agg(["min", "max"])
        lengths = ends["max"] - ends["min"]
        gap = _GAP * (lengths.sum() or 1)
        lengths += gap
        stops = lengths.cumsum()
        return cls(starts=stops - lengths - ends["min"] + gap / 2, edges=np.append(0, stops))

    def places(self, chromosomes: ArrayLike, positions: ArrayLike) -> Array:
        return self.starts.reindex(np.ravel(chromosomes)).to_numpy() + np.ravel(positions)

    def mark(self, ax: Axes) -> None:
        names = [label(name.removeprefix("chr"), 6) for name in self.starts.index]
        ax.set_xticks((self.edges[:-1] + self.edges[1:]) / 2, names, fontsize=8, **PLAIN)
        ax.tick_params(axis="x", length=0)
        ax.set_xlabel("chromosome")


def _check(result: xr.Dataset) -> None:
    check_tested(result)
    if not is_of_variants(result):
        raise ValueError("This picture needs the result of screen_variants().")


def manhattan(result: xr.Dataset, name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw one set's scores along the genome, and mark the variants that were tested, with their adjusted p-values.

    The scores are those of the first pass, for the best variant in each of about 500 windows. They are no p-values:
    a variant with few carriers can score high by chance.

    Parameters
    ----------
    result
        Of `daskcov.screen_variants`.
    name
        The name or the description of a set; the best by default.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _check(result)
    rows = table_of(result).head(1) if name is None else row_of(result, name, None)
    row = rows.iloc[0]
    own = result.sel({VARIANTS.axis: row[VARIANTS.axis]}) if VARIANTS.axis in result.dims else result
    genome = _Genome.of(result)
    places = genome.places(own["window_chromosome"], own["window_position"])
    scores = own["window_score"].to_numpy()
    shades = genome.starts.index.get_indexer(own["window_chromosome"].to_numpy()) % len(_SHADES)

    ax = axes_for(ax, 9, 3.6)
    ax.scatter(places, scores, s=9, c=np.array(_SHADES)[shades], linewidths=0)
    genome.mark(ax)
    ax.set_ylabel("first-pass score (SDs)")
    ax.set_title(wrapped(set_title(row[VARIANTS.axis], row["description"]), 90), loc="left", fontsize=11, **PLAIN)
    ax.margins(x=0.01, y=0.08)
    _mark_picks(ax, own, genome, places, is_at_floor=bool(is_bound(rows)[0]))
    return ax


def _mark_picks(ax: Axes, own: xr.Dataset, genome: _Genome, places: Array, *, is_at_floor: bool) -> None:
    """Each is ringed at the score of the nearest window, and named in the legend."""
    tested = np.flatnonzero((own["pick_status"] == TESTED) & own["pick_position"].notnull())
    for at, marker in zip(tested.tolist(), "osD^v", strict=False):
        pick = own.isel(pick=at)
        (place,) = genome.places(pick["pick_chromosome"], pick["pick_position"])
        score = own["window_score"][np.nanargmin(np.abs(places - place))]
        is_hit = at == 0 and own["adjusted_qvalue"] <= FDR
        sign = "≤" if at == 0 and is_at_floor else "="
        text = f"{label(pick['pick_variant'].item(), 30)}: adjusted p {sign} {pick['pick_adjusted_pvalue'].item():.2g}"
        colour = RISES if is_hit else "#333333"
        ax.scatter(place, score, s=70, marker=marker, facecolors="none", edgecolors=colour, label=text)
    if len(tested):
        legend = ax.legend(frameon=False, fontsize=8.5, loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2)
        for entry in legend.get_texts():
            entry.set(**PLAIN)


def variant_map(result: xr.Dataset, *, n: int = 30, ax: Axes | None = None) -> Axes:
    """Draw the best sets against the positions of their variants. A column of hits is a locus that many sets share.

    Parameters
    ----------
    result
        Of `daskcov.screen_variants`.
    n
        How many sets to show.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _check(result)
    check_screen(result)
    genome = _Genome.of(result)
    table = table_of(result).query("status == @TESTED").head(whole_number("n", n, 1))
    places = genome.places(table["chromosome"], table["position"])
    is_hit = (table["adjusted_qvalue"] <= FDR).to_numpy()
    heights = np.arange(len(table))

    ax = axes_for(ax, 9, 1.5 + 0.23 * len(table))
    edges = genome.edges
    for start, stop in zip(edges[1::2], edges[2::2], strict=False):
        ax.axvspan(start, stop, color="#F0F0F0", linewidth=0, zorder=0)
    ax.scatter(places[is_hit], heights[is_hit], s=42, color=RISES, label=f"hit at an FDR of {FDR}")
    ax.scatter(places[~is_hit], heights[~is_hit], s=24, facecolors="none", edgecolors=GREY, label="no hit")
    titles = [label(title, 40) for title in row_titles(table)]
    ax.set_yticks(heights, titles, fontsize=8, **PLAIN)
    ax.set(ylim=(len(table) - 0.4, -0.6), xlim=(-_GAP * edges[-1], edges[-1]))
    ax.grid(axis="y", color="#E4E4E4", linewidth=0.5)
    ax.set_axisbelow(True)
    genome.mark(ax)
    ax.set_xlabel("chromosome of the set's best variant")
    legend_above(ax, ax.get_legend_handles_labels()[0], columns=2)
    return ax
