"""From each level's findings to the result."""

import copy
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from daskcov import notes
from daskcov.arrays import Array
from daskcov.inference.across_sets import benjamini_hochberg, combined
from daskcov.inference.tally import Tally
from daskcov.results.questions import COMPARISON, STATISTIC, Question
from daskcov.results.variables import VARIABLES
from daskcov.words import counted

_DTYPES = {str: object, int: np.int64, float: np.float64}


class Columns:
    """The variables of one level, each over its rows and perhaps the statistics. They start blank."""

    def __init__(self, question: Question, n_rows: int, n_statistics: int, asked: Collection[str] = ()) -> None:
        """``asked`` are the options in use that bring further variables."""
        self._question = question
        self.arrays: dict[str, Array] = {}
        for variable in question.variables:
            if variable.needs is None or variable.needs in asked:
                shape = (n_rows, n_statistics) if variable.by_statistic else (n_rows,)
                self.arrays[variable.name] = np.full(shape, variable.blank, _DTYPES[type(variable.blank)])

    @classmethod
    def stacked(cls, parts: Sequence["Columns"]) -> "Columns":
        """Return the columns of several comparisons, which are their first axis."""
        whole = copy.copy(parts[0])
        whole.arrays = {name: np.stack([part[name] for part in parts]) for name in whole.arrays}
        return whole

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def fill(self, found: Mapping[str, ArrayLike], rows: Array | slice = slice(None)) -> None:
        """Write values into these rows. A variable that was not declared is an error, as it would be lost."""
        for name, values in found.items():
            if name not in self.arrays:
                raise KeyError(
                    f"This result of {self._question.name} has no variable {name!r}. "
                    "Declare it among the variables of its question, with the option that it needs."
                )
            self.arrays[name][rows] = values


def counted_values(tally: Tally) -> dict[str, Array]:
    """Return the variables that come from a finished tally, and warn where floating point was not enough."""
    found = tally.pvalues()
    if not (found["pvalue"] > 0).all():
        raise ArithmeticError("A statistic could not be computed. Please report this, with the data if you can.")
    has_units = [statistic.data_power > 0 for statistic in tally.model.statistics]
    if np.isinf(found["observed"][:, has_units]).any():
        notes.warn("Some observed statistics exceed float64 in these units. The p-values hold.")
    is_drowned = (tally.tie > np.abs(tally.observed) / 10).any(axis=1)
    if not tally.model.measure.diagonal and is_drowned.any():
        if "scale" in tally.model.measure.settles:
            cause = "the correlations differ only by rounding. Check whether the features are copies of one another"
        else:
            cause = (
                "the variances that were left out are so much larger than the covariances that rounding hides any "
                "change, and p-values are too large. Pass scale=True"
            )
        notes.warn(f"In {counted(int(is_drowned.sum()), 'set')}, {cause}.", topic="rounding")
    return found | {"mean_shift": tally.mean_shift}


def across_rows(pvalues: Array) -> dict[str, Array]:
    """Return the q-values and the combined values of p-values that are rows × statistics."""
    combined_pvalues = combined(pvalues)
    return {
        "qvalue": np.column_stack([benjamini_hochberg(column) for column in pvalues.T]),
        "combined_pvalue": combined_pvalues,
        "combined_qvalue": benjamini_hochberg(combined_pvalues),
    }


def assemble(
    question: Question,
    levels: Mapping[str | None, Columns],
    *,
    names: Sequence[str] | None,
    statistics: Sequence[str],
    by: Sequence[str] = (),
    comparisons: Sequence[str] = (),
    attributes: Mapping[str, object],
) -> xr.Dataset:
    """Return the result. ``names`` label its rows; without them it has one row, and lacks that axis.

    ``by`` names the columns whose levels these are. Without it there is one level, and no axis for that. With
    ``comparisons``, each level has the stacked columns of those.
    """
    dimensions = [question.axis, STATISTIC]
    coordinates = {STATISTIC: np.array(statistics, object)}
    arrays = next(iter(levels.values())).arrays
    if names is None:
        dimensions.remove(question.axis)
        arrays = {name: values[0, ...] for name, values in arrays.items()}
    else:
        coordinates[question.axis] = np.array(names, object)
    if comparisons:
        dimensions.insert(0, COMPARISON)
        coordinates[COMPARISON] = np.array(comparisons, object)
    if by:
        level_axis = _name_level_axis(by, taken=[*_names_in_use(statistics), *arrays, *dimensions])
        dimensions.insert(0, level_axis)
        coordinates[level_axis] = np.array(list(levels), object)
        arrays = {name: np.stack([level[name] for level in levels.values()]) for name in arrays}
    if by or comparisons:
        arrays["overall_qvalue"].flat[:] = benjamini_hochberg(arrays["combined_pvalue"].ravel())
    variables = {}
    for name, values in arrays.items():
        variables[name] = xr.Variable(dimensions[: values.ndim], values, fastpath=True)
    return xr.Dataset(variables, coordinates, {**attributes, "question": question.name})


def _names_in_use(statistics: Sequence[str]) -> list[str]:
    """Return the names that a table gives its columns, and those by which its readers know what it holds."""
    of_statistics = [f"{statistic}_{each.name}" for statistic in statistics for each in VARIABLES if each.by_statistic]
    return [*of_statistics, *(each.name for each in VARIABLES), "adjusted_pvalue", "adjusted_qvalue"]


def _name_level_axis(by: Sequence[str], taken: Collection[str]) -> str:
    """Return the user's own name for the levels, where a Dataset and its store can bear it."""
    name = by[0]
    is_plain = name.replace(".", "_").replace(" ", "_").isidentifier() and name[0].isalpha()
    is_free = name not in taken and name != "zarr.json"
    return name if len(by) == 1 and is_plain and is_free else "by"
