"""All pictures of one set on one page."""

import xarray as xr
from matplotlib.figure import Figure

from daskcov.pl._detail import check
from daskcov.pl._genes import draw_shares, network
from daskcov.pl._heatmaps import heatmap_size, heatmaps
from daskcov.pl._samples import pairs, sample_scores
from daskcov.pl._style import PLAIN, new_figure, set_title, wrapped
from daskcov.words import counted


def overview(detail: xr.Dataset, *, fig: Figure | None = None) -> Figure:
    """Draw one set's heatmaps, network, driving genes, sample scores and best pairs together.

    Parameters
    ----------
    detail
        Of `daskcov.explain`.
    fig
        An empty figure or subfigure to fill; a new one by default.

    Returns
    -------
    matplotlib.figure.Figure
    """
    check(detail, "values")
    fig = fig or new_figure(*overview_size(detail))
    top, middle, bottom = fig.subfigures(3, height_ratios=_heights(detail))
    heatmaps(detail, fig=top)
    axes = middle.subplots(1, 3)
    draw_shares(detail, axes[1])
    sample_scores(detail, ax=axes[2])
    if detail.sizes["feature"] > 1:
        network(detail, ax=axes[0])
        pairs(detail, fig=bottom)
    else:
        axes[0].remove()
    fig.suptitle("\n".join(wrapped(line, 120) for line in title_lines(detail)), **PLAIN)
    return fig


def _heights(detail: xr.Dataset) -> tuple[float, ...]:
    return heatmap_size(detail)[1], 4.4, 3.6


def overview_size(detail: xr.Dataset) -> tuple[float, float]:
    return 13, 0.6 + sum(_heights(detail))


def title_lines(detail: xr.Dataset) -> list[str]:
    """The set's name, and what the screen found. A set that came from no screen has neither."""
    about = detail.attrs
    if "qvalue" not in about:
        return []
    title = set_title(about.get("gene_set") or about["gene"], about["description"])
    labels = [about[name] for name in ("level", "comparison", "variant") if about.get(name)]
    if labels:
        title = f"{' / '.join(labels)}: {title}"
    sign = "≤" if about["qvalue_is_bound"] else "="
    size = counted(detail.sizes["feature"], "gene")
    if "n_partners" in about:
        partners = counted(about["n_partners"], "partner")
        size = f"{partners}, of which {detail.sizes['feature'] - 1} are shown"
    facts = f"{size}; q {sign} {about['qvalue']:.2g}"
    if about["caution"]:
        facts += f"; caution: {about['caution']}"
    return [title, facts]
