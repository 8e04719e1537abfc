"""From the variables to a model that can be tested, for the whole data or for each level of ``by``."""

from dataclasses import dataclass

import numpy as np

from daskcov.notes import Notes, counted, examples
from daskcov.options import Options
from daskcov.stats.design import Design, NothingToTestError, make_design, mirrored_share
from daskcov.stats.model import Model
from daskcov.stats.names import Array
from daskcov.stats.units import UnitLayout
from daskcov.study import advice
from daskcov.study.labels import Variable
from daskcov.study.units import check_constant, find_units, split_by
from daskcov.study.variables import Variables

LEAST_SAMPLES = 4


class UntestableError(ValueError):
    """These samples cannot be tested. Other levels of ``by`` go on."""


@dataclass(frozen=True)
class Study:
    level: str | None
    rows: Array  # of the data's samples; with units, one unit after another
    model: Model
    contrast: str

    @property
    def prefix(self) -> str:
        return prefix_of(self.level)


def prefix_of(level: str | None) -> str:
    return "" if level is None else f"{level}: "


def prepare(variables: Variables, options: Options, notes: Notes) -> dict[str | None, Study | str]:
    """For each level, its study or the reason why it has none."""
    if not variables.by:
        return {None: _study(None, variables, variables.rows, options, notes)}
    parts = split_by(variables.by, np.flatnonzero(~np.isnan(sum(each.values for each in variables.by))))
    studies: dict[str | None, Study | str] = {}
    for level, rows in sorted(parts, key=lambda part: [each.values[part[1][0]] for each in variables.by]):
        notes.prefix = prefix_of(level)
        try:
            studies[level] = _study(level, variables, np.intersect1d(rows, variables.rows), options, notes)
        except UntestableError as error:
            studies[level] = str(error)
            notes.warn(f"Not tested. {error}")
        notes.prefix = ""
    if not any(isinstance(study, Study) for study in studies.values()):
        first = next((f"{level}: {reason}" for level, reason in studies.items()), "No sample has one.")
        raise ValueError(f"No level of by can be tested. {first}")
    return studies


def _study(level: str | None, variables: Variables, rows: Array, options: Options, notes: Notes) -> Study:
    units, covariates, heads, noun = None, variables.covariates, rows, "sample"
    if variables.unit:
        check_constant(variables, rows)
        units, noun = find_units(variables, rows, options, notes), "unit"
        covariates, heads = units.covariates, np.array([cells[0] for cells in units.cells], np.intp)
    y = variables.y.values[heads]
    _check_sizes(variables, y, noun)
    design = _design(variables, covariates, heads, noun)
    model = Model(
        design,
        options.statistics,
        options.residualize if units is None else "none",
        options.scale,
        options.diagonal,
        None if units is None else UnitLayout.of(units.fits),
        options.rng,
        exact=design.arrangements <= options.n_permutations and options.method != "mcc",
    )
    if units is None:
        _check_residuals(model, covariates, heads)
        advice.about_nesting(variables, rows, notes)
    else:
        rows = np.concatenate(units.cells)
        advice.about_cell_counts(model, variables.y.name, notes)
    advice.about_design(model, notes)
    return Study(level, rows, model, variables.y.contrast(y, noun))


def _check_sizes(variables: Variables, y: Array, noun: str) -> None:
    name, labels = variables.y.name, variables.y.labels
    if len(y) < LEAST_SAMPLES:
        raise UntestableError(f"A test needs at least {LEAST_SAMPLES} {noun}s, and there are {len(y)}.")
    values, counts = np.unique(y, return_counts=True)
    if len(values) == 1:
        raise UntestableError(
            f"y={name!r} is {labels.get(values[0], values[0])} for every {noun}, so nothing can be compared."
        )
    if len(values) == 2 and counts.min() < 2:
        value = values[counts.argmin()]
        raise UntestableError(f"Only one {noun} has {name} = {labels.get(value, value)}. Each group needs at least 2.")


def _design(variables: Variables, covariates: list[Variable], heads: Array, noun: str) -> Design:
    names = examples(repr(each.name) for each in (*covariates, *variables.strata))
    try:
        design = make_design(
            variables.y.values[heads],
            strata=[each.codes(heads) for each in variables.strata],
            factors=[each.codes(heads) for each in covariates if each.levels],
            numbers=[each.values[heads] for each in covariates if not each.levels],
        )
    except NothingToTestError:
        raise UntestableError(
            f"y={variables.y.name!r} is fully explained by {names}, so their effects cannot be told apart. "
            "Leave out the covariate or stratum that y follows."
        ) from None
    if design.arrangements < 2:
        raise UntestableError(
            f"Nothing can be permuted: no two {noun}s that are alike in {names} differ in y. "
            "Use fewer or coarser strata and covariates."
        )
    return design


def _check_residuals(model: Model, covariates: list[Variable], rows: Array) -> None:
    design = model.design
    if covariates and mirrored_share(design) > 0.5:
        raise UntestableError(
            "A covariate marks pairs, and regressing on it makes each pair's residuals mirror images, with every "
            "statistic 0. Pass it as strata instead."
        )
    if design.n - design.covariates.shape[1] < LEAST_SAMPLES:
        raise UntestableError(
            f"The covariates take {design.covariates.shape[1]} degrees of freedom from {design.n} samples. Use fewer."
        )
    if model.residualize != "once":
        return
    for each in covariates:
        codes, counts = np.unique(each.values[rows], return_counts=True)
        if each.levels and counts.min() <= 2:
            level = each.levels[int(codes[counts.argmin()])]
            raise UntestableError(
                f"residualize='once' needs 3 samples in each level of a covariate, and {level!r} of {each.name!r} has "
                f"{counted(int(counts.min()), 'sample')}. Merge or leave out that level, or use residualize='each'."
            )
    if model.projector.is_singular():
        raise UntestableError(
            "residualize='once' cannot tell the samples' own variances apart in so small a design. "
            "Use residualize='each', with method='permutation'."
        )
