"""What one job of a run has found, and the checkpoints that keep such answers."""

import json
import time
import uuid
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from daskcov.arrays import Array
from daskcov.notes import LeftOut, Said
from daskcov.results.store import ResultStore

_PREFIX = "answers-"
_LEAST_SECONDS = 1.0  # between two checkpoints


@dataclass(frozen=True, kw_only=True)
class Answer:
    """The names of its fields are part of the store's format."""

    why_not: str = ""  # it could be tested
    levels: Mapping[str | None, Mapping[str, Array]] = field(default_factory=dict)  # the columns of each level of by
    contrast: str = ""
    n_samples: int = 0  # or of units
    two_sided: Sequence[str] = ()
    said: Said = field(default_factory=Said)

    def without_left_out(self) -> "Answer":
        """Return it without those names, which may be thousands for each job."""
        return replace(self, said=self.said._replace(left_out=()))

    def without_texts(self, known: Container[str]) -> "Answer":
        """Return it without the notes and warnings that have been said."""
        notes = [each for each in self.said.notes if each[0] not in known]
        warnings = [each for each in self.said.warnings if each[0] not in known]
        return replace(self, said=self.said._replace(notes=notes, warnings=warnings))

    def as_plain(self) -> dict[str, Any]:
        """Return it in the types that JSON has."""
        levels = []
        for level, arrays in self.levels.items():
            levels.append([level, {name: [values.dtype.kind, values.tolist()] for name, values in arrays.items()}])
        return asdict(replace(self, levels={})) | {"levels": levels}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Answer":
        types = {"O": object, "i": np.int64, "f": np.float64}
        levels = {}
        for level, arrays in plain["levels"]:
            levels[level] = {name: np.array(values, types[kind]) for name, (kind, values) in arrays.items()}
        notes, warnings, left_out = plain["said"]
        said = Said(notes, warnings, [LeftOut(*each) for each in left_out])
        return cls(**{**plain, "levels": levels, "said": said})


class AnswerLog:
    """Each checkpoint has the answers that came since the last one. Without a store, nothing is done."""

    def __init__(self, store: ResultStore | None) -> None:
        self._store = store
        self._unsaved: dict[str, Answer] = {}
        self._next_due = time.monotonic() + _LEAST_SECONDS

    def saved(self) -> Iterator[tuple[str, Answer]]:
        """Yield the answers of earlier runs, with their jobs' names."""
        if self._store is None:
            return
        for arrays in self._store.load_all(_PREFIX):
            for name, plain in json.loads(arrays["answers"].tobytes()).items():
                yield name, Answer.from_plain(plain)

    def add(self, name: str, answer: Answer) -> None:
        if self._store is None:
            return
        self._unsaved[name] = answer
        if time.monotonic() >= self._next_due:
            self._save()

    def _save(self) -> None:
        if self._store is None or not self._unsaved:
            return
        text = json.dumps({name: answer.as_plain() for name, answer in self._unsaved.items()})
        self._store.save(f"{_PREFIX}{uuid.uuid4().hex}", {"answers": np.frombuffer(text.encode(), np.uint8)})
        self._unsaved = {}
        self._next_due = time.monotonic() + _LEAST_SECONDS

    def __enter__(self) -> "AnswerLog":
        return self

    def __exit__(self, earlier_error: type[BaseException] | None, *_: object) -> None:
        try:
            self._save()
        except OSError:
            if earlier_error is None:  # a full disk must not hide the first error
                raise
