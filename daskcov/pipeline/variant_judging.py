"""The second pass of a screen of variants: picks are put to the true test, each as a screen of its own would be."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.design.variant_coding import AS_CARRIERS, AS_GIVEN, code_variants
from daskcov.engine.variants import KeptVariants
from daskcov.inference.picks import Picks
from daskcov.inference.tally import BOUND
from daskcov.pipeline.jobs import Job, Jobs
from daskcov.results.answers import Answer
from daskcov.results.variables import TESTED

# Changing these changes users' results.
_FAR_FROM_PASSING = 1.0  # a rough adjusted p-value beyond which a further pick is skipped
_FAR_FROM_BEST = 100.0  # and so is one whose rough p-value is so many times the set's best true one
_SETS_OF_COUNTS_A_JOB = 8  # share the matching of all genes, which is most of their cost


class Verdict(NamedTuple):
    """What the true test found of one pick."""

    status: str
    coding: str
    answer: Answer
    row: int  # of the set in that answer

    def value(self, name: str) -> Array:
        return self.answer.levels[None][name][self.row]

    @property
    def pvalue(self) -> float:
        return float(self.value("combined_pvalue")) if self.status == TESTED else np.nan

    @property
    def is_bound(self) -> bool:
        """Whether its p-value is the smallest that the options allow."""
        return self.status == TESTED and BOUND in self.value("pvalue_method")


@dataclass
class Trial:
    """One set's picks, and the verdicts so far by variant."""

    picks: Picks
    verdicts: dict[int, Verdict] = field(default_factory=dict)

    @property
    def best(self) -> int | None:
        """The variant with the smallest p-value. Of those that tie, it is the more promising."""
        tested = [each for each in self.picks.variants.tolist() if self._pvalue_of(each) <= 1]
        return min(tested, key=self._pvalue_of, default=None)

    def _pvalue_of(self, variant: int) -> float:
        return self.verdicts[variant].pvalue if variant in self.verdicts else np.nan

    def due(self, n_tests: int) -> list[int]:
        """Return the picks to test next. ``n_tests`` is what a p-value is multiplied by.

        The first that can be tested always is, so that every set has a variant to report.
        """
        chances = dict(zip(self.picks.variants.tolist(), self.picks.chances, strict=True))
        left = [variant for variant in chances if variant not in self.verdicts]
        if self.best is None:
            return left[:1]
        best = self.verdicts[self.best]
        if best.is_bound:
            return []
        limit = min(_FAR_FROM_PASSING / n_tests, _FAR_FROM_BEST * best.pvalue)
        return [variant for variant in left if chances[variant] <= limit]


def judge(trials: Mapping[int, Trial], jobs: Jobs, kept: KeptVariants, names: Sequence[object], n_scored: int) -> None:
    """Fill in the verdicts of these sets' trials, round after round. ``names`` are those of all variants."""
    n_tests = n_scored * len(jobs.setting.options.statistics)
    while True:
        sets_by_variant = defaultdict(list)
        for at, trial in trials.items():
            for variant in trial.due(n_tests):
                sets_by_variant[variant].append(at)
        if not sets_by_variant:
            return
        _judge_round(trials, sets_by_variant, jobs, kept, names)


def _judge_round(
    trials: Mapping[int, Trial],
    sets_by_variant: Mapping[int, list[int]],
    jobs: Jobs,
    kept: KeptVariants,
    names: Sequence[object],
) -> None:
    coded = code_variants(kept.fetch(np.array(list(sets_by_variant))))
    step = _SETS_OF_COUNTS_A_JOB if jobs.setting.options.measure_type.of_counts else 1
    sizes = jobs.setting.sets.selection.sizes
    planned = []
    for column, (variant, sets) in enumerate(sets_by_variant.items()):
        label = str(names[variant])
        coding = AS_CARRIERS if coded.is_recoded[column] else AS_GIVEN
        for start in range(0, len(sets), step):
            some = sets[start : start + step]
            name = "-".join(map(str, [variant, *some]))
            planned.append((variant, coding, Job(name, label, (label, coded.values[:, column]), np.array(some))))
    planned.sort(key=lambda each: -sizes[each[-1].sets].sum())  # so that the work does not end on one long task

    def collect(position: int, answer: Answer) -> None:
        variant, coding, job = planned[position]
        assert job.sets is not None
        for row, at in enumerate(job.sets.tolist()):
            status = f"not tested: {answer.why_not}" if answer.why_not else answer.levels[None]["status"][row]
            trials[at].verdicts[variant] = Verdict(status, coding, answer, row)

    jobs.run([job for _, _, job in planned], collect, noun="pick")
