"""Each tested set's size and source of change, and its cautions."""

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.arrays import Array
from daskcov.measures import Measure
from daskcov.measures.describing.sizes import Description, Descriptions
from daskcov.results.cautions import cautions_of
from daskcov.results.members import joined_names
from daskcov.results.variables import VARIABLES
from daskcov.study import checks
from daskcov.study.prepare import Comparison
from daskcov.words import counted


def choose_full_descriptions(measure: Measure, sizes: Array) -> Array:
    """Return which sets of these sizes are described in full, and note what the others lack."""
    in_full = measure.is_described_in_full(sizes)
    is_reduced = measure.is_reduced(sizes)
    _note_lacking(is_reduced, "finding the drivers would cost more than the test, so they are blank")
    _note_lacking(~in_full & ~is_reduced, "the change and its drivers would cost more than the test, and are NaN")
    return in_full


def _note_lacking(is_lacking: Array, what: str) -> None:
    if is_lacking.any():
        count = counted(int(is_lacking.sum()), "set")
        notes.note(f"In {count}, {what}.", topic=what, brief=count)


def _by_field(descriptions: Descriptions) -> Description:
    """Return one description that has an array over the sets in each of its fields."""
    return Description(*descriptions.numbers.T)


def check_study(descriptions: Descriptions, comparison: Comparison, y_name: str) -> None:
    """Warn of what many sets have in common, and so says more of the study than of them."""
    numbers = _by_field(descriptions)
    n_with_shares = max(np.isfinite(numbers.two_share).sum(), 1)
    checks.about_samples(descriptions.shares / n_with_shares, numbers, comparison)
    checks.about_curves(numbers, comparison.model.design, y_name)
    checks.about_lacking(numbers, y_name)


def described_values(
    descriptions: Descriptions,
    comparison: Comparison,
    drivers: list[Array],
    feature_names: pd.Index,
) -> dict[str, Array]:
    """Return the result's variables that describe the sets. ``drivers`` are positions among the features."""
    numbers = _by_field(descriptions)
    found = {each.name: getattr(numbers, each.name) for each in VARIABLES if each.name in Description._fields}
    names = feature_names.to_numpy(object)
    found["drivers"] = np.array([joined_names(names[columns]) for columns in drivers], object)
    found["caution"] = cautions_of(numbers, comparison.model.measure, comparison.names)
    found["score"] = descriptions.scores
    return found


def differing_groups(descriptions: Descriptions, comparison: Comparison) -> Array:
    """Return the name of the group that each set's sizes describe, against the rest."""
    groups = np.asarray(_by_field(descriptions).group, int)
    return np.array(comparison.groups, object)[groups]
