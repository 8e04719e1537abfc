"""Saving a tally as it grows."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from daskcov import notes
from daskcov.inference.family import Family
from daskcov.inference.tally import Tally
from daskcov.results.store import ResultStore
from daskcov.words import counted

LEAST_SECONDS = 1.0


class Checkpoints:
    """Entering restores the tally, and leaving saves it. Without a store, nothing is done."""

    def __init__(self, store: ResultStore | None, study: int | str, tally: Tally | Family) -> None:
        self._store, self._study, self._tally = store, study, tally
        self._due, self._is_whole = time.monotonic() + LEAST_SECONDS, True

    def _save(self) -> None:
        if self._store is not None and self._is_whole:
            self._store.save(self._study, self._tally.arrays())

    def __enter__(self) -> "Checkpoints":
        if self._store and (saved := self._store.load(self._study, self._tally.model)) is not None:
            self._tally.restore(saved)
            sets, left = len(self._tally.observed), len(self._tally.undecided())
            notes.say(f"Resuming: {sets - left:,} of {counted(sets, 'set')} have all their permutations.")
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        with suppress(*[OSError] * (error is not None)):  # a full disk must not hide the first error
            self._save()

    @contextmanager
    def updating(self) -> Iterator[None]:
        """Change the tally within. If Ctrl-C cuts a change short, the last checkpoint stays."""
        self._is_whole = False
        yield
        self._is_whole = True
        if (start := time.monotonic()) >= self._due:
            self._save()
            # Saving takes at most a twentieth of the client's time.
            self._due = time.monotonic() + max(LEAST_SECONDS, 20 * (time.monotonic() - start))
