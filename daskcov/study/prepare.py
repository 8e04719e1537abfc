"""From the variables to the comparisons that can be tested: one of the whole data, or one for each level of ``by``."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from daskcov import notes
from daskcov.arrays import Array
from daskcov.design.adjustment import Adjustment
from daskcov.design.blocks import NothingToTestError, design_of, design_without_y
from daskcov.design.design import Design
from daskcov.design.units import UnitLayout
from daskcov.inference.model import Model, StarModel
from daskcov.measures import Measure
from daskcov.measures.budget.limits import MOST_SAMPLES_OF_STARS
from daskcov.options import Options
from daskcov.study import advice, cell_types
from daskcov.study.labels import Variable
from daskcov.study.response import too_small
from daskcov.study.units import check_constant, find_units, split_by
from daskcov.study.variables import Variables
from daskcov.values.recipe import Recipe
from daskcov.words import examples

LEAST_SAMPLES = 4


class UntestableError(ValueError):
    """These samples cannot be tested. Other levels of ``by`` go on."""

    @property
    def topic(self) -> str:
        """Its words without their figures. Each level's status has them in full."""
        return re.sub(r"\d+", "", str(self))


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Some samples, and the test that compares them by y."""

    level: str | None
    rows: Array  # of the data's samples; with units, one unit after another
    owners: Array  # for each row, the position of its sample or unit in the design
    names: Array  # of the samples or units that are permuted
    model: Model
    contrast: str  # in words, with the level in front
    groups: list[str]  # their names, if there are groups

    def with_measure(self, measure: Measure) -> "Comparison":
        return replace(self, model=replace(self.model, measure=measure))


@dataclass(frozen=True)
class Study:
    """All the comparisons of a call."""

    variables: Variables
    levels: Mapping[str | None, Comparison | str]  # a level that cannot be tested has the reason
    samples: Array | None = None  # of the data, if its rows count only those

    @property
    def comparisons(self) -> list[Comparison]:
        return [each for each in self.levels.values() if isinstance(each, Comparison)]

    @property
    def models(self) -> list[Model]:
        return [comparison.model for comparison in self.comparisons]

    @property
    def rows(self) -> Array:
        """The samples of all comparisons, one comparison after another."""
        return np.concatenate([comparison.rows for comparison in self.comparisons])

    @property
    def contrast(self) -> str:
        """What is compared, in words. A last sentence that all levels share is said once."""
        texts = [comparison.contrast for comparison in self.comparisons]
        starts, separators, last_sentences = zip(*(text.rpartition(". ") for text in texts), strict=True)
        if len(set(last_sentences)) > 1 or not all(separators):
            return " ".join(texts)
        return ". ".join([*starts, last_sentences[0]])

    @property
    def two_sided(self) -> list[str]:
        """The statistics that have a sign."""
        return [each.name for each in self.models[0].statistics if each.two_sided]

    def with_models(self, change: Callable[[Model], Model]) -> "Study":
        """Return the study with this change made to each comparison's model."""
        levels = dict(self.levels)
        for comparison in self.comparisons:
            levels[comparison.level] = replace(comparison, model=change(comparison.model))
        return replace(self, levels=levels)


def model_of(design: Design, options: Options, seed: int, units: UnitLayout | None = None) -> Model:
    """Return the test that the options ask for, in this design."""
    measure = options.measure_type(design, options.statistics, options.scale, options.diagonal, units)
    kind = StarModel if options.question == "genes" else Model
    return kind.of(measure, options.method, seed, options.n_permutations, options.stop_after, options.min_pvalue)


def prepare_study(variables: Variables, options: Options) -> Study:
    """Return the comparisons. A level of ``by`` that cannot be tested is reported, and the others go on."""
    if not variables.by:
        return Study(variables, {None: _compare(None, variables, variables.rows, options)})
    levels: dict[str | None, Comparison | str] = {}
    with notes.across_levels():
        for level, rows in levels_in_order(variables.by):
            with notes.about(level):
                try:
                    levels[level] = _compare(level, variables, np.intersect1d(rows, variables.rows), options)
                except UntestableError as error:
                    levels[level] = str(error)
                    notes.warn(f"Not tested. {error}", topic=error.topic)
    study = Study(variables, levels)
    if not study.comparisons:
        first = next((f"{level}: {reason}" for level, reason in levels.items()), "No sample has one.")
        raise ValueError(f"No level of by can be tested. {first}")
    return study


def study_without_y(variables: Variables, options: Options) -> Study:
    """Return the samples as one group, which can be standardised and not tested."""
    rows = variables.rows
    layout = None
    heads = rows
    covariates = variables.covariates
    if variables.unit:
        units = find_units(variables, rows, options)
        heads = np.array([cells[0] for cells in units.cells], np.intp)
        covariates = units.covariates
    if len(heads) < (1 if variables.unit else LEAST_SAMPLES):
        raise ValueError(f"Only {len(heads)} samples or units are left, which is too few to find correlations in.")
    owners = np.arange(len(heads))
    if variables.unit:
        layout = UnitLayout.of(units.fits)
        rows = np.concatenate(units.cells)
        owners = np.repeat(owners, np.diff(layout.bounds))
    design = design_without_y(_adjustment(variables, covariates, heads))
    model = model_of(design, options, options.rng, layout)
    comparison = Comparison(level=None, rows=rows, owners=owners, names=heads, model=model, contrast="", groups=[])
    return Study(variables, {None: comparison})


def levels_in_order(by: list[Variable]) -> list[tuple[str, Array]]:
    """Return the name and the rows of each combination of levels, sorted as the variables sort their levels."""
    has_all = np.all([~np.isnan(each.values) for each in by], axis=0)

    def codes(level: tuple[str, Array]) -> list[float]:
        _, rows = level
        return [each.values[rows[0]] for each in by]

    return sorted(split_by(by, np.flatnonzero(has_all)), key=codes)


def _compare(level: str | None, variables: Variables, rows: Array, options: Options) -> Comparison:
    """Return the comparison of these samples, or raise `UntestableError`."""
    if variables.unit:
        noun = "unit"
        check_constant(variables, rows)
        units = find_units(variables, rows, options)
        heads = np.array([cells[0] for cells in units.cells], np.intp)
        _check_sizes(variables, variables.y.values[heads], noun)
        design = _design(variables, units.covariates, heads, noun)
        model = model_of(design, options, options.rng, UnitLayout.of(units.fits))
        names = np.array(units.names, object)
        rows = np.concatenate(units.cells)
        cell_counts = np.array([len(cells) for cells in units.cells])
        advice.about_cell_counts(model, cell_counts, variables.y.name, options.question)
        owners = np.repeat(np.arange(len(heads)), cell_counts)
    else:
        noun = "sample"
        heads = rows
        _check_sizes(variables, variables.y.values[rows], noun)
        design = _design(variables, variables.covariates, rows, noun)
        model = model_of(design, options, options.rng)
        names = variables.obs.index[rows].to_numpy()
        _check_residuals(model.measure, variables.covariates, rows)
        advice.about_nesting(variables, rows)
        owners = np.arange(len(rows))

    _check_refusals(model, options)
    advice.about_design(model, options.question)
    advice.about_explained_y(design, variables.y.name)
    cell_types.about_mix(variables, rows, owners, design)
    response = variables.y
    y = response.values[heads]
    contrast = response.contrast.words(response.name, y, response.labels, noun)
    return Comparison(
        level=level,
        rows=rows,
        owners=owners,
        names=names,
        model=model,
        contrast=notes.prefixed(contrast),
        groups=_group_names(y, response.labels, design),
    )


def _check_refusals(model: Model, options: Options) -> None:
    """Raise if a way to a p-value, or a step on the values, refuses this comparison."""
    refusals = [way.refusal(options.statistics) for way in model.inferences]
    refusals += [step.refusal() for step in Recipe.of(options.deciding(), model.measure).steps]
    if isinstance(model, StarModel) and model.design.n > MOST_SAMPLES_OF_STARS:
        refusals.append(
            f"The test of genes takes up to {MOST_SAMPLES_OF_STARS:,} samples or units, and there are "
            f"{model.design.n:,}. For the cells of several donors, pass unit=. Or choose fewer, or use screen_pairs."
        )
    for refusal in filter(None, refusals):
        raise UntestableError(refusal)


def _group_names(y: Array, labels: Mapping[float, str], design: Design) -> list[str]:
    if not design.contrast.has_groups:
        return []
    return [labels.get(value, f"{value:g}") for value in np.unique(y)]


def _check_sizes(variables: Variables, y: Array, noun: str) -> None:
    name = variables.y.name
    labels = variables.y.labels
    if len(y) < LEAST_SAMPLES:
        raise UntestableError(f"A test needs at least {LEAST_SAMPLES} {noun}s, and there are {len(y)}.")
    values, counts = np.unique(y, return_counts=True)
    if len(values) == 1:
        raise UntestableError(
            f"y={name!r} is {labels.get(values[0], values[0])} for every {noun}, so nothing can be compared."
        )
    if len(values) > 2 and not variables.y.is_ordered and (problem := too_small(variables.y, y, noun)):
        raise UntestableError(problem)
    if len(values) == 2 and counts.min() < 2:
        value = values[counts.argmin()]
        raise UntestableError(f"Only one {noun} has {name} = {labels.get(value, value)}. Each group needs at least 2.")


def _adjustment(variables: Variables, covariates: list[Variable], heads: Array) -> Adjustment:
    """``heads`` has the row of each sample, or one row of each unit."""
    return Adjustment.of(
        len(heads),
        strata=[each.codes(heads) for each in variables.strata],
        factors=[each.codes(heads) for each in covariates if each.levels],
        numbers=[each.values[heads] for each in covariates if not each.levels],
    )


def _design(variables: Variables, covariates: list[Variable], heads: Array, noun: str) -> Design:
    names = examples(repr(each.name) for each in (*covariates, *variables.strata))
    adjustment = _adjustment(variables, covariates, heads)
    try:
        design = design_of(variables.y.values[heads], adjustment, ordered=variables.y.is_ordered)
    except NothingToTestError:
        raise UntestableError(
            f"y={variables.y.name!r} is fully explained by {names}, or one of its groups is, so their effects "
            "cannot be told apart. Leave out the covariate or stratum that y follows."
        ) from None
    if design.arrangements < 2:
        raise UntestableError(
            f"Nothing can be permuted: no two {noun}s that are alike in {names} differ in y. "
            "Use fewer or coarser strata and covariates."
        )
    return design


def _check_residuals(measure: Measure, covariates: list[Variable], rows: Array) -> None:
    design = measure.design
    if covariates and design.mirrored_share > 0.5:
        raise UntestableError(
            "A covariate marks pairs, and regressing on it makes each pair's residuals mirror images, with every "
            "statistic 0. Pass it as strata instead."
        )
    if design.n - design.covariates.shape[1] - design.width < LEAST_SAMPLES - 1:
        raise UntestableError(
            f"The covariates take {design.covariates.shape[1]} degrees of freedom from {design.n} samples. Use fewer."
        )
    level_sizes = {}
    for each in covariates:
        if each.levels:
            for code, count in Counter(each.codes(rows).tolist()).items():
                level_sizes[f"{each.levels[code]!r} of {each.name!r}"] = count
    refusal = measure.refusal(level_sizes)
    if refusal:
        raise UntestableError(refusal)
