"""What all pictures share."""

import textwrap
from typing import Any

import xarray as xr

from daskcov.notes import examples, printable, shortened
from daskcov.schema import check_result, level_dimension

# Okabe and Ito's colours. The shapes tell the statistics apart in grey too.
COLOURS = {"S": "#0072B2", "Q": "#D55E00", "C": "#009E73", "M": "#CC79A7"}
MARKERS = {"S": "o", "Q": "s", "C": "^", "M": "D"}
RISES, FALLS, GREY = "#B2182B", "#2166AC", "#8C8C8C"
# A user's name may hold $ or a backslash.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def new_figure(width: float, height: float) -> Any:
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained")


def axes_for(ax: Any, width: float, height: float) -> Any:
    ax = new_figure(width, height).add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def label(name: object, most: int = 24) -> str:
    return shortened(printable(str(name)), most)


def set_title(name: str, description: str) -> str:
    """A description that is a link says nothing in a picture."""
    return name if not description or "://" in description or description == name else f"{description} ({name})"


def wrapped(text: str, width: int = 46, lines: int = 2) -> str:
    parts = textwrap.wrap(printable(text), width)
    return "\n".join([*parts[: lines - 1], shortened(" ".join(parts[lines - 1 :]), width)]).strip()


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
