"""hidden_factors=k: the k strongest factors of the whole genome are taken out of every feature.

They are the first eigenvectors of ZZᵀ over all usable features, with Z as the measure standardises it, so they hold
nothing of y's effect on means. Principal components of the raw values would. The values stay as they are here: the
factors join the measure's projector, which also allows for the freedom that they take.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import eigh

from daskcov.arrays import Values, dense
from daskcov.measures import Measure
from daskcov.measures.base import Factors
from daskcov.measures.kernels.features import Sums, Term, sum_features
from daskcov.numerics.linear import gram
from daskcov.values.steps.base import Step
from daskcov.values.strip import Strip
from daskcov.words import counted

SAMPLES_A_FACTOR = 10  # at least
# With fewer features, the factors would be those of the sets themselves.
LEAST_FEATURES = 100
FEATURES_A_FACTOR = 20
_SQUARES_HELD = 6  # n × n arrays, while partial sums are added


class HiddenFactors(Step):
    since = 4
    needs_survey = True

    @classmethod
    def is_asked(cls, options: Mapping[str, Any]) -> bool:
        return bool(options.get("hidden_factors"))

    @classmethod
    def sentence(cls, options: Mapping[str, Any]) -> str:
        factors = counted(options["hidden_factors"], "hidden factor")
        return (
            f"The {factors} that explained most of all standardised features were removed from each, so a change "
            "along those was not tested."
        )

    def refusal(self) -> str | None:
        k = self.options["hidden_factors"]
        n = self.compared.design.n
        most = n // SAMPLES_A_FACTOR
        if k <= most:
            return None
        remedy = f"Pass at most {most}" if most else "Leave it out"
        return f"hidden_factors={k} needs {k * SAMPLES_A_FACTOR} samples, and there are {n}. {remedy}."

    def check_features(self, count: int) -> None:
        k = self.options["hidden_factors"]
        least = max(LEAST_FEATURES, FEATURES_A_FACTOR * k)
        if count < least:
            raise ValueError(
                f"hidden_factors={k} finds its factors among all usable features, and needs at least {least}; there "
                f"are {count:,}. Pass the whole expression matrix, or leave it out."
            )

    def survey_bytes(self) -> float:
        return _SQUARES_HELD * 8.0 * self.compared.design.n**2

    def survey(self, strip: Strip) -> Sums:
        def sums_of(band: Values) -> Sums:
            Z = dense(self.compared.as_tested(band))
            return Sums({"gram": Term(0, gram(Z)), "count": Term(0, np.array(Z.shape[1]))})

        return sum_features(strip.usable_values(), sums_of)

    def learn(self, sums: Sums) -> Step:
        self.check_features(int(sums["count"]) if "count" in sums else 0)
        n = len(sums["gram"])
        _, factors = eigh(sums["gram"], subset_by_index=(n - self.options["hidden_factors"], n - 1))
        return replace(self, learned=Sums({"factors": Term(0, factors)}))

    def apply(self, strip: Strip) -> None:
        """The measure takes the factors out, set by set."""

    def adjust(self, measure: Measure) -> Measure:
        return replace(measure, factors=Factors(self.sums["factors"]))
