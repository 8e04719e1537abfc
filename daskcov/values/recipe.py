"""The steps that one comparison's values go through, in order."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daskcov.arrays import Array, Values
from daskcov.measures import Measure
from daskcov.measures.kernels.features import Sums
from daskcov.values.appearance import Appearance, whole_share
from daskcov.values.digests import AS_READ, AS_TESTED, column_digests
from daskcov.values.findings import Findings, Names
from daskcov.values.rows import Rows
from daskcov.values.steps import Step, steps_asked
from daskcov.values.strip import Strip


@dataclass(frozen=True)
class Recipe:
    steps: tuple[Step, ...]
    digests: Collection[str] = ()  # the kinds that a store needs

    @classmethod
    def of(
        cls,
        options: Mapping[str, Any],
        measure: Measure | None = None,
        rows: Rows | None = None,
        digests: Collection[str] = (),
    ) -> "Recipe":
        """Return the recipe that the options ask for. A comparison gives the measure and the rows."""
        steps = tuple(kind(options, measure, rows) for kind in steps_asked(options))
        return cls(steps, digests)

    def prepare(self, values: Values, bounds: Array | None = None) -> tuple[Strip, Findings]:
        """Take some columns through all steps. ``values`` is samples × columns, dense or CSC, and is not changed."""
        digests = {}
        if AS_READ in self.digests:
            digests[AS_READ] = column_digests(values)
        strip = Strip(values, bounds)
        for step in self.steps:
            step.apply(strip)
        if AS_TESTED in self.digests:
            digests[AS_TESTED] = column_digests(self._as_format_3_tested(values, bounds))
        findings = Findings(
            usable=strip.usable,
            left_out=strip.left_out,
            marks=strip.marks,
            appearance=Appearance.of(strip, whole_share=whole_share(values)),
            digests=digests,
        )
        return strip, findings

    def _as_format_3_tested(self, values: Values, bounds: Array | None) -> Values:
        """Its steps were the same for every comparison."""
        strip = Strip(values, bounds)
        for step in self.steps:
            if step.since <= 3:
                replace(step, measure=None, rows=None).apply(strip)
        return strip.values

    def whole_digests(self, findings: Findings) -> dict[str, Array]:
        """Return the numbers by which a store knows all that the steps saw, for each kind of digest."""
        digests = {}
        for kind, of_columns in findings.digests.items():
            of_surveys = [step.digests(as_read=kind == AS_READ) for step in self.steps]
            digests[kind] = np.concatenate([of_columns, *of_surveys])
        return digests

    def corrections(self, findings: Findings) -> list[str]:
        """Return why a run from before format 5 had other values, if it had."""
        return [step.corrects for step in self.steps if step.has_corrected(findings)]

    @property
    def surveying(self) -> list[int]:
        """The positions of the steps that need a pass over all features."""
        return [at for at, step in enumerate(self.steps) if step.needs_survey]

    def survey(self, position: int, values: Values, bounds: Array | None) -> Sums:
        """Return what the step at this position sums over some columns, once they have been through those before it."""
        strip = Strip(values, bounds)
        for step in self.steps[:position]:
            step.apply(strip)
        return self.steps[position].survey(strip)

    def after_survey(self, position: int, sums: Sums) -> "Recipe":
        """Return the recipe in which the step at this position has learned from its sums over all features.

        The steps after it get the measure as it leaves it.
        """
        steps = list(self.steps)
        learned = steps[position].learn(sums)
        steps[position] = learned
        if learned.measure is not None:
            adjusted = learned.adjust(learned.measure)
            steps[position + 1 :] = [replace(step, measure=adjusted) for step in steps[position + 1 :]]
        return replace(self, steps=tuple(steps))

    def adjust(self, measure: Measure) -> Measure:
        """Return the measure that tests the values after these steps."""
        for step in self.steps:
            measure = step.adjust(measure)
        return measure

    def report(self, findings: Findings, names: Names) -> None:
        """Tell the user what each step did, and what it left out."""
        for step in self.steps:
            step.report(findings, names)
