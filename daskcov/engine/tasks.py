"""What workers run. A task gets the numbers of its sets and a range, never the permutations."""

import pickle
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, islice
from operator import itemgetter
from typing import NamedTuple, TypeAlias

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.engine.panels import Stage
from daskcov.inference.base import Estimate
from daskcov.inference.counting import Extremes, find_extremes
from daskcov.inference.model import Model
from daskcov.inference.scores import Scorer
from daskcov.inference.set_test import Reference, SetTest
from daskcov.measures.base import Matrices
from daskcov.measures.describing.sizes import Described
from daskcov.measures.kernels.features import Sums
from daskcov.measures.kernels.stacks import sets_in_a_stack
from daskcov.measures.stars.star import Star

Tested: TypeAlias = Values | Sums | Star  # what a test is built from


class Job(NamedTuple):
    """What a task is to do for one set."""

    at: int  # the set's number
    reference: Reference | None  # None in the set's first task
    statistics: Mapping[str, int]  # those to work on, and how many more extreme values stop each
    describes: bool = False  # One of a set's first tasks does, since it has read the set and built its kernel.


class Jobs:
    """The jobs of a group, pickled once. Dask would hash and pickle a list entry by entry, for each of its tasks."""

    def __init__(self, jobs: Iterable[Job]) -> None:
        self._pickled = pickle.dumps(list(jobs))

    def __iter__(self) -> Iterator[Job]:
        return iter(pickle.loads(self._pickled))


class Counted(NamedTuple):
    """What a task found of one set in one range. Only the range that starts the sequence reports a reference."""

    reference: Reference | None
    described: Described | None
    extremes: Mapping[str, Extremes]


class Estimated(NamedTuple):
    """What a task estimated of one set."""

    reference: Reference
    described: Described | None
    estimates: Mapping[str, Estimate]


class _Started(NamedTuple):
    test: SetTest
    reference: Reference
    described: Described | None


@dataclass(frozen=True)
class Screen:
    """What all tasks of a comparison share. It is sent to each worker once."""

    model: Model
    indptr: Array  # where each set starts in features
    features: Array  # the sets' columns of the stage, set after set
    in_full: Array  # whether each set gets a full description

    @property
    def can_stack(self) -> bool:
        """Whether small sets gain by being set up together."""
        measure = self.model.measure
        return measure.of_correlations and measure.can_stack(1)

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer.of(self.model)

    def columns(self, at: int) -> Array:
        """Return a set's columns of the stage."""
        return self.features[self.indptr[at] : self.indptr[at + 1]].astype(np.intp)

    def values(self, source: Stage | Sums, sets: Sequence[int]) -> Iterator[Tested]:
        """Yield each set's values, as samples × features; or its sums, if it was reduced."""
        for at in sets:
            yield source if isinstance(source, Sums) else source.take(self.columns(at))

    def start_all(self, source: Stage | Sums, jobs: Sequence[Job]) -> Iterator[_Started]:
        """Set up each job's test, as it is asked for."""
        sets = [job.at for job in jobs]
        if isinstance(source, Sums) or not self.can_stack:
            yield from map(self._start, self.values(source, sets), jobs)
            return
        waiting = iter(jobs)
        for alike in self.in_stacks(sets):
            values = [source.take(self.columns(at)) for at in alike]
            for own, matrices in zip(values, self.model.measure.matrices_of_like_sets(values), strict=True):
                yield self._start(own, next(waiting), matrices)

    def _sizes(self, sets: Sequence[int]) -> list[int]:
        return [int(self.indptr[at + 1] - self.indptr[at]) for at in sets]

    def sets_together(self, size: int) -> int:
        """Return how many sets of this size are fetched at once."""
        return sets_in_a_stack(self.model.design.n, size) if self.scorer.measure.can_stack(size) else 1

    def in_stacks(self, sets: Sequence[int]) -> Iterator[list[int]]:
        """Yield the sets in order, with neighbours of one size together. A task's sets are sorted by their costs."""
        for size, pairs in groupby(zip(self._sizes(sets), sets, strict=True), itemgetter(0)):
            alike = [at for _, at in pairs]
            step = self.sets_together(size)
            yield from (alike[start : start + step] for start in range(0, len(alike), step))

    def _start(self, values: Tested, job: Job, matrices: Matrices | None = None) -> _Started:
        """The set's first task needs all statistics, for its reference."""
        wanted = None if job.reference is None else job.statistics
        test = SetTest(values, self.model, wanted, matrices)
        described = self.describe(test, job.at) if job.describes else None
        return _Started(test, job.reference or test.reference(), described)

    def describe(self, test: SetTest, at: int) -> Described:
        """Return a set's sizes of change, its drivers and its scores."""
        described = test.describe(in_full=self.in_full[at])
        return described._replace(scores=self.scorer.own_scores(test))


def _count_together(started: Sequence[_Started], jobs: Sequence[Job], start: int, stop: int) -> list[Counted]:
    tests = [each.test for each in started]
    references = [each.reference for each in started]
    needed = [job.statistics for job in jobs]
    counted = []
    for each, extremes in zip(started, find_extremes(tests, references, needed, start, stop), strict=True):
        if start == 0:
            counted.append(Counted(each.reference, each.described, extremes))
        else:
            counted.append(Counted(None, None, extremes))
    return counted


def count(screen: Screen, source: Stage | Sums, jobs: Jobs, start: int, stop: int, together: int) -> list[Counted]:
    """Take some sets through a range. ``together`` is how many are held at once, to share each batch."""
    unpickled = list(jobs)
    started = screen.start_all(source, unpickled)
    counted = []
    for first in range(0, len(unpickled), together):
        counted += _count_together(list(islice(started, together)), unpickled[first : first + together], start, stop)
    return counted


def estimate(screen: Screen, source: Stage | Sums, jobs: Sequence[Job]) -> list[Estimated]:
    """Estimate the p-values that these jobs name."""
    way = screen.model.estimating
    assert way is not None
    estimated = []
    for job, (test, reference, described) in zip(jobs, screen.start_all(source, jobs), strict=True):
        estimates = {}
        for statistic in screen.model.statistics:
            if statistic.name in job.statistics:
                estimates[statistic.name] = way.estimate(test, reference, statistic)
        estimated.append(Estimated(reference, described, estimates))
    return estimated


def describe(screen: Screen, source: Stage | Sums, sets: Array) -> list[Described]:
    """Describe the sets whose first task was in an earlier run."""
    described = []
    for at, values in zip(sets.tolist(), screen.values(source, sets.tolist()), strict=True):
        described.append(screen.describe(SetTest(values, screen.model), at))
    return described
