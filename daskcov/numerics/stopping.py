"""A thread cannot be stopped from outside, so long loops ask now and then whether their result is still wanted."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_checks: ContextVar[tuple[Callable[[], None], ...]] = ContextVar("checks", default=())


@contextmanager
def checked_by(function: Callable[[], None]) -> Iterator[None]:
    """``function`` raises an exception once the work within should stop."""
    token = _checks.set((*_checks.get(), function))
    try:
        yield
    finally:
        _checks.reset(token)


def check() -> None:
    for function in _checks.get():
        function()
