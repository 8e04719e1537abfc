"""Each tested set's size and source of change, and its cautions."""

import numpy as np

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.panels import Stage
from daskcov.engine.tasks import Screen
from daskcov.engine.work import Work
from daskcov.measures.features import Sums
from daskcov.measures.sizes import Description
from daskcov.pipeline.inputs import Inputs
from daskcov.pipeline.staging import Staged
from daskcov.results.cautions import cautions_of
from daskcov.results.variables import VARIABLES
from daskcov.study import checks
from daskcov.words import counted

# A set is described in full if that takes no longer than this, or than its own test with so many permutations.
_AFFORDABLE_SECONDS, _PERMUTATIONS = 0.5, 1000


def _describe(screen: Screen, source: Stage | Sums, sets: Array, in_full: Array) -> tuple[Array, list[Array], Array]:
    """The sets' numbers, their drivers, and the sum over them of each sample's share."""
    numbers, drivers, shares = [], [], np.zeros(screen.model.design.n)
    for at in sets.tolist():
        found = screen.model.measure.matrices(screen.values(source, at)).describe(in_full=in_full[at])
        numbers.append(found.numbers)
        drivers.append(screen.columns(at)[found.drivers].astype(np.int32) if len(found.drivers) else found.drivers)
        shares += 0 if found.sample_shares is None else found.sample_shares.clip(-1, 1)
    return np.array(numbers, float), drivers, shares


def describe(inputs: Inputs, staged: Staged, work: Work, sizes: Array) -> dict[str, Array]:
    costs, model, names = work.costs, staged.study.model, inputs.selection.names.astype(str).to_numpy(object)
    in_full = costs.describing <= np.maximum(costs.setup + _PERMUTATIONS * costs.permutation, _AFFORDABLE_SECONDS)
    in_full &= costs.reduced | (64 * np.minimum(model.design.n, sizes) ** 2 <= np.maximum(work.memory, costs.memory))
    table, drivers = np.empty((len(sizes), len(Description._fields))), np.empty(len(sizes), object)
    shares, title = np.zeros(model.design.n), f"Sizes of change, {counted(len(sizes), 'set')}"
    seconds = np.where(in_full, costs.describing, costs.setup)
    for sets, found in work.over_sets("describe", title, _describe, seconds, work.runner.share("sets", in_full)):
        table[sets], drivers[sets] = found[0], [",".join(names[each]) for each in found[1]]
        shares += found[2]
    if large := int(costs.reduced.sum()):
        notes.note(f"In {counted(large, 'set')}, finding the drivers would cost more than the test, so they are blank.")
    if large := int((~in_full & ~costs.reduced).sum()):
        notes.note(
            f"In {counted(large, 'set')}, the change and its drivers would cost more than the test, and are NaN."
        )
    numbers = Description(*table.T)
    cautions = cautions_of(numbers, model.measure, staged.study.names)
    checks.about_samples(shares / max(np.isfinite(numbers.two_share).sum(), 1), numbers, staged.study)
    checks.about_curves(numbers, model.design, inputs.variables.y.name)
    out = {each.name: getattr(numbers, each.name) for each in VARIABLES if each.name in Description._fields}
    return out | {"drivers": drivers, "caution": cautions}
