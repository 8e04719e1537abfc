"""What workers run. A task gets the numbers of its sets and a range, never the permutations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from daskcov.engine.pieces import Stage
from daskcov.engine.tally import Outcome
from daskcov.stats.build import build_test
from daskcov.stats.counting import Counter, count_range
from daskcov.stats.features import Moments
from daskcov.stats.mcc import mcc_pvalue
from daskcov.stats.model import Model
from daskcov.stats.names import STATISTICS, Array, C, S
from daskcov.stats.set_test import Reference, SetTest
from daskcov.stats.splitting import Tail, far_tail


@dataclass(frozen=True)
class Screen:
    """What all tasks of a study share. It is sent to each worker once."""

    model: Model
    indptr: Array
    features: Array

    def columns(self, at: int) -> Array:
        return self.features[self.indptr[at] : self.indptr[at + 1]].astype(np.intp)

    def test(self, source: Stage | Moments, at: int) -> SetTest:
        return build_test(source if isinstance(source, Moments) else source.take(self.columns(at)), self.model)


@dataclass(frozen=True)
class Job:
    sets: Array
    start: int
    stop: int
    wanted: Array
    needed: Array | None
    references: Sequence[Reference | None]
    together: int  # how many sets are held at once, to share each batch


def permute(screen: Screen, source: Any, job: Job) -> list[Outcome]:
    outcomes = []
    for first in range(0, len(job.sets), job.together):
        counters, references = [], []
        for at in range(first, min(first + job.together, len(job.sets))):
            test = screen.test(source, job.sets[at])
            references.append(job.references[at] or test.reference())
            counters.append(
                Counter(test, references[-1], job.wanted[at], None if job.needed is None else job.needed[at])
            )
        found = zip(references, counters, count_range(counters, job.start, job.stop), strict=True)
        outcomes += [Outcome(reference, counter.test.mean_shift, counts) for reference, counter, counts in found]
    return outcomes


def moments_only(screen: Screen, source: Any, job: Job) -> list[Outcome]:
    outcomes = []
    for at in job.sets:
        test = screen.test(source, at)
        reference, pvalues = test.reference(), np.full(len(STATISTICS), np.nan)
        for statistic, weights in ((S, test.kernel.w), (C, test.kernel.b)):
            if screen.model.wanted[statistic]:
                pvalues[statistic] = mcc_pvalue(weights, screen.model.design, reference.tie[statistic])
        outcomes.append(Outcome(reference, test.mean_shift, mcc=pvalues))
    return outcomes


def split_tails(
    screen: Screen, source: Any, places: Array, references: Mapping[int, Reference], smallest: float
) -> list[Tail]:
    """``places`` has a row of set and statistic for each tail, set after set."""
    tails = []
    for at, reference in references.items():
        test = screen.test(source, at)
        tails += [far_tail(test, reference, int(statistic), smallest) for statistic in places[places[:, 0] == at, 1]]
    return tails
