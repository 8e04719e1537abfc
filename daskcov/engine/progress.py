"""Progress on standard error, or as a widget in a notebook."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

from daskcov import notes

with warnings.catch_warnings(action="ignore"):  # that a notebook lacks ipywidgets; it then gets text
    from tqdm.auto import tqdm

_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


@contextmanager
def progress_bar(title: str, total: float, *, show: bool) -> Iterator[Callable[[float], object]]:
    """Yield a function that takes the work just done."""
    if not show or not total:
        yield lambda _: None
        return
    is_watched = "ipykernel" in sys.modules or sys.stderr.isatty()
    interval = 0.2 if is_watched else 10  # a log file keeps every redraw
    with tqdm(desc=title, total=total, bar_format=_FORMAT, mininterval=interval, smoothing=0, delay=0.25) as bar:
        yield lambda done: bar.update(min(done, total - bar.n))
        bar.update(total - bar.n)


class _Compiling(event.Listener):
    """numba reports only real compilations, not loops that it loads from its cache."""

    has_said = False

    def on_start(self, started: event.Event) -> None:
        if not self.has_said and notes.recorded().shows_notes:
            self.has_said = True
            notes.alert("Compiling. This takes some seconds, and is kept for later runs.")

    def on_end(self, ended: event.Event) -> None:
        pass


_COMPILING = _Compiling()
event.register("numba:compile", _COMPILING)
