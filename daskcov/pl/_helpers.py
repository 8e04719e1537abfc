"""Drawing on several cores. matplotlib holds the GIL, so that takes further processes.

They are plain new interpreters. Those of `multiprocessing` would run the user's script again, unless it has a guard.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

import matplotlib
from dask.system import CPU_COUNT

Item = TypeVar("Item")
Drawn = TypeVar("Drawn")

_LEAST_SHARE = 4  # items, which repay the start of a process
_MOST_PROCESSES = 6


def draw_all(draw: Callable[[Item], Drawn], items: Sequence[Item]) -> list[Drawn]:
    """Return what ``draw`` makes of each item. The share of a helper that fails is drawn here."""
    count = min(CPU_COUNT, _MOST_PROCESSES, len(items) // _LEAST_SHARE)
    if count < 2 or getattr(sys, "frozen", False):
        return list(map(draw, items))
    share = (len(items) - 1) // count  # this process has a head start, and takes the rest
    own = len(items) - share * (count - 1)
    shares = [items[start : start + share] for start in range(own, len(items), share)]
    helpers: list[subprocess.Popen[bytes]] = []
    with ThreadPoolExecutor(len(shares)) as pool:
        try:
            with suppress(OSError):
                helpers.extend(_start() for _ in shares)
            asked = [pool.submit(_ask, helper, draw, each) for helper, each in zip(helpers, shares, strict=False)]
            drawn = list(map(draw, items[:own]))
            for at, each in enumerate(shares):
                has_answered = at < len(asked) and asked[at].exception() is None
                drawn += asked[at].result() if has_answered else map(draw, each)
            return drawn
        finally:
            for helper in helpers:
                helper.kill()


def _start() -> "subprocess.Popen[bytes]":
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
    )


def _ask(helper: "subprocess.Popen[bytes]", draw: Callable[[Item], Drawn], items: Sequence[Item]) -> Any:
    style = {name: matplotlib.rcParams[name] for name in matplotlib.rcParams if not name.startswith("backend")}
    answer, _ = helper.communicate(pickle.dumps((style, draw, items)))
    return pickle.loads(answer)


def serve() -> None:
    """The whole life of a helper."""
    style, draw, items = pickle.loads(sys.stdin.buffer.read())
    with matplotlib.rc_context(style):
        sys.stdout.buffer.write(pickle.dumps(list(map(draw, items))))
