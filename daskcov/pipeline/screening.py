"""One run, from checked inputs to the result."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import sparse

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.checkpoints import Checkpoints
from daskcov.engine.plan import batch_memory, check_memory
from daskcov.engine.reading import reduce_set
from daskcov.engine.rounds import Rounds
from daskcov.engine.tasks import Screen
from daskcov.engine.work import Work
from daskcov.inference.background import POOLED_SIZES
from daskcov.inference.tally import Tally
from daskcov.io.matrices import matrix as matrices
from daskcov.measures.describing.sizes import Descriptions
from daskcov.pipeline import competing
from daskcov.pipeline.describing import affordable, described_values
from daskcov.pipeline.family_wise import family_pvalues
from daskcov.pipeline.inputs import Inputs
from daskcov.pipeline.provenance import attributes_of, settings_of
from daskcov.pipeline.staging import Staged, check_testable, staged, streams
from daskcov.results.assemble import across_sets, assemble, blank_values, counted_values
from daskcov.results.members import joined
from daskcov.results.migrations import digest
from daskcov.results.store import ResultStore
from daskcov.results.variables import TESTED
from daskcov.study import advice, checks
from daskcov.words import counted


def run(inputs: Inputs, *, one_set: bool) -> xr.Dataset:
    options = inputs.options
    store = None if options.out is None else ResultStore(options.out, settings_of(inputs), options.overwrite)
    check_memory(inputs.layout, inputs.models, inputs.sizes, inputs.runner.resources)
    if options.competitive:
        _check_background(inputs)
    for study in [] if one_set else inputs.studies:
        notes.say(study.contrast)
    about_floors(inputs)
    # Object storage is slow, so it takes the scratch files only where workers may have no disk in common.
    scratch = store.work if store and not (store.path.is_remote and inputs.runner.is_local) else None
    with (
        store.opened() if store else nullcontext(),
        staged(inputs, reduces=streams(inputs), scratch=scratch, digest=store is not None) as studies,
    ):
        if one_set:
            check_testable(inputs, studies[0])
        data = digest(*(each.digest for each in studies))
        if store and (finished := store.begin(data)) is not None:
            notes.say(f"{store.path} already holds this result.")
            return finished
        levels = {
            level: _untested(inputs, f"not tested: {why}") if isinstance(why, str) else {}
            for level, why in inputs.levels.items()
        }
        try:
            with notes.across_levels():
                for number, each in enumerate(studies):
                    with notes.about(each.study.level):
                        levels[each.study.level] = _level(inputs, each, store, number)
        except KeyboardInterrupt:
            if store is None:
                raise
            raise KeyboardInterrupt(f"The work so far is in {store.path}. Repeat the call to resume.") from None
        sets, by = None if one_set else list(inputs.sets), [each.name for each in inputs.variables.by]
        result = assemble(levels, sets, options.statistics, by, attributes_of(inputs))
        if store:
            store.finish(result, data)
        return result


def about_floors(inputs: Inputs) -> None:
    with notes.across_levels():
        for study in inputs.studies if inputs.sizes else ():
            with notes.about(study.level):
                tests = len(inputs.sizes) * len(inputs.studies)
                advice.about_floor(study.model, tests, across_levels=len(inputs.studies) > 1)


def _untested(inputs: Inputs, status: str) -> dict[str, Array]:
    options, y = inputs.options, inputs.variables.y
    needs = {"competitive": options.competitive, "fwer": options.fwer, "by": inputs.variables.by}
    needs["screen"] = inputs.is_screen
    asked = [name for name, is_set in (needs | {"groups": len(y.labels) > 2 and not y.is_ordered}).items() if is_set]
    out = blank_values(len(inputs.sets), len(inputs.options.statistics), asked)
    out["description"][:] = [inputs.sets.descriptions.get(name, "") for name in inputs.sets]
    out["n_listed"][:], out["n_features"][:] = inputs.selection.n_listed, inputs.selection.n_matched
    out["status"][:] = status
    return out


def _check_background(inputs: Inputs) -> None:
    if refusal := competing.refusal(inputs.layout.n_features):
        raise ValueError(refusal)
    for model in inputs.models:
        rungs = competing.rungs(model, inputs.layout.n_features)
        largest = rungs[:-1][rungs[:-1] >= max([*inputs.sizes.values(), POOLED_SIZES[-1]])].min(initial=rungs[-1])
        scoring = replace(model, measure=model.measure.fixed())
        check_memory(inputs.layout, [scoring], {"a random set": int(largest)}, inputs.runner.resources)


def _level(inputs: Inputs, staged: Staged, store: ResultStore | None, number: int) -> dict[str, Array]:
    out, matched, fits = (
        _untested(inputs, "too many features"),
        inputs.selection.n_matched,
        inputs.within_limits(staged.sizes),
    )
    if inputs.options.competitive:
        if refusal := competing.refusal(len(staged.usable)):
            if len(inputs.studies) == 1:
                raise ValueError(refusal)
            notes.warn(f"Not tested. {refusal}", topic="background")
            return _untested(inputs, f"not tested: {refusal}")
        most = competing.rungs(staged.study.model, len(staged.usable))[-1]
        if large := int((fits & (staged.sizes > most)).sum()):
            text = f"Left out {counted(large, 'set')} of more than {most:,} features, too many for random sets."
            notes.warn(text, topic="large sets", brief=counted(large, "set"))
        fits &= staged.sizes <= most
    # Nothing was read for the sets that matched too few features.
    out["n_features"][:] = sizes = np.where(matched < inputs.least, matched, staged.sizes)
    out["status"][sizes < inputs.least] = "too few features"
    out["status"][matched == 0] = "no members in the data"
    out["status"][out["n_listed"] == 0] = "no members"
    out["status"][fits] = TESTED
    if not fits.any():
        largest = counted(int(sizes.max()), "feature")
        notes.warn(
            f"No set was tested: none has a size between min_size and max_size. The largest has {largest} to use.",
            topic="no set",
        )
        return out
    for name, values in _test(inputs, staged, np.flatnonzero(fits), store, number).items():
        if name in out:
            out[name][fits] = values
    return out


def _test(inputs: Inputs, staged: Staged, chosen: Array, store: ResultStore | None, number: int) -> dict[str, Array]:
    """The variables of the sets that are tested."""
    model, sizes, is_competitive = staged.study.model, staged.sizes[chosen], inputs.options.competitive
    members = staged.members if len(chosen) == len(staged.sizes) else staged.members[chosen]
    descriptions = Descriptions(len(chosen), model.design.n, len(model.statistics))
    with Checkpoints(store, number, tally := Tally(len(chosen), model)) as checkpoints:
        Rounds(work := _work(inputs, staged, members), tally, checkpoints, descriptions).run()
    found = counted_values(tally) | described_values(descriptions, inputs, staged.study, members)
    if inputs.is_screen:
        found["members"] = joined(inputs.selection.names, members)
    checks.about_mean_shift(model, tally.mean_shift)
    checks.about_genome(competing.changing_share(staged, work, found["pvalue"]), is_competitive)
    if is_competitive:
        found |= competing.compete(staged, work, sizes, found, inputs.layout.entry_bytes)
    if inputs.options.fwer:
        levels, background = len(inputs.studies), found.get("background_pvalue")
        found["fwer_pvalue"] = family_pvalues(model, work, store, number, levels, background)
    return found | across_sets(found["pvalue"])


def _work(inputs: Inputs, staged: Staged, members: sparse.csr_array) -> Work:
    runner, model, is_streamed = inputs.runner, staged.study.model, streams(inputs)
    sizes, memory = np.diff(members.indptr), runner.resources.for_task - batch_memory(model)
    in_full = affordable(costs := model.costs(sizes, inputs.layout.entry_bytes), sizes, model.design.n, memory)
    screen = Screen(model, members.indptr, members.indices[:0] if is_streamed else members.indices, in_full)
    step = max(matrices.CHUNK_BYTES // (8 * model.design.n), 1)
    reduced = {
        at: staged.handle if is_streamed else reduce_set(runner, staged.handle, screen.columns(at), model.measure, step)
        for at in np.flatnonzero(costs.reduced).tolist()
    }
    return Work(runner, costs, runner.share("design", screen), staged.handle, reduced, memory)
