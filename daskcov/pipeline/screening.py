"""One run, from checked inputs to the result."""

from contextlib import nullcontext

import numpy as np
import xarray as xr

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.checkpoints import Checkpoints
from daskcov.engine.plan import batch_memory, check_memory
from daskcov.engine.reading import reduce_set
from daskcov.engine.rounds import Rounds
from daskcov.engine.tasks import Screen
from daskcov.inference.tally import Tally
from daskcov.io.matrices import matrix as matrices
from daskcov.pipeline.inputs import Inputs
from daskcov.pipeline.provenance import attributes_of, settings_of
from daskcov.pipeline.staging import Staged, check_testable, staged, streams
from daskcov.results.assemble import assemble, blank_values, tested_values
from daskcov.results.migrations import digest
from daskcov.results.store import ResultStore
from daskcov.results.variables import TESTED
from daskcov.study import advice
from daskcov.words import counted


def run(inputs: Inputs, *, one_set: bool) -> xr.Dataset:
    options = inputs.options
    store = None if options.out is None else ResultStore(options.out, settings_of(inputs), options.overwrite)
    check_memory(inputs.layout, inputs.models, inputs.sizes, inputs.runner.resources)
    for study in [] if one_set else inputs.studies:
        notes.say(study.contrast)
    scratch = str(store.work) if store else None
    with (
        store.opened() if store else nullcontext(),
        staged(inputs, reduces=streams(inputs), scratch=scratch, digest=store is not None) as studies,
    ):
        if one_set:
            check_testable(inputs, studies[0])
        data = digest(*(each.digest for each in studies))
        if store and (finished := store.begin(data)) is not None:
            notes.say(f"{options.out} already holds this result.")
            return finished
        levels = {
            level: _untested(inputs, f"not tested: {why}") if isinstance(why, str) else {}
            for level, why in inputs.levels.items()
        }
        try:
            for number, each in enumerate(studies):
                with notes.about(each.study.level):
                    levels[each.study.level] = _level(inputs, each, store, number)
        except KeyboardInterrupt:
            if store is None:
                raise
            raise KeyboardInterrupt(f"The work so far is in {options.out}. Repeat the call to resume.") from None
        sets, by = None if one_set else list(inputs.sets), [each.name for each in inputs.variables.by]
        result = assemble(levels, sets, options.statistics, by, attributes_of(inputs))
        if store:
            store.finish(result, data)
        return result


def _untested(inputs: Inputs, status: str) -> dict[str, Array]:
    out = blank_values(len(inputs.sets), len(inputs.options.statistics))
    out["description"][:] = [inputs.sets.descriptions.get(name, "") for name in inputs.sets]
    out["n_listed"][:], out["n_features"][:] = inputs.selection.n_listed, inputs.selection.n_matched
    out["status"][:] = status
    return out


def _level(inputs: Inputs, staged: Staged, store: ResultStore | None, number: int) -> dict[str, Array]:
    out, matched = _untested(inputs, "too many features"), inputs.selection.n_matched
    chosen, status = np.flatnonzero(inputs.within_limits(staged.sizes)), out["status"]
    # Nothing was read for the sets that matched too few features.
    out["n_features"][:] = sizes = np.where(matched < inputs.least, matched, staged.sizes)
    status[sizes < inputs.least] = "too few features"
    status[matched == 0] = "no members in the data"
    status[out["n_listed"] == 0] = "no members"
    status[chosen] = TESTED
    if not len(chosen):
        most = counted(int(sizes.max()), "feature")
        notes.warn(f"No set was tested: none has a size between min_size and max_size. The largest has {most} to use.")
        return out
    model = staged.study.model
    advice.about_floor(model, len(chosen))
    tally = Tally(len(chosen), model)
    with Checkpoints(store, number, tally) as checkpoints:
        _rounds(inputs, staged, chosen, tally, checkpoints).run()
    advice.about_mean_shift(model, tally.mean_shift)
    for name, values in tested_values(tally).items():
        out[name][chosen] = values
    return out


def _rounds(inputs: Inputs, staged: Staged, chosen: Array, tally: Tally, checkpoints: Checkpoints) -> Rounds:
    runner, model, is_streamed = inputs.runner, tally.model, streams(inputs)
    members = staged.members if len(chosen) == len(staged.sizes) else staged.members[chosen]
    costs = model.costs(staged.sizes[chosen], inputs.layout.entry_bytes)
    screen = Screen(model, members.indptr, members.indices[:0] if is_streamed else members.indices)
    reduced = {0: staged.handle} if is_streamed else {}
    if not is_streamed and costs.reduced.any():
        reducer, step = (
            runner.share("measure", model.measure.reduce),
            max(matrices.CHUNK_BYTES // (8 * model.design.n), 1),
        )
        for at in np.flatnonzero(costs.reduced).tolist():
            reduced[at] = reduce_set(runner, staged.handle, screen.columns(at), reducer, step)
    memory = runner.resources.for_task - batch_memory(model)
    return Rounds(runner, costs, tally, checkpoints, runner.share("design", screen), staged.handle, reduced, memory)
