"""From the variables to a model that can be tested, for the whole data or for each level of ``by``."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from daskcov import notes
from daskcov.arrays import Array
from daskcov.design.blocks import NothingToTestError, make_design
from daskcov.design.design import Design
from daskcov.design.units import UnitLayout
from daskcov.inference.model import Model
from daskcov.measures import Measure
from daskcov.options import Options
from daskcov.study import advice
from daskcov.study.labels import Variable
from daskcov.study.response import too_small
from daskcov.study.units import check_constant, find_units, split_by
from daskcov.study.variables import Variables
from daskcov.words import examples

LEAST_SAMPLES = 4


class UntestableError(ValueError):
    """These samples cannot be tested. Other levels of ``by`` go on."""

    @property
    def topic(self) -> str:
        """Its words without their figures. Each level's status has them in full."""
        return re.sub(r"\d+", "", str(self))


@dataclass(frozen=True)
class Study:
    level: str | None
    rows: Array  # of the data's samples; with units, one unit after another
    names: Array  # of the samples or units that are permuted
    model: Model
    contrast: str  # in words, with the level in front
    groups: list[str]  # their names, if there are groups


def model_of(design: Design, options: Options, seed: int, units: UnitLayout | None = None) -> Model:
    measure = options.measure_type(design, options.statistics, options.scale, options.diagonal, units)
    return Model.of(measure, options.method, seed, options.n_permutations, options.stop_after, options.min_pvalue)


def prepare(variables: Variables, options: Options) -> dict[str | None, Study | str]:
    """For each level, its study or the reason why it has none."""
    if not variables.by:
        return {None: _study(None, variables, variables.rows, options)}
    levels = split_by(variables.by, np.flatnonzero(~np.isnan(sum(each.values for each in variables.by))))
    studies: dict[str | None, Study | str] = {}
    with notes.across_levels():
        for level, rows in sorted(levels, key=lambda level: [each.values[level[1][0]] for each in variables.by]):
            with notes.about(level):
                try:
                    studies[level] = _study(level, variables, np.intersect1d(rows, variables.rows), options)
                except UntestableError as error:
                    studies[level] = str(error)
                    notes.warn(f"Not tested. {error}", topic=error.topic)
    if not any(isinstance(study, Study) for study in studies.values()):
        first = next((f"{level}: {reason}" for level, reason in studies.items()), "No sample has one.")
        raise ValueError(f"No level of by can be tested. {first}")
    return studies


def _study(level: str | None, variables: Variables, rows: Array, options: Options) -> Study:
    units, covariates, heads, noun = None, variables.covariates, rows, "sample"
    if variables.unit:
        check_constant(variables, rows)
        units, noun = find_units(variables, rows, options), "unit"
        covariates, heads = units.covariates, np.array([cells[0] for cells in units.cells], np.intp)
    y = variables.y.values[heads]
    _check_sizes(variables, y, noun)
    design = _design(variables, covariates, heads, noun)
    model = model_of(design, options, options.rng, UnitLayout.of(units.fits) if units else None)
    names = variables.obs.index[heads].to_numpy() if units is None else np.array(units.names, object)
    if units is None:
        _check_residuals(model.measure, covariates, heads)
        advice.about_nesting(variables, rows)
    else:
        rows = np.concatenate(units.cells)
        advice.about_cell_counts(design, np.array([len(cells) for cells in units.cells]), variables.y.name)
    for way in model.inferences:
        if refusal := way.refusal(options.statistics):
            raise UntestableError(refusal)
    advice.about_design(model)
    labels = variables.y.labels
    groups = [labels.get(value, f"{value:g}") for value in np.unique(y)] if design.contrast.has_groups else []
    return Study(
        level, rows, names, model, notes.prefixed(variables.y.contrast.words(variables.y.name, y, labels, noun)), groups
    )


def with_depths(study: Study, depths: Array) -> Study:
    measure = study.model.measure
    assert measure.units is not None
    return replace(study, model=replace(study.model, measure=replace(measure, units=measure.units.with_depths(depths))))


def _check_sizes(variables: Variables, y: Array, noun: str) -> None:
    name, labels = variables.y.name, variables.y.labels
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


def _design(variables: Variables, covariates: list[Variable], heads: Array, noun: str) -> Design:
    names = examples(repr(each.name) for each in (*covariates, *variables.strata))
    try:
        design = make_design(
            variables.y.values[heads],
            ordered=variables.y.is_ordered,
            strata=[each.codes(heads) for each in variables.strata],
            factors=[each.codes(heads) for each in covariates if each.levels],
            numbers=[each.values[heads] for each in covariates if not each.levels],
        )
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
    levels = {
        f"{each.levels[code]!r} of {each.name!r}": count
        for each in covariates
        if each.levels
        for code, count in Counter(each.codes(rows).tolist()).items()
    }
    if refusal := measure.refusal(levels):
        raise UntestableError(refusal)
