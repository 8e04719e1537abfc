"""One run, from checked inputs to the result."""

import hashlib
from contextlib import nullcontext
from typing import Any

import numpy as np
import xarray as xr

from daskcov.api.assemble import DECISIVE, Tested, assemble
from daskcov.api.inputs import Inputs
from daskcov.api.staging import Staged, check_testable, staged, streams
from daskcov.engine.checkpoints import checkpoints
from daskcov.engine.costs import common_memory, set_costs
from daskcov.engine.plan import Plan, check_memory, make_plan, permutations_of
from daskcov.engine.reading import reduce_set
from daskcov.engine.rounds import Rounds
from daskcov.engine.tally import Tally
from daskcov.engine.tasks import Screen
from daskcov.io import matrices
from daskcov.io.result_store import ResultStore
from daskcov.notes import counted
from daskcov.stats.names import Array
from daskcov.study import advice
from daskcov.study.variables import ROLES


def _checked_sizes(inputs: Inputs) -> tuple[Array, float]:
    """The sizes of the sets that will be tested, and the memory that the largest task needs."""
    sizes = np.diff(inputs.selection.members.indptr)
    chosen = np.flatnonzero(inputs.within_limits(sizes))
    names, models = np.array(list(inputs.sets), object)[chosen], [study.model for study in inputs.studies]
    return sizes[chosen], check_memory(
        inputs.layout, models, sizes[chosen], names, inputs.runner.resources, inputs.options
    )


def plan_of(inputs: Inputs) -> Plan:
    models = [study.model for study in inputs.studies]
    return make_plan(
        inputs.layout, models, *_checked_sizes(inputs), inputs.runner, inputs.options, streams=streams(inputs)
    )


def _digest(*parts: Any) -> str:
    hasher = hashlib.sha256()
    for part in parts:
        is_numbers = isinstance(part, np.ndarray) and part.dtype.kind != "O"
        hasher.update((part.astype(f"<{part.dtype.kind}8").tobytes() if is_numbers else repr(part).encode()) + b"\0")
    return hasher.hexdigest()[:32]


def _settings(inputs: Inputs) -> dict[str, str]:
    """Part of the store's format: a later version must give the same digests for the same call."""
    variables, selection, rows = inputs.variables, inputs.selection, inputs.variables.rows
    settings = {name: _digest(getattr(inputs.options, name)) for name in DECISIVE}
    settings["samples"] = _digest(*(study.rows for study in inputs.studies))
    settings["y or groups"] = _digest(variables.y.name, variables.y.labels, variables.y.values[rows])
    for role in ROLES:
        settings[role] = _digest(
            *(part for each in getattr(variables, role) for part in (each.name, each.levels, each.values[rows]))
        )
    members = selection.members
    settings["gene sets"] = _digest(
        list(inputs.sets), inputs.sets.descriptions, selection.n_listed, members.indptr, members.indices
    )
    return settings


def run(inputs: Inputs, *, one_set: bool) -> xr.Dataset:
    options, notes = inputs.options, inputs.notes
    store = None if options.out is None else ResultStore(options.out, _settings(inputs), options.overwrite)
    _checked_sizes(inputs)
    if not one_set:
        for study in inputs.studies:
            notes.say(study.prefix + study.contrast)
    reduces = streams(inputs)
    with (
        store.opened() if store else nullcontext(),
        staged(inputs, reduces=reduces, scratch=str(store.work) if store else None, digest=store is not None) as parts,
    ):
        if one_set:
            check_testable(inputs, parts[0])
        data = _digest(*(part.digest for part in parts))
        if store and (finished := store.begin(data)) is not None:
            notes.say(f"{options.out} already holds this result.")
            return finished
        try:
            tested = [_test(inputs, part, at, store, reduces) for at, part in enumerate(parts)]
        except KeyboardInterrupt:
            if store is None:
                raise
            raise KeyboardInterrupt(f"The work so far is in {options.out}. Repeat the call to resume.") from None
        result = assemble(inputs, tested, one_set=one_set)
        if store:
            store.finish(result, data)
        return result


def _test(inputs: Inputs, part: Staged, number: int, store: ResultStore | None, is_reduced: bool) -> Tested:
    options, notes, runner, model = inputs.options, inputs.notes, inputs.runner, part.study.model
    notes.prefix = part.study.prefix
    chosen = np.flatnonzero(inputs.within_limits(part.sizes))
    # Nothing was read for the sets that matched too few features.
    matched = inputs.selection.n_matched.astype(np.int64)
    sizes = np.where(matched < inputs.least, matched, part.sizes)
    total = permutations_of(model, options)
    tally = Tally(len(chosen), model.wanted, total, None if model.exact else options.stop_after)
    if not len(chosen):
        most = counted(int(sizes.max()), "feature")
        notes.warn(f"No set was tested: none has a size between min_size and max_size. The largest has {most} to use.")
    else:
        floor = 0.0 if model.exact or options.method == "mcc" else min(options.min_pvalue or 1, 1 / (1 + total))
        advice.about_floor(model, len(chosen), floor, notes)
        members = part.members if len(chosen) == len(part.sizes) else part.members[chosen]
        costs = set_costs(model, part.sizes[chosen], inputs.layout.entry_bytes)
        screen = Screen(model, members.indptr, members.indices[:0] if is_reduced else members.indices)
        with checkpoints(store, number, tally, notes) as saved:
            reduced = {0: part.handle} if is_reduced else {}
            if not is_reduced and costs.reduced.any():
                shared, step = (
                    runner.share("model", model),
                    max(matrices.BLOCK_BYTES // (8 * model.design.n), 1),
                )
                for at in np.flatnonzero(costs.reduced).tolist():
                    reduced[at] = reduce_set(runner, part.handle, screen.columns(at), shared, step)
            memory = runner.resources.for_task - common_memory(model, total)
            handles = runner.share("design", screen), part.handle, reduced
            Rounds(runner, model, options, costs, tally, *handles, memory, part.study.prefix, saved).run()
        advice.about_mean_shift(model, tally.mean_shift, notes)
    notes.prefix = ""
    return Tested(part.study, sizes, chosen, tally)
