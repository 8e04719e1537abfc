"""One writer at a time in object storage, which has no locks.

A writer puts a file of its own into the folder, and then lists the folder. Of two that start together, at least one
sees the other's file. A writer renews its file every few seconds. One that stays the same for `STALE_SECONDS` was left
by a run that died, and is removed. Should that run wake up after all, it finds its file gone and writes no more.
"""

import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from daskcov import notes

if TYPE_CHECKING:
    from daskcov.io.places.url import UrlPlace

PREFIX = ".writer-"
RENEWAL_SECONDS = 3.0
STALE_SECONDS = 45.0
# A file that says it is so old needs no watching, since clocks differ by less.
_ANCIENT_SECONDS = 900

_own: dict["UrlPlace", "UrlPlace"] = {}


def _others(folder: "UrlPlace", own: str) -> dict[str, bytes]:
    """The other writers' files, each with the time of its last renewal."""
    found = {}
    for name in folder.entries():
        if name.startswith(PREFIX) and name != own:
            with suppress(FileNotFoundError):
                found[name] = (folder / name).read()
    return found


def _wait_for_turn(folder: "UrlPlace", own: str) -> None:
    first = _others(folder, own)
    if any(time.time() - float(stamp or 0) < _ANCIENT_SECONDS for stamp in first.values()):
        notes.alert(f"Another run has marked {folder}. Waiting up to {STALE_SECONDS:.0f} s to see if it still runs.")
        end = time.monotonic() + STALE_SECONDS
        while (now := _others(folder, own)) and time.monotonic() < end:
            if any(first.get(name, stamp) != stamp for name, stamp in now.items()):
                raise ValueError(f"Another run is writing to {folder}. Wait for it, or choose another out=.")
            time.sleep(RENEWAL_SECONDS / 3)
    for name in first:
        (folder / name).remove()


@contextmanager
def held(folder: "UrlPlace") -> Iterator[None]:
    mark = folder / f"{PREFIX}{uuid.uuid4().hex}"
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
        _wait_for_turn(folder, mark.name)
        _own[folder] = mark
        yield
    finally:
        ended.set()
        renewing.join()
        if _own.get(folder) is mark:
            del _own[folder]
        mark.discard()


def check(folder: "UrlPlace") -> None:
    """Call before each write."""
    if _own[folder].is_surely_absent():
        raise ValueError(f"Another run took over {folder} while this one was silent. Let that one finish.")
