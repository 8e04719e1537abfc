"""The steps that one comparison's values go through, in order."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from daskcov.arrays import Array, Values
from daskcov.measures import Measure
from daskcov.measures.kernels.features import Sums
from daskcov.values.appearance import Appearance, seem_whole
from daskcov.values.digests import AS_READ, AS_TESTED, column_digests
from daskcov.values.findings import Findings, Names
from daskcov.values.steps import Step, steps_asked
from daskcov.values.strip import Strip


@dataclass(frozen=True)
class Recipe:
    steps: tuple[Step, ...]
    digests: Collection[str] = ()  # the kinds that a store needs

    @classmethod
    def of(cls, options: Mapping[str, Any], measure: Measure | None = None, digests: Collection[str] = ()) -> "Recipe":
        """Return the recipe that the options ask for. ``measure`` is that of the comparison, if there is one."""
        steps = tuple(kind(options, measure) for kind in steps_asked(options))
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
            digests[AS_TESTED] = column_digests(strip.values)
        findings = Findings(
            usable=strip.usable,
            left_out=strip.left_out,
            marks=strip.marks,
            appearance=Appearance.of(strip, were_whole=seem_whole(values)),
            digests=digests,
        )
        return strip, findings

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
        """Return the recipe in which the step at this position has learned from its sums over all features."""
        steps = list(self.steps)
        steps[position] = steps[position].learn(sums)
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
