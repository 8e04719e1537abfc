"""What the pictures of one explained set share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from daskcov.arrays import Array
from daskcov.checks import whole_number
from daskcov.inference.combinations import measure_of
from daskcov.pl._style import FALLS, RISES, label, legend_above
from daskcov.words import did_you_mean


def check(dataset: object, variable: str = "slope", maker: str = "explain") -> None:
    if not isinstance(dataset, xr.Dataset) or variable not in dataset:
        raise TypeError(f"This picture needs what daskcov.{maker}() returns.")


def noun_of(detail: xr.Dataset) -> str:
    return measure_of(detail.attrs).noun


def sides(detail: xr.Dataset) -> tuple[str, str]:
    """The reference, and what is set against it."""
    groups = detail["group"].to_numpy()
    if len(groups) > 2:
        return "the rest", label(detail.attrs["differing_group"])
    return label(groups[0]), label(groups[1])


def top_pairs(detail: xr.Dataset, n: int, *, variances: bool = False, by_t: bool = False) -> tuple[Array, Array, Array]:
    """The two genes and the t of those with the largest |t|. An infinite t counts as the largest finite one.

    Among a few units, a tiny change can have a large t, except on ranks. So there the slope takes its place, unless
    ``by_t``.
    """
    measure = measure_of(detail.attrs)
    is_t_steady = measure.of_ranks or not measure.of_units
    t = detail["t"].to_numpy()
    if not (by_t or is_t_steady):
        t = np.where(np.isnan(t), np.nan, detail["slope"])
    first, second = np.nonzero(np.triu(~np.isnan(t), k=0 if variances else 1))
    if not len(first):
        raise ValueError("A set of one gene has no pairs to draw.")
    t = t[first, second]
    n = whole_number("n", n, 1)
    top = np.argsort(-np.abs(t), kind="stable")[:n]
    most = np.abs(t[np.isfinite(t)]).max(initial=1)
    return first[top], second[top], t[top].clip(-most, most)


def named_pairs(detail: xr.Dataset, pairs: Iterable[Any]) -> tuple[Array, Array]:
    """Return the positions of the two genes of each pair. One pair may stand alone."""
    listed = pairs.iloc[:, :2].to_numpy().tolist() if isinstance(pairs, pd.DataFrame) else list(pairs)
    if len(listed) == 2 and not any(map(np.ndim, listed)):
        listed = [listed]
    if not listed or any(np.shape(pair) != (2,) for pair in listed):
        raise ValueError("pairs must list pairs of genes, such as [('ESR1', 'GATA3')].")
    names = [str(name) for name in detail["feature"].to_numpy()]
    for gene in (str(gene) for pair in listed for gene in pair):
        if gene not in names:
            raise KeyError(f"{gene!r} is not among the genes that were explained.{did_you_mean(gene, names)}")
    first, second = np.transpose([[names.index(str(gene)) for gene in pair] for pair in listed])
    return first, second


def pair_table(detail: xr.Dataset, n: int) -> pd.DataFrame:
    first, second, _ = top_pairs(detail, n, variances=True)
    names = detail["feature"].to_numpy()
    noun = noun_of(detail) if measure_of(detail.attrs).shows_counts else "correlation"
    table = {
        "gene": names[first],
        "other_gene": names[second],
        "t": detail["t"].to_numpy()[first, second],
        "slope": detail["slope"].to_numpy()[first, second],
    }
    last = {"fwer_pvalue": detail["fwer_pvalue"].to_numpy()[first, second]} if "fwer_pvalue" in detail else {}
    if "correlation" not in detail:
        return pd.DataFrame(table | last)
    entries = detail["correlation"].to_numpy()[:, first, second]
    entries = np.where(first == second, np.nan, entries)  # a variance has none
    groups = zip(detail["group"].to_numpy(), entries, strict=True)
    return pd.DataFrame(table | {f"{noun}_in_{group}": values for group, values in groups} | last)


def direction_legend(ax: Axes, detail: xr.Dataset, start: str = "") -> None:
    if "group" in detail.coords:
        words = [f"higher in {side}" for side in sides(detail)]
    else:
        words = [f"{verb} with {label(detail.attrs['y'])}" for verb in ("falls", "rises")]
    handles = [Patch(color=colour, label=start + word) for colour, word in zip((FALLS, RISES), words, strict=True)]
    legend_above(ax, handles, columns=1 if start else 2, centred=True)
