"""Saving a tally as it grows."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from daskcov import notes
from daskcov.inference.family import Family
from daskcov.inference.picks import Scan
from daskcov.inference.pooled_pairs import PairCounts
from daskcov.inference.tally import Tally
from daskcov.results.store import ResultStore
from daskcov.words import counted

LEAST_SECONDS = 1.0  # between two checkpoints
_SAVING_SHARE = 1 / 20  # of the client's time, at most

Saved = Tally | Family | PairCounts | Scan


class Checkpoints:
    """Entering restores the tally, and leaving saves it. Without a store, nothing is done."""

    def __init__(
        self, store: ResultStore | None, name: int | str, tally: Saved, noun: str, work: str = "permutations"
    ) -> None:
        """``name`` tells this tally from the others in the store, ``noun`` is what it counts for, and ``work`` what."""
        self._work = work
        self._noun = noun
        self._store = store
        self._name = name
        self._tally = tally
        self._next_due = time.monotonic() + LEAST_SECONDS
        self._is_changing = False

    def _save(self) -> None:
        if self._store is not None and not self._is_changing:
            self._store.save(self._name, self._tally.arrays())

    def __enter__(self) -> "Checkpoints":
        if self._store is None:
            return self
        saved = self._store.load(self._name, self._tally.model)
        if saved is not None:
            self._tally.restore(saved)
            total = len(self._tally)
            finished = total - len(self._tally.undecided())
            notes.say(f"Resuming: {finished:,} of {counted(total, self._noun)} have all their {self._work}.")
        return self

    def __exit__(self, earlier_error: type[BaseException] | None, *_: object) -> None:
        try:
            self._save()
        except OSError:
            if earlier_error is None:  # a full disk must not hide the first error
                raise

    @contextmanager
    def updating(self) -> Iterator[None]:
        """Change the tally within. If Ctrl-C cuts a change short, the last checkpoint stays."""
        self._is_changing = True
        yield
        self._is_changing = False
        start = time.monotonic()
        if start >= self._next_due:
            self._save()
            end = time.monotonic()
            self._next_due = end + max(LEAST_SECONDS, (end - start) / _SAVING_SHARE)
