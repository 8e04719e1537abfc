"""One writer at a time, wherever the folder is. Object storage has no locks, and a disk's may hold on one machine only.

A writer puts a file of its own into the folder, and then lists the folder. Of two that start together, at least one
sees the other's file. A writer renews its file every few seconds. One that stays the same for `STALE_SECONDS` was left
by a run that died, and is removed. Should that run wake up after all, it finds its file gone and writes no more.

The file's name says which machine and process wrote it, so a run that died on this machine need not be waited for.
"""

import hashlib
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import psutil

from daskcov import notes

if TYPE_CHECKING:
    from daskcov.io.places import Place

PREFIX = ".writer-"
RENEWAL_SECONDS = 3.0
STALE_SECONDS = 45.0
# A file that says it is so old needs no watching, since clocks differ by less.
_ANCIENT_SECONDS = 900

_own: dict["Place", "Place"] = {}


def _others(folder: "Place", own: str) -> dict[str, bytes]:
    """The other writers' files, each with the time of its last renewal."""
    found = {}
    for name in folder.entries():
        if name.startswith(PREFIX) and name != own:
            with suppress(FileNotFoundError):
                found[name] = (folder / name).read()
    return found


def is_mark(name: str) -> bool:
    """Return whether a file is a writer's, or is about to become one."""
    return name.startswith((PREFIX, f".{PREFIX}"))


def _prefix_of_this_machine() -> str:
    machine = f"{socket.gethostname()} {psutil.boot_time():.0f}"
    return f"{PREFIX}{hashlib.sha256(machine.encode()).hexdigest()[:12]}-"


def _remove_the_dead(folder: "Place", own: str, *, has_lock: bool) -> None:
    """A live run on this machine would hold its lock, or at least have its process."""
    prefix = _prefix_of_this_machine()
    for name in folder.entries():
        if name.startswith(prefix) and name != own:
            process = int(name.removeprefix(prefix).partition("-")[0])
            if has_lock or not psutil.pid_exists(process):
                (folder / name).remove()


def _wait_for_turn(folder: "Place", own: str) -> None:
    first = _others(folder, own)
    if any(time.time() - float(stamp.strip(b"\0") or 0) < _ANCIENT_SECONDS for stamp in first.values()):
        notes.alert(f"Another run has marked {folder}. Waiting up to {STALE_SECONDS:.0f} s to see if it still runs.")
        end = time.monotonic() + STALE_SECONDS
        while (now := _others(folder, own)) and time.monotonic() < end:
            if any(first.get(name, stamp) != stamp for name, stamp in now.items()):
                raise ValueError(f"Another run is writing to {folder}. Wait for it, or choose another out=.")
            time.sleep(RENEWAL_SECONDS / 3)
    for name in first:
        (folder / name).remove()


@contextmanager
def held(folder: "Place", *, has_lock: bool = False) -> Iterator[None]:
    """``has_lock`` says that this machine's own lock on the folder is held."""
    mark = folder / f"{_prefix_of_this_machine()}{os.getpid()}-{uuid.uuid4().hex}"
    ended = threading.Event()

    def renew() -> None:
        while not ended.wait(RENEWAL_SECONDS):
            with suppress(OSError):
                if mark.exists():
                    mark.write(repr(time.time()).encode())

    mark.write(repr(time.time()).encode())
    renewing = threading.Thread(target=renew, daemon=True)
    renewing.start()
    try:
        if mark.name not in folder.entries():  # or a folder full of the user's files could pass for empty
            raise ValueError(f"A listing of {folder} lacks a file that was just written there. Check the URL.")
        if not folder.is_remote:
            _remove_the_dead(folder, mark.name, has_lock=has_lock)
        _wait_for_turn(folder, mark.name)
        _own[folder] = mark
        yield
    finally:
        ended.set()
        renewing.join()
        if _own.get(folder) is mark:
            del _own[folder]
        with suppress(OSError):
            mark.remove()


def check(folder: "Place") -> None:
    """Call before each write."""
    if _own[folder].is_surely_absent():
        raise ValueError(f"Another run took over {folder} while this one was silent. Let that one finish.")
