"""What all pictures share."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daskcov import statistics
from daskcov.results.questions import level_axes, question_of
from daskcov.results.table import row_names
from daskcov.results.variables import check_result
from daskcov.words import examples, printable, shortened

# Okabe and Ito's colours. The shapes tell the statistics apart in grey too.
_MARKS = [("#0072B2", "o"), ("#D55E00", "s"), ("#009E73", "^"), ("#CC79A7", "D"), ("#E69F00", "v"), ("#56B4E9", "P")]
RISES = "#B2182B"
FALLS = "#2166AC"
GREY = "#8C8C8C"
GROUP_COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000"]
LINK = re.compile(r"""https?://[^\s<>"]*[^\s<>".,;)]""", re.IGNORECASE)
# A user's name may hold $ or a backslash.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def colour_and_marker(statistic: str) -> tuple[str, str]:
    """The same in every picture."""
    return dict(zip(statistics.by_name(), _MARKS, strict=False)).get(statistic, ("black", "x"))


class _ShownOnce(Figure):
    """A notebook would draw a figure twice: as the value of its cell, and as one that the cell left open."""

    def _ipython_display_(self) -> None:
        import matplotlib.pyplot as plt
        from IPython.core.pylabtools import print_figure
        from IPython.display import display

        if "inline" in plt.get_backend():
            plt.close(self)
        elif plt.isinteractive() and plt.fignum_exists(self.number):  # it has a window or a widget
            return
        display({"image/png": print_figure(self, base64=True), "text/plain": repr(self)}, raw=True)


def new_figure(width: float, height: float) -> Figure:
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained", FigureClass=_ShownOnce)


def axes_for(ax: Axes | None, width: float, height: float) -> Axes:
    ax = new_figure(width, height).add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def label(name: object, most: int = 24) -> str:
    return wrapped(str(name), most, 1)


def words_of(description: str) -> str:
    """Without its links, which say nothing in a picture."""
    words = " ".join(LINK.sub("", description).replace("()", "").split()).strip(" ,;")
    return words if any(map(str.isalnum, words)) else ""


def set_title(name: str, description: str) -> str:
    words = words_of(description)
    return name if not words or words == name else f"{words} ({name})"


def telling_descriptions(table: pd.DataFrame) -> dict[str, str]:
    """Return the descriptions that only one set has. "curated" on every set tells none apart."""
    if "description" not in table:
        return {}
    words = table["description"].groupby(row_names(table)).first().map(words_of)
    return dict(words[(words != "") & ~words.duplicated(keep=False)])


def row_titles(table: pd.DataFrame) -> list[str]:
    """Return what a list calls each row's set."""
    descriptions = telling_descriptions(table)
    return [set_title(name, descriptions.get(name, "")) for name in row_names(table)]


def wrapped(text: str, width: int = 46, lines: int = 2) -> str:
    """Lines end only after a space or an underscore. A word is cut only if it alone is half again too long."""
    rows = [""]
    for word in re.findall(r"[^ _]*[ _]?", printable(text)):
        if rows[-1] and len((rows[-1] + word).rstrip()) > width:
            rows.append("")
        rows[-1] += word
    rows = [shortened(row.rstrip(), width * 3 // 2) for row in rows if row]
    shown = "\n".join(rows[:lines])
    return f"{shown}…" if len(rows) > lines else shown


def legend_above(ax: Axes, handles: Sequence[Artist], *, columns: int = 1, centred: bool = False) -> None:
    legend = ax.legend(
        handles=handles,
        ncols=columns,
        frameon=False,
        fontsize=8.5,
        loc="lower center" if centred else "lower left",
        bbox_to_anchor=(0.5 if centred else 0, 1),
        borderaxespad=0.2,
        labelspacing=0.3,
        handletextpad=0.5,
        columnspacing=1,
    )
    for text in legend.get_texts():
        text.set(**PLAIN)


def check_screen(result: xr.Dataset) -> None:
    question = question_of(check_result(result))
    if question.axis not in result.dims:
        raise ValueError(f"This picture needs the result of a screen, with its {question.full_noun}s.")


def one_level(result: xr.Dataset) -> xr.Dataset:
    check_screen(result)
    for name in level_axes(result):
        levels = result[name].to_numpy()
        raise ValueError(
            f"The result has the levels {examples(levels)}. Choose one: result.sel({{{name!r}: {levels[0]!r}}})."
        )
    if "statistic" not in result.dims:
        raise ValueError("Keep the statistic as a dimension, as in result.sel(statistic=['Q']).")
    return result
