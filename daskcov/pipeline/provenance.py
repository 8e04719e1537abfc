"""What a result records of its call: the attributes that users read, and the digests that a store compares."""

import numpy as np

from daskcov import notes
from daskcov._version import __version__
from daskcov.io.names import text_of
from daskcov.options import OPTIONS
from daskcov.pipeline.inputs import Inputs
from daskcov.results.migrations import digest
from daskcov.results.variables import FORMAT_VERSION
from daskcov.study.variables import ROLES
from daskcov.study.where import Where


def attributes_of(inputs: Inputs) -> dict[str, object]:
    """Flat, so that they survive Zarr and ``.uns``. An option that had no effect is None."""
    options, variables, record = inputs.options, inputs.variables, notes.recorded()
    out: dict[str, object] = {"software": "daskcov", "version": __version__, "format_version": FORMAT_VERSION}
    out |= {name: getattr(options, name) for name, each in OPTIONS.items() if each.is_recorded}
    out |= {role: [each.name for each in getattr(variables, role)] or None for role in ROLES}
    mask, where = options.mask_obs, None
    if isinstance(mask, Where):
        mask, where = mask.mask, list(mask.conditions)
    named = [variables.y.name, *(each.name for each in variables.covariates)]
    out |= {
        "y": variables.y.name,
        "depth": variables.depth and variables.depth.name,
        "groups": options.groups and [text_of(level) for level in options.groups],
        "statistics": list(options.statistics),
        "categorical": [name for name in options.categorical if name in named],
        "mask_obs": _recorded_mask(mask, len(variables.y.values)),
        "where": where,
        "rng": options.rng if options.rng < 2**53 else str(options.rng),
    }
    out |= {name: None for name in inputs.unused if name in out}
    out["seed"], out["contrast"] = out["rng"], _contrasts([study.contrast for study in inputs.studies])
    out["two_sided"] = [each.name for each in inputs.models[0].statistics if each.two_sided]
    out["n_samples"] = sum(len(study.rows) for study in inputs.studies)
    out["n_units"] = sum(model.design.n for model in inputs.models) if variables.unit else None
    used = np.concatenate([study.rows for study in inputs.studies])
    out["n_strata"] = len(set(zip(*(each.values[used].tolist() for each in variables.strata), strict=True))) or None
    out["gene_sets_files"] = list(inputs.sets.files) or None
    for kind in notes.KINDS:
        left_out = [each for each in record.left_out if each.kind == kind]
        out[f"{kind}_left_out"] = [name for each in left_out for name in each.names]
        out[f"{kind}_left_out_reasons"] = [each.reason for each in left_out]
        out[f"{kind}_left_out_counts"] = [len(each.names) for each in left_out]
    out |= {f"{name}_path": path for name, path in inputs.paths.items()}
    return out | {"notes": list(record.notes), "warnings": list(record.warnings)}


def _recorded_mask(mask: object, samples: int) -> str | list[str] | None:
    """The names of its columns, if it was given by those."""
    if isinstance(mask, list | tuple) and len(mask) != samples and all(isinstance(each, str) for each in mask):
        return list(mask)
    return mask if isinstance(mask, str | None) else "(values)"


def _contrasts(texts: list[str]) -> str:
    """A last sentence that all levels share is said once."""
    starts, stops, ends = zip(*(text.rpartition(". ") for text in texts), strict=True)
    return " ".join(texts) if len(set(ends)) > 1 or not all(stops) else ". ".join([*starts, ends[0]])


def settings_of(inputs: Inputs) -> dict[str, str]:
    """All that decides the numbers, but the data's values. Variables count by their values, however they were named."""
    variables, selection, rows = inputs.variables, inputs.selection, inputs.variables.rows
    deciding = [name for name, each in OPTIONS.items() if each.decides and name not in inputs.unused]
    settings = {name: digest(getattr(inputs.options, name)) for name in deciding}
    settings["samples"] = digest(*(study.rows for study in inputs.studies))
    settings["y or groups"] = digest(variables.y.name, variables.y.labels, variables.y.values[rows])
    for role in ROLES:
        columns = getattr(variables, role)
        settings[role] = digest(*(item for each in columns for item in (each.name, each.levels, each.values[rows])))
    if "depth" not in inputs.unused:
        settings["depth"] = digest(variables.depth and variables.depth.values[rows])
    sets, members = inputs.sets, selection.members
    settings["gene sets"] = digest(list(sets), sets.descriptions, selection.n_listed, members.indptr, members.indices)
    return settings
