"""Saving a tally as it grows."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from daskcov.engine.tally import Tally
from daskcov.io.result_store import ResultStore
from daskcov.notes import Notes, counted

LEAST_SECONDS = 1.0


@contextmanager
def checkpoints(store: ResultStore | None, study: int, tally: Tally, notes: Notes) -> Iterator[Callable[[], None]]:
    """Restore the tally, and yield a function to call whenever it has changed."""
    if store is None:
        yield lambda: None
        return
    if (saved := store.load(study)) is not None:
        tally.restore(saved)
        done = len(tally.done) - len(tally.undecided())
        notes.say(f"{notes.prefix}Resuming: {done:,} of {counted(len(tally.done), 'set')} have all their permutations.")
    due = time.monotonic() + LEAST_SECONDS

    def changed() -> None:
        nonlocal due
        if (start := time.monotonic()) >= due:
            store.save(study, tally.arrays())
            # Saving takes at most a twentieth of the client's time.
            due = time.monotonic() + max(LEAST_SECONDS, 20 * (time.monotonic() - start))

    try:
        yield changed
    except BaseException:
        if tally.is_consistent:
            with suppress(OSError):
                store.save(study, tally.arrays())
        raise
    store.save(study, tally.arrays())
