"""All that a call passes, opened, checked and matched. No stored value is read here, and no cluster is needed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from daskcov import notes
from daskcov.argument_types import DataLike, FeaturesLike, GeneSetsLike
from daskcov.arrays import Array
from daskcov.engine.layout import Layout
from daskcov.io.data import Data
from daskcov.io.gene_sets import GeneSets, read_gene_sets
from daskcov.io.matrices.matrix import Matrix
from daskcov.io.paths import recorded_path, recorded_paths
from daskcov.io.places import using
from daskcov.io.sources import open_data, open_phenotypes
from daskcov.options import Options, check_options
from daskcov.pipeline import effects
from daskcov.pipeline.features import (
    ONE_SET,
    ChosenSets,
    Wanted,
    choose_set_layout,
    has_survey,
    hints_of,
    read_one_set,
    select_features,
)
from daskcov.pipeline.gene_lists import GeneLists
from daskcov.study.cohort import find_cohort, named_columns
from daskcov.study.partners import note_regulons
from daskcov.study.prepare import Study, prepare_study, study_without_y
from daskcov.study.sets import Selection
from daskcov.study.variables import find_variables, find_y
from daskcov.values.floors import searched_features
from daskcov.values.recipe import Recipe
from daskcov.values.steps import steps_asked
from daskcov.words import examples


@dataclass(frozen=True, kw_only=True)
class Origin:
    """What a result records of its call, besides the options and the variables."""

    paths: Mapping[str, str | list[str] | None]  # of the data, the gene sets and pheno
    of_sets: Mapping[str, object]
    unused: Mapping[str, str]  # the options that have no effect in this run, and why


@dataclass(frozen=True, kw_only=True)
class ValuesToRead:
    layout: Layout
    alternatives: Mapping[str, Callable[[], Matrix]]  # the data's other matrices, which an error may point to


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """A checked call. Only the function that runs it takes all of this; each of its steps takes what it needs."""

    options: Options
    study: Study
    sets: ChosenSets
    values: ValuesToRead
    origin: Origin


@contextmanager
def call(function: str, kind: str, given: Mapping[str, object]) -> Iterator[Options]:
    """The edge of a public function: its options are checked, and what its steps find is shown and recorded."""
    options = check_options(function, kind, given)
    with notes.recording(show=options.progress), using(options.storage_options):
        yield options


def check_inputs(
    source: DataLike,
    y: object,
    options: Options,
    *,
    purpose: effects.Purpose = "pvalues",
    gene_sets: GeneSetsLike | None = None,
    features: FeaturesLike | None = None,
    only: Sequence[str] | None = None,
    lists: GeneLists | None = None,
) -> Inputs:
    """Return the inputs of a screen if there are gene sets or ``lists`` of genes, and else those of one set.

    ``only`` names some of the gene sets, and the others are then ignored.
    """
    wanted: Wanted
    if lists is not None:
        wanted = lists.wanted
    elif gene_sets is None:
        wanted = read_one_set(features, options)
    else:
        wanted = read_gene_sets(gene_sets, encoding=options.encoding)
    pheno = None if options.pheno is None else open_phenotypes(options.pheno, options)
    data = open_data(source, options, hints_of(y, wanted, pheno, options))
    wanted = choose_set_layout(wanted, data, options)
    if only is not None and isinstance(wanted, GeneSets):
        wanted = _only_these_sets(wanted, only)

    named = None if y is None else named_columns(y, options)
    cohort = find_cohort(data.obs, pheno, named, options)
    has_y_in_pheno = cohort.n_from_pheno == 1 and cohort.obs.columns[0] not in named_columns(None, options)
    if y is None and purpose == "modules" and not has_y_in_pheno:
        variables = find_variables(cohort, None, options)
        study = study_without_y(variables, options)
    else:
        variables = find_variables(cohort, find_y(cohort, y, options), options)
        study = prepare_study(variables, options)
    sets: ChosenSets
    if lists is None:
        sets = _choose_sets(data, wanted, options, is_screen=gene_sets is not None)
    else:
        sets = lists.choose(data, wanted, options)
    for step in Recipe.of(options.deciding()).steps:
        step.check_features(len(sets.selection.names))

    unused = effects.unused_in_reading(options, data, [gene_sets, features], has_text=variables.has_text)
    unused |= effects.unused_in_test(options, study.models, purpose)
    effects.report(options, unused)
    of_sets = {"gene_sets": recorded_paths(gene_sets)} if lists is None else lists.paths
    paths = {"data": data.path, **of_sets, "pheno": recorded_path(options.pheno)}
    return Inputs(
        options=options,
        study=study,
        sets=sets,
        values=ValuesToRead(layout=_study_layout(data, study, sets.selection, options), alternatives=data.alternatives),
        origin=Origin(paths=paths, of_sets=sets.attributes, unused=unused),
    )


def _only_these_sets(sets: GeneSets, names: Sequence[str]) -> GeneSets:
    lacking = [name for name in names if name not in sets]
    if lacking:
        raise ValueError(f"These are not the screen's gene sets: they lack {examples(lacking)}.")
    return GeneSets({name: sets[name] for name in names})


def _choose_sets(data: Data, wanted: Wanted, options: Options, *, is_screen: bool) -> ChosenSets:
    """No limit on sizes applies to one set, but without the diagonal even that needs a pair of features."""
    least = 1 if options.diagonal else 2
    if is_screen:
        least = max(least, options.min_size)
    if is_screen and isinstance(wanted, GeneSets):
        note_regulons(wanted, data, options)
    return ChosenSets(
        listed=wanted if isinstance(wanted, GeneSets) else GeneSets({ONE_SET: []}),
        selection=select_features(data, wanted, options, least if is_screen else 1),
        least=least,
        most=options.max_size,
        is_screen=is_screen,
    )


def layout_of(data: Data, samples: Array, selection: Selection, options: Options) -> Layout:
    """Return the layout that reads these samples of the selected features."""
    layout = Layout.of(data, samples, selection.columns, selection.bounds if options.collapse else None)
    return replace(layout, is_reused=has_survey(options))


def _study_layout(data: Data, study: Study, selection: Selection, options: Options) -> Layout:
    layout = layout_of(data, study.rows, selection, options)
    if len(study.comparisons) > 1:
        layout = replace(layout, is_reused=True)
    steps = steps_asked(options.deciding())
    all_columns = np.arange(data.matrix.shape[1]) if data.columns is None else data.columns
    if any(step.surveys_columns for step in steps):
        layout = replace(layout, surveyed=all_columns)
    if any(step.needs_floors for step in steps) and data.matrix.format == "dense":  # sparse zeros are not untied
        layout = replace(layout, floored=all_columns[searched_features(len(all_columns))])
    return layout
