"""unit=: which cells form each unit, and which units take part."""

from dataclasses import dataclass

import numpy as np

from daskcov import notes
from daskcov.arrays import Array
from daskcov.design.adjustment import cross
from daskcov.design.arrangements import Stream, generator
from daskcov.design.units import UnitFit, fit_unit
from daskcov.numerics.draws import Draws
from daskcov.options import Options
from daskcov.study.labels import Variable
from daskcov.study.variables import Variables

_CELLS_A_VALUE = 5  # with fewer, the values of y are the cells' own, and not those of visits or doses


@dataclass(frozen=True)
class Units:
    names: list[str]
    cells: list[Array]
    fits: list[UnitFit]
    covariates: list[Variable]  # those of the whole unit


def split_by(factors: list[Variable], rows: Array) -> list[tuple[str, Array]]:
    """Return the name and the rows of each combination of levels, in order of first appearance."""
    if not len(rows):
        return []
    codes = cross([factor.codes(rows) for factor in factors], len(rows))
    ends = np.cumsum(np.bincount(codes))
    groups = np.split(rows[np.argsort(codes, kind="stable")], ends[:-1])
    return [(" / ".join(_level_at(each, group[0]) for each in factors), group) for group in groups]


def _level_at(factor: Variable, row: int) -> str:
    assert factor.levels is not None
    return factor.levels[int(factor.values[row])]


def _varies(values: Array, units: list[tuple[str, Array]]) -> str | None:
    return next((name for name, cells in units if np.ptp(values[cells]) > 0), None)


def _remedy_for_y(variables: Variables, units: list[tuple[str, Array]]) -> str:
    """Return what to pass instead, where y varies within the units."""
    y = variables.y
    names = [each.name for each in variables.unit]
    donors = names[0] if len(names) == 1 else names
    n_cells = sum(len(cells) for _, cells in units)
    n_parts = sum(len(np.unique(y.values[cells])) for _, cells in units)
    if y.labels or n_cells >= _CELLS_A_VALUE * n_parts:
        return f"For a paired study, pass unit={[*names, y.name]!r} and strata={donors!r}."
    return (
        f"If each cell has its own value, as with pseudotime, leave unit out, and pass covariates={donors!r} and "
        f"categorical={donors!r} with measure='counts' (or 'spearman'). Do not cut y into bins: means that change "
        "within a bin pass for co-expression."
    )


def check_constant(variables: Variables, rows: Array) -> None:
    """Refuse a y or a stratum that varies within a unit."""
    units = split_by(variables.unit, rows)
    if (where := _varies(variables.y.values, units)) is not None:
        fault = f"y={variables.y.name!r} varies within the unit {where!r}, and a unit needs one value."
        raise ValueError(f"{fault} {_remedy_for_y(variables, units)}")
    for each in variables.strata:
        if (where := _varies(each.values, units)) is not None:
            raise ValueError(
                f"strata={each.name!r} varies within the unit {where!r}. Pass it in covariates, or add it to unit."
            )


def find_units(variables: Variables, rows: Array, options: Options) -> Units:
    """Return the units of these rows that can be tested. The others are reported."""
    units = split_by(variables.unit, rows)
    of_cell = [each for each in variables.covariates if _varies(each.values, units) is not None]
    least = max(options.min_cells, options.cells_per_unit or 0)
    draws = Draws(generator(options.rng, Stream.CELLS))
    names = []
    kept = []
    fits = []
    undrawn = []
    lost: dict[str, list[str]] = {}
    for name, cells in units:
        if len(cells) < least:
            lost.setdefault(f"fewer than {least} cells", []).append(name)
            continue
        if options.cells_per_unit is not None:
            shuffled = cells[draws.order(len(cells))]
            cells = np.sort(shuffled[: options.cells_per_unit])
            undrawn.append(np.sort(shuffled[options.cells_per_unit :]))
        factors = [each.codes(cells) for each in of_cell if each.levels]
        numbers = [each.values[cells] for each in of_cell if not each.levels]
        fit = fit_unit(len(cells), factors, numbers)
        if fit is None:
            lost.setdefault("too few cells for the covariates", []).append(name)
        else:
            names.append(name)
            kept.append(cells)
            fits.append(fit)
    for reason, left_out in lost.items():
        notes.leave_out("units", left_out, reason, warning=True)
    if undrawn:
        notes.leave_out("samples", variables.obs.index[np.concatenate(undrawn)], "not drawn by cells_per_unit")
    of_unit = []
    for each in variables.covariates:
        if all(each is not other for other in of_cell):
            of_unit.append(each)
        elif kept and (summary := _between_units(each, kept)) is not None:
            of_unit.append(summary)
    return Units(names, kept, fits, of_unit)


def _between_units(covariate: Variable, units: list[Array]) -> Variable | None:
    """A covariate that varies in few units, as a batch may, is also one of the whole unit."""
    name = covariate.name
    groups = [covariate.values[cells] for cells in units]
    if 2 * sum(np.ptp(group) > 0 for group in groups) <= len(groups):
        values = np.full(len(covariate.values), np.nan)
        for cells, group in zip(units, groups, strict=True):
            values[cells] = np.bincount(group.astype(np.intp)).argmax() if covariate.levels else np.median(group)
        notes.note(
            f"The covariate {name!r} varies within a few units. Between units, each counts with its typical value."
        )
        return Variable(name, values, covariate.levels)
    notes.note(f"The covariate {name!r} varies within units, and is regressed out within each.")

    def spread(group: Array) -> float:
        """Return the sum of squares about the mean: of the numbers, or of the levels' indicators."""
        if not covariate.levels:
            return float(len(group) * group.var())
        level_sizes = np.bincount(group.astype(np.intp))
        return float(len(group) - (level_sizes**2).sum() / len(group))

    if 2 * sum(map(spread, groups)) < spread(np.concatenate(groups)):
        notes.warn(
            f"{name!r} differs more between units than within them, and that difference is not adjusted for. "
            "Add each unit's typical value as another covariate."
        )
    return None
