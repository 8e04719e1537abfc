"""The paper's five models, studies of their rejection rates, and a cohort with planted changes."""

from daskcov.simulate._cohort import Cohort, cohort
from daskcov.simulate._models import model
from daskcov.simulate._study import study

__all__ = ["Cohort", "cohort", "model", "study"]
