"""What workers run. A task gets the numbers of its sets and a range, never the permutations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.engine.panels import Stage
from daskcov.inference.base import Estimate
from daskcov.inference.counting import Extremes, find_extremes
from daskcov.inference.model import Model
from daskcov.inference.set_test import Reference, SetTest
from daskcov.measures.features import Sums


@dataclass(frozen=True)
class Screen:
    """What all tasks of a study share. It is sent to each worker once."""

    model: Model
    indptr: Array
    features: Array

    def columns(self, at: int) -> Array:
        return self.features[self.indptr[at] : self.indptr[at + 1]].astype(np.intp)

    def values(self, source: Stage | Sums, at: int) -> Values | Sums:
        return source if isinstance(source, Sums) else source.take(self.columns(at))

    def test(self, source: Stage | Sums, job: "Job") -> tuple[SetTest, Reference]:
        test = SetTest(self.values(source, job.at), self.model, job.statistics if job.reference else None)
        return test, job.reference or test.reference()


class Job(NamedTuple):
    """What a task is to do for one set."""

    at: int
    reference: Reference | None  # None in the set's first task
    statistics: Mapping[str, int]  # those to work on, and how many more extreme values stop each


def count(
    screen: Screen, source: Stage | Sums, jobs: Sequence[Job], start: int, stop: int, together: int
) -> list[tuple[Reference, Mapping[str, Extremes]]]:
    """``together`` is how many sets are held at once, to share each batch."""
    out: list[tuple[Reference, Mapping[str, Extremes]]] = []
    for first in range(0, len(jobs), together):
        held = jobs[first : first + together]
        tests, references = zip(*(screen.test(source, job) for job in held), strict=True)
        found = find_extremes(tests, references, [job.statistics for job in held], start, stop)
        out += zip(references, found, strict=True)
    return out


def estimate(screen: Screen, source: Stage | Sums, jobs: Sequence[Job]) -> list[tuple[Reference, dict[str, Estimate]]]:
    way, out = screen.model.estimating, []
    assert way is not None
    for job in jobs:
        test, reference = screen.test(source, job)
        due = [each for each in screen.model.statistics if each.name in job.statistics]
        out.append((reference, {each.name: way.estimate(test, reference, each) for each in due}))
    return out
