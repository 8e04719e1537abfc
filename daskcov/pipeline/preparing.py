"""Read the values of a call once, prepare them for each of its comparisons, and report on them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.cluster import Resources
from daskcov.engine.layout import Layout
from daskcov.engine.memory import check_need, scratch_need
from daskcov.engine.reading import Source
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

    With ``reduces``, the one set's values are reduced as they are read. ``scratch`` is where files go if the options
    name no place. ``digests`` are the kinds that a store needs.
    """
    layout = values.layout
    if not layout.n_features:
        yield [_with_nothing_read(each, selection, digests) for each in study.comparisons]
        return
    for model in study.models:
        _check_surveys(Recipe.of(options.deciding(), model.measure), runner.resources)
    need = scratch_need(layout, 0 if reduces else stage_bytes(study, layout, options), runner.resources)
    if options.scratch or scratch is None:
        scratch = scratch_parent(options.scratch)
    with scratch_folder(scratch, need.total, runner) as folder:
        source = Source(layout, runner, folder if need.as_read else None)
        source.load()
        requests = []
        for comparison in study.comparisons:
            rows = _rows_of(comparison, study.variables, source)
            recipe = Recipe.of(options.deciding(), comparison.model.measure, rows, digests)
            requests.append(Request(comparison.rows, recipe))
        reducer = study.models[0].measure.reduce if reduces else None
        try:
            prepared = prepare_values(source, requests, folder=folder if need.stages else None, reducer=reducer)
        except NotCountsError as error:
            raise value_advice.not_counts(error.args[0], values.alternatives, runner) from None

        found = []
        with notes.across_levels():
            for comparison, own in zip(study.comparisons, prepared, strict=True):
                names = selection.reported_names(study.variables.obs.index[comparison.rows])
                with notes.about(comparison.level):
                    own.recipe.report(own.findings, names)
                found.append(_staged(comparison, own, selection.members, is_reduced=reduces))
        del source  # so that the workers may forget the values as they were read
        appearance = Appearance.joined([each.findings.appearance for each in prepared])
        value_advice.advise(appearance, options, values.alternatives, runner)
        yield found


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


def _rows_of(comparison: Comparison, variables: Variables, source: Source) -> Rows:
    rows = comparison.rows
    return Rows(
        design=comparison.model.design,
        owners=comparison.owners,
        factors=tuple(each.codes(rows) for each in variables.covariates if each.levels),
        depths=variables.depth.values[rows] if variables.depth else None,
        floors=source.floors(rows),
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
