"""Read the values of a call once, prepare them for each of its comparisons, and report on them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.cluster import Resources
from daskcov.engine.layout import Layout
from daskcov.engine.memory import check_need, scratch_need
from daskcov.engine.reading import KeptSource, Source
from daskcov.engine.runner import Handle, Runner
from daskcov.engine.scratch import scratch_folder, scratch_parent
from daskcov.engine.staging import Prepared, Request, prepare_values
from daskcov.io.places import Place
from daskcov.options import Options
from daskcov.pipeline import large_sets, value_advice
from daskcov.pipeline.inputs import ValuesToRead
from daskcov.study.prepare import Comparison, Study
from daskcov.study.sets import Selection
from daskcov.study.variables import Variables
from daskcov.values.appearance import Appearance
from daskcov.values.count_evidence import NotCountsError
from daskcov.values.recipe import Recipe
from daskcov.values.rows import Rows
from daskcov.values.steps import steps_asked
from daskcov.values.steps.nearly_constant import count_rare
from daskcov.words import counted


@dataclass(frozen=True, kw_only=True)
class Staged:
    """A comparison whose values are ready on the workers."""

    comparison: Comparison
    handle: Handle  # to the stage; or, if `is_reduced`, to the sums of all features
    is_reduced: bool = False
    members: sparse.csr_array  # sets × features, less the features that were left out
    usable: Array  # the positions of the features that were read and not left out
    n_rare: int = 0  # the features that were left out for being nearly always at one value
    digests: Mapping[str, Array]  # by kind
    corrections: Sequence[str] = ()  # why a run from before format 5 had other values

    @property
    def sizes(self) -> Array:
        return np.diff(self.members.indptr)

    def members_of(self, chosen: Array) -> sparse.csr_array:
        """Return these sets' rows. All of them may be millions of entries, and are not copied."""
        return self.members if len(chosen) == len(self.sizes) else self.members[chosen]

    def columns(self, at: int) -> Array:
        """Return a set's columns of the stage."""
        return self.members.indices[self.members.indptr[at] : self.members.indptr[at + 1]]


def stage_bytes(study: Study, layout: Layout, options: Options) -> float:
    """Return the size of all comparisons' stages."""
    is_widened = any(step.widens for step in steps_asked(options.deciding()))
    return layout.stage_bytes(len(study.rows), is_widened=is_widened)


class Folders(NamedTuple):
    """Where scratch files go. Each is None if its values stay in memory."""

    as_read: Place | None
    stages: Place | None


@contextmanager
def scratch_for(
    study: Study, layout: Layout, options: Options, runner: Runner, *, scratch: Place | None, has_stages: bool = True
) -> Iterator[Folders]:
    """Yield the folders for what the workers cannot hold. ``scratch`` is where they go if the options name no place."""
    for model in study.models:
        _check_surveys(Recipe.of(options.deciding(), model.measure), runner.resources)
    need = scratch_need(layout, stage_bytes(study, layout, options) if has_stages else 0, runner.resources)
    if options.scratch or scratch is None:
        scratch = scratch_parent(options.scratch)
    with scratch_folder(scratch, need.total, runner) as folder:
        yield Folders(as_read=folder if need.as_read else None, stages=folder if need.stages else None)


@contextmanager
def staged(
    study: Study,
    selection: Selection,
    values: ValuesToRead,
    options: Options,
    runner: Runner,
    *,
    reduces: bool = False,
    scratch: Place | None = None,
    digests: Collection[str] = (),
) -> Iterator[list[Staged]]:
    """Yield each comparison with its values, which stay on the workers or in scratch files until the end.

    With ``reduces``, the one set's values are reduced as they are read. ``digests`` are the kinds that a store needs.
    """
    layout = values.layout
    if not layout.n_features:
        yield [_with_nothing_read(each, selection, digests) for each in study.comparisons]
        return
    with scratch_for(study, layout, options, runner, scratch=scratch, has_stages=not reduces) as folders:
        source = Source(layout, runner, folders.as_read)
        source.load()
        try:
            found, appearance = stage_study(
                study, selection, source, options, folder=folders.stages, reduces=reduces, digests=digests
            )
        except NotCountsError as error:
            raise value_advice.not_counts(error.args[0], values.alternatives, runner) from None
        del source  # so that the workers may forget the values as they were read
        value_advice.advise(appearance, options, values.alternatives, runner)
        yield found


def stage_study(
    study: Study,
    selection: Selection,
    source: KeptSource,
    options: Options,
    *,
    folder: Place | None,
    reduces: bool = False,
    digests: Collection[str] = (),
) -> tuple[list[Staged], Appearance]:
    """Return each comparison with its values, and what those seem to be. The stages go to ``folder``, if any."""
    requests = []
    for comparison in study.comparisons:
        samples = comparison.rows if study.samples is None else study.samples[comparison.rows]
        rows = _rows_of(comparison, study.variables, source.floors(samples))
        recipe = Recipe.of(options.deciding(), comparison.model.measure, rows, digests)
        requests.append(Request(samples, recipe))
    reducer = study.models[0].measure.reduce if reduces else None
    prepared = prepare_values(source, requests, folder=folder, reducer=reducer)

    found = []
    with notes.across_levels():
        for comparison, own in zip(study.comparisons, prepared, strict=True):
            names = selection.reported_names(study.variables.obs.index[comparison.rows])
            with notes.about(comparison.level):
                own.recipe.report(own.findings, names)
            found.append(_staged(comparison, own, selection.members, is_reduced=reduces))
    return found, Appearance.joined([each.findings.appearance for each in prepared])


def _check_surveys(recipe: Recipe, resources: Resources) -> None:
    """Refuse a pass over all features whose sums a worker cannot hold."""
    for step in recipe.steps:
        check_need(step.survey_bytes(), "The pass over all features", "Use fewer samples", resources)


def _with_nothing_read(comparison: Comparison, selection: Selection, digests: Collection[str]) -> Staged:
    return Staged(
        comparison=comparison,
        handle=None,
        members=selection.members,
        usable=np.zeros(0, int),
        digests=dict.fromkeys(digests, np.zeros(0)),
    )


def _rows_of(comparison: Comparison, variables: Variables, floors: Array | None) -> Rows:
    rows = comparison.rows
    return Rows(
        design=comparison.model.design,
        owners=comparison.owners,
        factors=tuple(each.codes(rows) for each in variables.covariates if each.levels),
        depths=variables.depth.values[rows] if variables.depth else None,
        floors=floors,
    )


def _staged(comparison: Comparison, prepared: Prepared, members: sparse.csr_array, *, is_reduced: bool) -> Staged:
    recipe = prepared.recipe
    usable = prepared.findings.usable
    if not usable.all():
        members = members.copy()
        members.data = usable[members.indices]
        members.eliminate_zeros()
    return Staged(
        comparison=comparison.with_measure(recipe.adjust(comparison.model.measure)),
        handle=prepared.handle,
        is_reduced=is_reduced,
        members=members,
        usable=np.flatnonzero(usable),
        n_rare=count_rare(prepared.findings),
        digests=recipe.whole_digests(prepared.findings),
        corrections=recipe.corrections(prepared.findings),
    )


def check_testable(one: Staged, least: int) -> None:
    """Refuse the set of a call on one set, if too few of its features are left, or too many."""
    size = int(one.sizes[0])
    if size < least:
        raise ValueError(
            f"Only {counted(size, 'feature')} can be used, and the test needs {least}. "
            "Features are left out if they have missing values, or are at one value in all or nearly all samples."
        )
    measure = one.comparison.model.measure
    if not measure.can_test(one.sizes).all():
        raise ValueError(f"The set has {size:,} features. {large_sets.too_many_features(measure)}")
