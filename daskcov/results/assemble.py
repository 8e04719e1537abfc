"""From each level's tally to the result."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from daskcov import notes
from daskcov.arrays import Array
from daskcov.inference.across_sets import benjamini_hochberg, combined
from daskcov.inference.tally import Tally
from daskcov.results.variables import DIMENSIONS, VARIABLES
from daskcov.words import counted


def counted_values(tally: Tally) -> dict[str, Array]:
    found = tally.pvalues()
    if not (found["pvalue"] > 0).all():
        raise ArithmeticError("A statistic could not be computed. Please report this, with the data if you can.")
    if (np.isinf(found["observed"]) & [each.data_power > 0 for each in tally.model.statistics]).any():
        notes.warn("Some observed statistics exceed float64 in these units. The p-values hold.")
    if not tally.model.measure.diagonal and (lost := (tally.tie > np.abs(tally.observed) / 10).any(axis=1).sum()):
        notes.warn(
            f"In {counted(int(lost), 'set')}, the variances that were left out are so much larger than the "
            "covariances that rounding hides any change, and p-values are too large. Pass scale=True.",
            topic="rounding",
        )
    return found | {"mean_shift": tally.mean_shift}


def across_sets(pvalues: Array) -> dict[str, Array]:
    qvalues, smallest = np.column_stack([benjamini_hochberg(column) for column in pvalues.T]), combined(pvalues)
    return {"qvalue": qvalues, "combined_pvalue": smallest, "combined_qvalue": benjamini_hochberg(smallest)}


def blank_values(sets: int, statistics: int, asked: Collection[str]) -> dict[str, Array]:
    """``asked`` are the options in use that bring further variables."""
    return {
        each.name: np.full((sets, statistics) if each.by_statistic else sets, each.blank, _dtype(each.blank))
        for each in VARIABLES
        if each.needs is None or each.needs in asked
    }


def _dtype(blank: object) -> type:
    return {str: object, int: np.int64, float: np.float64}[type(blank)]


def assemble(
    levels: Mapping[str | None, Mapping[str, Array]],
    sets: Sequence[str] | None,
    statistics: Sequence[str],
    by: Sequence[str],
    attributes: Mapping[str, object],
) -> xr.Dataset:
    """Without ``sets`` the result is of one set, and lacks that dimension. ``by`` names the columns of the levels."""
    coordinates = {"statistic": np.array(statistics, object)}
    dimensions, arrays = list(DIMENSIONS), next(iter(levels.values()))
    if sets is None:
        dimensions, arrays = dimensions[1:], {name: values[0, ...] for name, values in arrays.items()}
    else:
        coordinates["gene_set"] = np.array(sets, object)
    if by:
        name = by[0] if len(by) == 1 and _can_name_a_dimension(by[0], arrays) else "by"
        dimensions, coordinates[name] = [name, *dimensions], np.array(list(levels), object)
        arrays = {key: np.stack([level[key] for level in levels.values()]) for key in arrays}
        arrays["overall_qvalue"].flat[:] = benjamini_hochberg(arrays["combined_pvalue"].ravel())
    variables = {name: xr.Variable(dimensions[: values.ndim], values, fastpath=True) for name, values in arrays.items()}
    return xr.Dataset(variables, coordinates, attributes)


def _can_name_a_dimension(name: str, variables: Iterable[str]) -> bool:
    taken = (*variables, *DIMENSIONS, "zarr.json")
    return name.replace(".", "_").replace(" ", "_").isidentifier() and name[0].isalpha() and name not in taken
