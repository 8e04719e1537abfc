"""The steps. To add one, write its file and list it here."""

from collections.abc import Mapping
from typing import Any

from daskcov.values.steps.average import Average
from daskcov.values.steps.base import Step, is_from_before
from daskcov.values.steps.coded_gaps import CodedGaps
from daskcov.values.steps.constant import Constant, ConstantInAGroup
from daskcov.values.steps.hidden_factors import HiddenFactors
from daskcov.values.steps.log import Log
from daskcov.values.steps.match import Match
from daskcov.values.steps.missing import Missing
from daskcov.values.steps.missing_values import MissingValues
from daskcov.values.steps.nearly_constant import NearlyConstant, UntiedZeros

__all__ = ["STEPS", "Step", "steps_asked"]

# In the order in which they are applied.
STEPS: list[type[Step]] = [
    MissingValues,
    CodedGaps,
    UntiedZeros,
    Log,
    Match,
    Missing,
    Average,
    Constant,
    ConstantInAGroup,
    NearlyConstant,
    HiddenFactors,
]


def steps_asked(options: Mapping[str, Any]) -> list[type[Step]]:
    """Return the steps of a run, from its options or from its result's attributes."""
    return [step for step in STEPS if step.is_asked(options) and not is_from_before(options, step.since)]
