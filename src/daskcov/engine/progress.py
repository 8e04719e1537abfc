"""Progress on standard error, or as a widget in a notebook."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from tqdm import tqdm

_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


@contextmanager
def progress_bar(title: str, total: float, *, show: bool) -> Iterator[Callable[[float], object]]:
    """Yield a function that takes the work just done."""
    if not show or not total:
        yield lambda _: None
        return
    kind, notebook = tqdm, _in_notebook()
    if notebook and find_spec("ipywidgets"):
        from tqdm.notebook import tqdm as kind  # type: ignore[no-redef]
    # A log file keeps every redraw.
    interval = 0.2 if notebook or sys.stderr.isatty() else 10
    with kind(desc=title, total=total, bar_format=_FORMAT, mininterval=interval, smoothing=0, delay=0.25) as bar:
        yield lambda done: bar.update(min(done, total - bar.n))
        bar.update(total - bar.n)
