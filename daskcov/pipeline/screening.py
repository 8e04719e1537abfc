"""One run, from checked inputs to the result."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import NamedTuple

import xarray as xr

from daskcov import notes
from daskcov.engine.runner import Runner
from daskcov.io.places import Place
from daskcov.pipeline import planning
from daskcov.pipeline.comparing import answer_comparisons
from daskcov.pipeline.gene_testing import GeneTester
from daskcov.pipeline.inputs import Inputs, layout_of_variants
from daskcov.pipeline.pair_testing import answer_pairs
from daskcov.pipeline.preparing import Staged, check_testable, staged
from daskcov.pipeline.provenance import attributes_of, settings_of, settings_of_several, settings_of_variants
from daskcov.pipeline.sharing import sharing_values
from daskcov.pipeline.testing import Tester
from daskcov.pipeline.variant_scan import count_variants, reading_variants
from daskcov.pipeline.variant_testing import answer_variants
from daskcov.results.assemble import assemble
from daskcov.results.migrations import digest
from daskcov.results.store import ResultStore


class _Ready(NamedTuple):
    """A run whose values have been read."""

    answer: Callable[[], xr.Dataset]
    digests: dict[str, str]  # of the values, for each kind that the store needs
    corrections: Sequence[str] = ()  # why a run from before format 5 had other values


def run(inputs: Inputs, runner: Runner) -> xr.Dataset:
    """Return the result of any screen, or of one set's test. With ``out``, it is stored, or taken from the store."""
    store = _store_of(inputs)
    planning.check_fits(inputs, runner.resources)
    _say_contrasts(inputs)
    planning.advise(inputs)
    reading = _read_for_one_y
    if inputs.several is not None:
        reading = _read_for_comparisons if inputs.variants is None else _read_for_variants
    with store.opened() if store else nullcontext(), reading(inputs, runner, store) as ready:
        if store:
            finished = store.begin(ready.digests, ready.corrections)
            if finished is not None:
                notes.say(f"{store.path} already holds this result.")
                return finished
        try:
            result = ready.answer()
        except KeyboardInterrupt:
            if store is None:
                raise
            raise KeyboardInterrupt(f"The work so far is in {store.path}. Repeat the call to resume.") from None
        if store:
            store.finish(result)
        return result


def _store_of(inputs: Inputs) -> ResultStore | None:
    options = inputs.options
    if options.out is None:
        return None
    settings = settings_of(options, inputs.study, inputs.sets, inputs.origin.unused)
    if inputs.several is not None:
        settings |= settings_of_several(inputs.several, options)
    if inputs.variants is not None:
        settings |= settings_of_variants(inputs.variants)
    return ResultStore(options.out, settings, options.overwrite)


def _say_contrasts(inputs: Inputs) -> None:
    if inputs.several is not None:
        notes.say(inputs.several.contrast)
    elif inputs.sets.is_screen:
        for comparison in inputs.study.comparisons:
            notes.say(comparison.contrast)


@contextmanager
def _read_for_one_y(inputs: Inputs, runner: Runner, store: ResultStore | None) -> Iterator[_Ready]:
    options = inputs.options
    sets = inputs.sets
    with staged(
        inputs.study,
        sets.selection,
        inputs.values,
        options,
        runner,
        reduces=planning.reduces_as_read(inputs.study, sets, inputs.values.layout, options),
        scratch=_scratch_in(store, runner),
        digests=store.digest_kinds() if store else (),
    ) as comparisons:
        if not sets.is_screen:
            check_testable(comparisons[0], sets.least)
        corrections = dict.fromkeys(reason for each in comparisons for reason in each.corrections)
        answer = partial(_ANSWERS[options.question], inputs, comparisons, runner, store)
        yield _Ready(answer, _data_digests(comparisons), list(corrections))


@contextmanager
def _read_for_comparisons(inputs: Inputs, runner: Runner, store: ResultStore | None) -> Iterator[_Ready]:
    tester = GeneTester if inputs.options.question == "genes" else Tester
    with sharing_values(inputs, runner, store, tester=tester, scratch=_scratch_in(store, runner)) as jobs:
        digests = dict.fromkeys(store.digest_kinds(), digest(*jobs.source.digests())) if store else {}
        yield _Ready(partial(answer_comparisons, inputs, jobs), digests)


@contextmanager
def _read_for_variants(inputs: Inputs, runner: Runner, store: ResultStore | None) -> Iterator[_Ready]:
    variants = inputs.variants
    assert variants is not None
    scratch = _scratch_in(store, runner)
    with (
        sharing_values(inputs, runner, store, tester=Tester, scratch=scratch) as jobs,
        reading_variants(layout_of_variants(variants), inputs.options, runner, scratch) as kept,
    ):
        looks = kept.look()
        counted = count_variants(looks, variants, inputs.options)
        digests = dict.fromkeys(store.digest_kinds(), digest(looks.digests, *jobs.source.digests())) if store else {}
        yield _Ready(partial(answer_variants, inputs, jobs, kept, counted), digests)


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
    options = inputs.options
    study = inputs.study
    sets = inputs.sets
    tester = kind(options=options, study=study, sets=sets, runner=runner, store=store, layout=inputs.values.layout)
    return assemble(
        kind.question,
        tester.test_levels(comparisons),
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
