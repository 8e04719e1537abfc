"""From tallies to the result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from daskcov._version import __version__
from daskcov.api.inputs import Inputs
from daskcov.engine.tally import Tally
from daskcov.io.names import text_of
from daskcov.options import READING
from daskcov.schema import BY_SET, BY_STATISTIC, DIMENSIONS, FORMAT_VERSION, TESTED
from daskcov.stats import pvalues
from daskcov.stats.names import Array
from daskcov.stats.set_test import reported
from daskcov.study.prepare import Study, prefix_of
from daskcov.study.variables import ROLES

# The options that decide the numbers, besides the variables and the choice of matrix.
DECISIVE = (
    *("statistics", "residualize", "method", "n_permutations", "stop_after", "min_pvalue", "min_cells"),
    *("cells_per_unit", "scale", "diagonal", "min_size", "max_size", "collapse", "missing", "rng"),
)


@dataclass(frozen=True)
class Tested:
    study: Study
    sizes: Array  # of all sets
    chosen: Array  # the sets that the tally is over
    tally: Tally


def _by_statistic(tested: Tested, is_mcc: bool) -> dict[str, Array]:
    tally, model = tested.tally, tested.study.model
    stopped = tally.stopped_at > 0
    used = np.where(stopped, tally.stopped_at, 0 if is_mcc else tally.total)
    pvalue = pvalues.counted_pvalue(tally.extreme, used, stopped, exact=model.exact)
    method = np.full(pvalue.shape, "exact" if model.exact else "permutation", object)
    error = np.zeros(pvalue.shape) if model.exact else pvalues.counted_error(pvalue, tally.extreme)
    far = ~np.isnan(tally.tail)
    if not is_mcc and far.any():
        far[far] = ~pvalues.contradicts(tally.tail[far], tally.extreme[far], used[far])
    pvalue[far], error[far] = tally.tail[far], tally.tail_error[far]
    method[far] = "mcc" if is_mcc else np.where(tally.is_bound[far], "bound", "splitting").tolist()
    observed = reported(tally.observed, tally.exponent[:, None], model)
    columns = model.positions
    qvalue = np.column_stack([pvalues.benjamini_hochberg(pvalue[:, at]) for at in columns])
    found = {"observed": observed, "pvalue": pvalue, "n_permutations": used, "n_extreme": tally.extreme}
    found |= {"pvalue_method": method, "log10_error": error}
    return {name: values[:, columns] for name, values in found.items()} | {"qvalue": qvalue}


def _level(inputs: Inputs, tested: Tested | str) -> dict[str, Array]:
    selection, count = inputs.selection, len(inputs.sets)
    blanks = {"n_permutations": 0, "n_extreme": 0, "pvalue_method": np.array("", object)}
    out: dict[str, Array] = {
        name: np.full((count, len(inputs.options.statistics)), blanks.get(name, np.nan)) for name in BY_STATISTIC
    }
    out |= {name: np.full(count, np.nan) for name in BY_SET}
    out["description"] = np.array([inputs.sets.descriptions.get(name, "") for name in inputs.sets], object)
    out["n_listed"], out["n_features"] = (
        selection.n_listed.astype(np.int64),
        selection.n_matched.astype(np.int64),
    )
    if isinstance(tested, str):
        return out | {"status": np.full(count, f"not tested: {tested}", object)}
    sizes = out["n_features"] = tested.sizes
    out["status"] = status = np.full(count, "too many features", object)
    status[sizes < inputs.least] = "too few features"
    status[selection.n_matched == 0] = "no members in the data"
    status[selection.n_listed == 0] = "no members"
    status[tested.chosen] = TESTED
    found = _by_statistic(tested, inputs.options.method == "mcc")
    if not (found["pvalue"] > 0).all():
        raise ArithmeticError("A statistic could not be computed. Please report this, with the data if you can.")
    combined = pvalues.combined(found["pvalue"])
    found |= {"combined_pvalue": combined, "combined_qvalue": pvalues.benjamini_hochberg(combined)}
    for name, values in (found | {"mean_shift": tested.tally.mean_shift}).items():
        out[name][tested.chosen] = values
    return out


def attributes_of(inputs: Inputs) -> dict[str, Any]:
    """Flat, so that they survive Zarr and ``.uns``."""
    options, notes, variables = inputs.options, inputs.notes, inputs.variables
    seed = options.rng if options.rng < 2**53 else str(options.rng)
    out: dict[str, Any] = {"software": "daskcov", "version": __version__, "format_version": FORMAT_VERSION}
    out |= {name: getattr(options, name) for name in (*DECISIVE, *READING) if name != "pheno"}
    out |= {
        "statistics": list(options.statistics),
        "categorical": list(options.categorical),
        "rng": seed,
        "seed": seed,
    }
    out["y"], out["groups"] = (
        variables.y.name,
        options.groups and [text_of(level) for level in options.groups],
    )
    for role in ROLES:
        out[role] = [each.name for each in getattr(variables, role)] or None
    out["mask_obs"] = options.mask_obs if isinstance(options.mask_obs, str | None) else "(values)"
    out["contrast"] = " ".join(study.prefix + study.contrast for study in inputs.studies)
    out["n_samples"] = sum(len(study.rows) for study in inputs.studies)
    out["n_units"] = sum(study.model.design.n for study in inputs.studies) if variables.unit else None
    for kind, parts in notes.left_out.items():
        out[f"{kind}_left_out"] = [name for _, names in parts for name in names]
        out[f"{kind}_left_out_reasons"] = [reason for reason, _ in parts]
        out[f"{kind}_left_out_counts"] = [len(names) for _, names in parts]
    return out | {"notes": list(notes.notes), "warnings": list(notes.warnings), **inputs.paths}


def assemble(inputs: Inputs, tested: list[Tested], *, one_set: bool) -> xr.Dataset:
    done = {each.study.level: each for each in tested}
    levels = [
        _level(inputs, study if isinstance(study, str) else done[level]) for level, study in inputs.levels.items()
    ]
    for level, each in zip(inputs.levels, levels, strict=True):
        observed = np.abs(each["observed"][each["status"] == TESTED][:, np.array(inputs.options.statistics) != "M"])
        if np.isinf(observed).any():
            inputs.notes.warn(
                f"{prefix_of(level)}Some observed statistics exceed float64 in these units. The p-values hold."
            )
    coordinates = {"statistic": np.array(inputs.options.statistics, object)}
    dimensions, arrays = list(DIMENSIONS), levels[0]
    if one_set:
        dimensions, arrays = dimensions[1:], {name: values[0, ...] for name, values in arrays.items()}
    else:
        coordinates["gene_set"] = np.array(list(inputs.sets), object)
    if inputs.variables.by:
        name = inputs.variables.by[0].name
        is_safe = len(inputs.variables.by) == 1 and name.replace(".", "_").replace(" ", "_").isidentifier()
        name = (
            name
            if is_safe and name[0].isalpha() and name not in (*BY_SET, *BY_STATISTIC, *DIMENSIONS, "zarr.json")
            else "by"
        )
        dimensions, coordinates[name] = [name, *dimensions], np.array(list(inputs.levels), object)
        arrays = {key: np.stack([level[key] for level in levels]) for key in arrays}
    variables = {name: xr.Variable(dimensions[: values.ndim], values, fastpath=True) for name, values in arrays.items()}
    return xr.Dataset(variables, coordinates, attributes_of(inputs))
