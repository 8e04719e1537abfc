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
from daskcov.study.cohort import Cohort, find_cohort, named_columns
from daskcov.study.partners import note_regulons
from daskcov.study.prepare import Study, prepare_study, study_without_y
from daskcov.study.sets import Selection
from daskcov.study.several import Named, Several, find_several
from daskcov.study.variables import find_variables, find_y
from daskcov.study.variants import Variants, match_variants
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
    several: Several | None = None  # if there are many comparisons; the study is then one that stands for them
    variants: Variants | None = None

    @property
    def n_screens(self) -> int:
        """The number of comparisons over which hits are judged, besides the levels of ``by``."""
        return len(self.several.names) if isinstance(self.several, Named) else 1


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
    variants: DataLike = None,
    positions: object = None,
) -> Inputs:
    """Return the inputs of a screen if there are gene sets or ``lists`` of genes, and else those of one set.

    ``only`` names some of the gene sets, and the others are then ignored. ``variants`` take the place of y.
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

    named = None if y is None and variants is None else named_columns(y, options)
    cohort = find_cohort(data.obs, pheno, named, options)
    matched = None if variants is None else match_variants(variants, positions, cohort, options)
    several: Several | None
    if matched is None:
        is_screen = options.question == "genes" or gene_sets is not None
        study, several = _find_study(cohort, y, options, takes_several=is_screen and purpose == "pvalues")
    else:
        several = matched.genotyped
        study = matched.genotyped.stand_in(options)
    sets: ChosenSets
    if lists is None:
        sets = _choose_sets(data, wanted, options, is_screen=gene_sets is not None)
    else:
        sets = lists.choose(data, wanted, options)
    for step in Recipe.of(options.deciding()).steps:
        step.check_features(len(sets.selection.names))

    unused = effects.unused_in_reading(
        options, data, [gene_sets, features, variants], has_text=study.variables.has_text
    )
    unused |= effects.unused_in_test(options, study.models, purpose)
    effects.report(options, unused)
    of_sets = {"gene_sets": recorded_paths(gene_sets)} if lists is None else lists.paths
    paths = {"data": data.path, **of_sets, "pheno": recorded_path(options.pheno)}
    if matched is not None:
        paths |= {"variants": matched.data.path, "positions": recorded_path(positions)}
    layout = _study_layout(data, study, several, sets.selection, options)
    return Inputs(
        options=options,
        study=study,
        sets=sets,
        values=ValuesToRead(layout=layout, alternatives=data.alternatives),
        origin=Origin(paths=paths, of_sets=sets.attributes, unused=unused),
        several=several,
        variants=matched,
    )


def _find_study(cohort: Cohort, y: object, options: Options, *, takes_several: bool) -> tuple[Study, Several | None]:
    has_y_in_pheno = cohort.n_from_pheno == 1 and cohort.obs.columns[0] not in named_columns(None, options)
    if y is None and options.question == "modules" and not has_y_in_pheno:
        return study_without_y(find_variables(cohort, None, options), options), None
    columns = find_y(cohort, y, options)
    if len(columns) > 1 and not takes_several:
        raise ValueError(f"y must be one variable here, not {len(columns)}. A screen of sets or genes takes several.")
    several = find_several(cohort, columns, options)
    if several is not None:
        return several.largest_study(options), several
    return prepare_study(find_variables(cohort, columns[0], options), options), None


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


def layout_of_variants(variants: Variants) -> Layout:
    """Return the layout that reads all variants, of the study's samples or units in their order."""
    layout = Layout.of(variants.data, variants.rows, np.arange(len(variants.names)))
    return replace(layout, is_reused=True)


def _study_layout(data: Data, study: Study, several: Several | None, selection: Selection, options: Options) -> Layout:
    layout = layout_of(data, study.rows if several is None else several.samples, selection, options)
    if len(study.comparisons) > 1 or several is not None:
        layout = replace(layout, is_reused=True)
    steps = steps_asked(options.deciding())
    all_columns = np.arange(data.matrix.shape[1]) if data.columns is None else data.columns
    if any(step.surveys_columns for step in steps):
        layout = replace(layout, surveyed=all_columns)
    if any(step.needs_floors for step in steps) and data.matrix.format == "dense":  # sparse zeros are not untied
        layout = replace(layout, floored=all_columns[searched_features(len(all_columns))])
    return layout
