"""One run, from checked inputs to the result."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial

import xarray as xr

from daskcov import notes
from daskcov.engine.runner import Runner
from daskcov.io.places import Place
from daskcov.pipeline import planning
from daskcov.pipeline.gene_testing import GeneTester
from daskcov.pipeline.inputs import Inputs
from daskcov.pipeline.pair_testing import answer_pairs
from daskcov.pipeline.preparing import Staged, check_testable, staged
from daskcov.pipeline.provenance import attributes_of, settings_of
from daskcov.pipeline.testing import Tester
from daskcov.results.assemble import assemble
from daskcov.results.migrations import digest
from daskcov.results.store import ResultStore


def run(inputs: Inputs, runner: Runner) -> xr.Dataset:
    """Return the result of any screen, or of one set's test. With ``out``, it is stored, or taken from the store."""
    options = inputs.options
    study = inputs.study
    sets = inputs.sets
    store = None
    if options.out is not None:
        settings = settings_of(options, study, sets, inputs.origin.unused)
        store = ResultStore(options.out, settings, options.overwrite)
    planning.check_fits(inputs, runner.resources)
    if sets.is_screen:
        for comparison in study.comparisons:
            notes.say(comparison.contrast)
    planning.advise(inputs)

    with (
        store.opened() if store else nullcontext(),
        staged(
            study,
            sets.selection,
            inputs.values,
            options,
            runner,
            reduces=planning.reduces_as_read(study, sets, options),
            scratch=_scratch_in(store, runner),
            digests=store.digest_kinds() if store else (),
        ) as comparisons,
    ):
        if not sets.is_screen:
            check_testable(comparisons[0], sets.least)
        if store:
            corrections = dict.fromkeys(reason for each in comparisons for reason in each.corrections)
            finished = store.begin(_data_digests(comparisons), list(corrections))
            if finished is not None:
                notes.say(f"{store.path} already holds this result.")
                return finished
        try:
            result = _ANSWERS[options.question](inputs, comparisons, runner, store)
        except KeyboardInterrupt:
            if store is None:
                raise
            raise KeyboardInterrupt(f"The work so far is in {store.path}. Repeat the call to resume.") from None
        if store:
            store.finish(result)
        return result


def _scratch_in(store: ResultStore | None, runner: Runner) -> Place | None:
    """Object storage is slow, so it takes the scratch files only where workers may have no disk in common."""
    if store is None or (store.path.is_remote and runner.is_local):
        return None
    return store.work


def _data_digests(comparisons: Sequence[Staged]) -> dict[str, str]:
    """Return one digest of all values, for each kind."""
    digests = {}
    for kind in comparisons[0].digests:
        digests[kind] = digest(*(each.digests[kind] for each in comparisons))
    return digests


def _answer_by_level(
    kind: type[Tester], inputs: Inputs, comparisons: Sequence[Staged], runner: Runner, store: ResultStore | None
) -> xr.Dataset:
    """Return a result that has every level, in order, whether or not it can be tested."""
    options = inputs.options
    study = inputs.study
    sets = inputs.sets
    tester = kind(options=options, study=study, sets=sets, runner=runner, store=store, layout=inputs.values.layout)
    tested = {}
    with notes.across_levels():
        for number, each in enumerate(comparisons):
            with notes.about(each.comparison.level):
                tested[each.comparison.level] = tester.test_level(each, number)
    levels = {}
    for level, outcome in study.levels.items():
        levels[level] = tester.untested(f"not tested: {outcome}") if isinstance(outcome, str) else tested[level]
    return assemble(
        kind.question,
        levels,
        names=list(sets.listed) if sets.is_screen else None,
        statistics=options.statistics,
        by=[each.name for each in study.variables.by],
        attributes=attributes_of(options, study, inputs.origin),
    )


# What each question does with its prepared values.
_ANSWERS: dict[str, Callable[[Inputs, list[Staged], Runner, ResultStore | None], xr.Dataset]] = {
    "sets": partial(_answer_by_level, Tester),
    "genes": partial(_answer_by_level, GeneTester),
    "pairs": answer_pairs,
}
