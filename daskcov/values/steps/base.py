"""What every step declares."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from daskcov import notes
from daskcov.arrays import Array
from daskcov.measures import Measure
from daskcov.measures.kernels.features import Sums
from daskcov.values.findings import Findings, Names
from daskcov.values.rows import Rows
from daskcov.values.strip import Strip


def is_from_before(options: Mapping[str, Any], version: int) -> bool:
    """Return whether these are the attributes of a result that is older than this format."""
    return bool(options.get("format_version", version) < version)


@dataclass(frozen=True)
class Step(ABC):
    """One thing that is done to the values. An instance serves one comparison, and sees a strip of features at a time.

    A step that must know something of all features sets `needs_survey`. All features of the data are then read,
    whatever the sets are. `survey` is summed over their strips, and `learn` gets that sum before `apply` is called.
    """

    since: ClassVar[int] = 1  # the format whose results first had it
    needs_survey: ClassVar[bool] = False
    # Whether its survey takes the data's own columns, none of them averaged, and with their sparse values in any
    # order. Only those in sets are then prepared.
    surveys_columns: ClassVar[bool] = False
    needs_floors: ClassVar[bool] = False  # whether its `rows` must have them
    widens: ClassVar[bool] = False  # whether its values may take twice the room of those that were read
    reason: ClassVar[str] = ""  # why it leaves features out, if it does
    corrects: ClassVar[str] = ""  # what it does that runs from before format 5 did not

    options: Mapping[str, Any]  # those of the test, by name
    measure: Measure | None  # that of the comparison, with its design; None where nothing is compared
    rows: Rows | None = None  # known once the values are read
    learned: Sums | None = None

    @classmethod
    def is_asked(cls, options: Mapping[str, Any]) -> bool:
        """Return whether a run with these options has this step."""
        return True

    @classmethod
    def sentence(cls, options: Mapping[str, Any]) -> str | None:
        """Return what the methods paragraph says of it."""
        return None

    @property
    def compared(self) -> Measure:
        """The measure, for a step that only a comparison asks for."""
        if self.measure is None:
            raise ValueError(f"{type(self).__name__} needs a comparison")
        return self.measure

    @property
    def known_rows(self) -> Rows:
        """The rows, for a step that only a comparison asks for."""
        if self.rows is None:
            raise ValueError(f"{type(self).__name__} needs the rows of a comparison")
        return self.rows

    @property
    def sums(self) -> Sums:
        """What it has learned, for code that runs after its survey."""
        if self.learned is None:
            raise ValueError(f"{type(self).__name__} has had no survey")
        return self.learned

    def refusal(self) -> str | None:
        """Return why the comparison's samples will not do, if they will not."""
        return None

    def check_features(self, count: int) -> None:
        """Raise if so many features are too few. This is asked before any is read."""
        return

    def survey_bytes(self) -> float:
        """Return the memory that a task of its survey needs, besides its strip."""
        return 0.0

    @abstractmethod
    def apply(self, strip: Strip) -> None:
        """Give the strip new values, or leave some of its features out."""

    def survey(self, strip: Strip) -> Sums:
        """Return this strip's part of what the step needs to know of all features."""
        raise NotImplementedError(f"{type(self).__name__} sets needs_survey, and so must define survey().")

    def learn(self, sums: Sums) -> "Step":
        """Return the step that knows what the survey found. This runs on a worker, so it may be costly."""
        return replace(self, learned=sums)

    def adjust(self, measure: Measure) -> Measure:
        """Return the measure that allows for what this step did to the values."""
        return measure

    def digests(self, *, as_read: bool) -> Array:
        """Return the numbers by which a store knows the columns that only its survey saw."""
        return np.zeros(0, np.uint64)

    def has_corrected(self, findings: Findings) -> bool:
        """Return whether a run from before format 5 had other values here."""
        return False

    def report(self, findings: Findings, names: Names) -> None:
        """Tell the user what the step did. This runs on the client, once for each comparison."""
        if self.reason in findings.left_out:
            notes.leave_out("features", names.of_features[findings.left_out[self.reason]], self.reason)
