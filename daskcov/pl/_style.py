"""What all pictures share."""

import textwrap
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daskcov import statistics
from daskcov.results.variables import check_result, level_dimension
from daskcov.words import examples, printable, shortened

# Okabe and Ito's colours. The shapes tell the statistics apart in grey too.
_MARKS = [("#0072B2", "o"), ("#D55E00", "s"), ("#009E73", "^"), ("#CC79A7", "D"), ("#E69F00", "v"), ("#56B4E9", "P")]
RISES, FALLS, GREY = "#B2182B", "#2166AC", "#8C8C8C"
# A user's name may hold $ or a backslash.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def colour_and_marker(statistic: str) -> tuple[str, str]:
    """The same in every picture."""
    return dict(zip(statistics.by_name(), _MARKS, strict=False)).get(statistic, ("black", "x"))


def new_figure(width: float, height: float) -> Figure:
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained")


def axes_for(ax: Axes | None, width: float, height: float) -> Axes:
    ax = new_figure(width, height).add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def label(name: object, most: int = 24) -> str:
    return shortened(printable(str(name)), most)


def set_title(name: str, description: str) -> str:
    """A description that is a link says nothing in a picture."""
    return name if not description or "://" in description or description == name else f"{description} ({name})"


def wrapped(text: str, width: int = 46, lines: int = 2) -> str:
    rows = textwrap.wrap(printable(text), width)
    return "\n".join([*rows[: lines - 1], shortened(" ".join(rows[lines - 1 :]), width)]).strip()


def one_level(result: xr.Dataset) -> xr.Dataset:
    if "gene_set" not in check_result(result).dims:
        raise ValueError("This picture needs the result of a screen, with its gene sets.")
    if (name := level_dimension(result)) is not None:
        levels = result[name].to_numpy()
        raise ValueError(
            f"The result has the levels {examples(levels)}. Choose one: result.sel({{{name!r}: {levels[0]!r}}})."
        )
    if "statistic" not in result.dims:
        raise ValueError("Keep the statistic as a dimension, as in result.sel(statistic=['Q']).")
    return result
