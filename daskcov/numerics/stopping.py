"""A thread cannot be stopped from outside, so long loops ask now and then whether their result is still wanted."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_checks: ContextVar[tuple[Callable[[], None], ...]] = ContextVar("checks", default=())


@contextmanager
def checked_by(function: Callable[[], None]) -> Iterator[None]:
    """Have `check` call ``function``, which raises an exception once the work within should stop."""
    outer_checks = _checks.get()
    token = _checks.set((*outer_checks, function))
    try:
        yield
    finally:
        _checks.reset(token)


def check() -> None:
    """Raise an exception if the work of this thread is no longer wanted."""
    for function in _checks.get():
        function()
