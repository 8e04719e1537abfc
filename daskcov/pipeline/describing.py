"""Each tested set's size and source of change, and its cautions."""

import numpy as np
from scipy import sparse

from daskcov import notes
from daskcov.arrays import Array
from daskcov.measures.budget.costs import Costs
from daskcov.measures.describing.sizes import Description, Descriptions
from daskcov.pipeline.inputs import Inputs
from daskcov.results.cautions import cautions_of
from daskcov.results.members import joined_names
from daskcov.results.variables import VARIABLES
from daskcov.study import checks
from daskcov.study.prepare import Study
from daskcov.words import counted

# A set is described in full if that takes no longer than this, or than its own test with so many permutations.
_AFFORDABLE_SECONDS, _PERMUTATIONS = 0.5, 1000


def affordable(costs: Costs, sizes: Array, n: int, memory: float) -> Array:
    """Which sets are described in full."""
    in_full = costs.describing <= np.maximum(costs.setup + _PERMUTATIONS * costs.permutation, _AFFORDABLE_SECONDS)
    in_full &= costs.reduced | (64 * np.minimum(n, sizes) ** 2 <= np.maximum(memory, costs.memory))
    for large, lost in (
        (costs.reduced, "finding the drivers would cost more than the test, so they are blank"),
        (~in_full & ~costs.reduced, "the change and its drivers would cost more than the test, and are NaN"),
    ):
        if large.any():
            notes.note(f"In {(count := counted(int(large.sum()), 'set'))}, {lost}.", topic=lost, brief=count)
    return in_full


def described_values(found: Descriptions, inputs: Inputs, study: Study, members: sparse.csr_array) -> dict[str, Array]:
    numbers, names = Description(*found.numbers.T), inputs.selection.names.to_numpy(object)
    checks.about_samples(found.shares / max(np.isfinite(numbers.two_share).sum(), 1), numbers, study)
    checks.about_curves(numbers, study.model.design, inputs.variables.y.name)
    checks.about_lacking(numbers, inputs.variables.y.name)
    features = (members.indices[start + places] for start, places in zip(members.indptr, found.drivers, strict=False))
    return {each.name: getattr(numbers, each.name) for each in VARIABLES if each.name in Description._fields} | {
        "drivers": np.array([joined_names(names[each]) for each in features], object),
        "caution": cautions_of(numbers, study.model.measure, study.names),
        "score": found.scores,
        "differing_group": np.array([*study.groups, "", ""], object)[np.asarray(numbers.group, int)],
    }
