"""What workers run. A task gets the numbers of its sets and a range, never the permutations."""

import pickle
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.engine.panels import Stage
from daskcov.inference.base import Estimate
from daskcov.inference.counting import Extremes, find_extremes
from daskcov.inference.model import Model
from daskcov.inference.scores import Scorer
from daskcov.inference.set_test import Reference, SetTest
from daskcov.measures.describing.sizes import Described
from daskcov.measures.kernels.features import Sums


class Job(NamedTuple):
    """What a task is to do for one set."""

    at: int
    reference: Reference | None  # None in the set's first task
    statistics: Mapping[str, int]  # those to work on, and how many more extreme values stop each
    describes: bool = False  # One of a set's first tasks does, since it has read the set and built its kernel.


class Jobs:
    """The jobs of a group, pickled once. Dask would hash and pickle a list entry by entry, for each of its tasks."""

    def __init__(self, jobs: Iterable[Job]) -> None:
        self._pickled = pickle.dumps(list(jobs))

    def __iter__(self) -> Iterator[Job]:
        return iter(pickle.loads(self._pickled))


class Found(NamedTuple):
    """What a task finds of a set besides its counts or estimates."""

    reference: Reference
    described: Described | None


@dataclass(frozen=True)
class Screen:
    """What all tasks of a study share. It is sent to each worker once."""

    model: Model
    indptr: Array
    features: Array
    in_full: Array  # the sets that can afford a full description

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer.of(self.model)

    def columns(self, at: int) -> Array:
        return self.features[self.indptr[at] : self.indptr[at + 1]].astype(np.intp)

    def values(self, source: Stage | Sums, at: int) -> Values | Sums:
        return source if isinstance(source, Sums) else source.take(self.columns(at))

    def test(self, source: Stage | Sums, job: Job) -> tuple[SetTest, Found]:
        test = SetTest(self.values(source, job.at), self.model, job.statistics if job.reference else None)
        described = self.described(test, job.at) if job.describes else None
        return test, Found(job.reference or test.reference(), described)

    def described(self, test: SetTest, at: int) -> Described:
        group, _, matrices = test.described_contrast
        found = matrices.describe(in_full=self.in_full[at]) if matrices else Described()
        return found._replace(numbers=found.numbers._replace(group=group), scores=self.scorer.own_scores(test))


def count(
    screen: Screen, source: Stage | Sums, jobs: Jobs, start: int, stop: int, together: int
) -> list[tuple[Found | None, Mapping[str, Extremes]]]:
    """``together`` is how many sets are held at once, to share each batch. Only the first range reports its `Found`."""
    out: list[tuple[Found | None, Mapping[str, Extremes]]] = []
    rest = iter(jobs)
    while held := list(islice(rest, together)):
        tests, found = zip(*(screen.test(source, job) for job in held), strict=True)
        references, needed = [each.reference for each in found], [job.statistics for job in held]
        reported = [None if start else each for each in found]
        out += zip(reported, find_extremes(tests, references, needed, start, stop), strict=True)
    return out


def estimate(screen: Screen, source: Stage | Sums, jobs: Sequence[Job]) -> list[tuple[Found, dict[str, Estimate]]]:
    way, out = screen.model.estimating, []
    assert way is not None
    for job in jobs:
        test, found = screen.test(source, job)
        due = [each for each in screen.model.statistics if each.name in job.statistics]
        out.append((found, {each.name: way.estimate(test, found.reference, each) for each in due}))
    return out


def describe(screen: Screen, source: Stage | Sums, sets: Array) -> list[Described]:
    """For the sets whose first task was in an earlier run."""
    return [screen.described(SetTest(screen.values(source, at), screen.model), at) for at in sets.tolist()]
