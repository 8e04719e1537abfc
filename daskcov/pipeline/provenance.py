"""What a result records of its call: the attributes that users read, and the digests that a store compares."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov._version import __version__
from daskcov.arrays import Array
from daskcov.io.names import text_of
from daskcov.missing_codes import OF_VARIANTS
from daskcov.options import Options, recorded_options
from daskcov.pipeline.features import ChosenSets
from daskcov.pipeline.inputs import Origin
from daskcov.results.migrations import digest
from daskcov.results.variables import FORMAT_VERSION
from daskcov.study.cohort import ROLES
from daskcov.study.prepare import Study
from daskcov.study.several import Named, Several
from daskcov.study.variables import Variables
from daskcov.study.variants import Variants
from daskcov.study.where import Where


def attributes_of(options: Options, study: Study, origin: Origin) -> dict[str, object]:
    """Return a result's attributes. They are flat, so that they survive Zarr and ``.uns``."""
    attributes: dict[str, object] = {"software": "daskcov", "version": __version__, "format_version": FORMAT_VERSION}
    attributes["numpy_version"] = np.__version__
    attributes |= _recorded_options(options, study.variables)
    for name in origin.unused:
        if name in attributes:
            attributes[name] = None
    attributes["seed"] = attributes["rng"]
    attributes |= _about_study(study)
    attributes |= origin.of_sets
    attributes |= _what_was_left_out(options.question)
    for name, path in origin.paths.items():
        attributes[f"{name}_path"] = path
    record = notes.recorded()
    return attributes | {"notes": list(record.notes), "warnings": list(record.warnings)}


def _recorded_options(options: Options, variables: Variables) -> dict[str, object]:
    """An option that was given as values is recorded by the name that those got."""
    known = recorded_options(options.question)
    recorded = {name: getattr(options, name) for name, each in known.items() if each.is_recorded}
    for role in ROLES:
        recorded[role] = [each.name for each in getattr(variables, role)] or None
    if "statistics" in known:
        recorded["statistics"] = list(options.statistics)
    mask = options.mask_obs
    where = None
    if isinstance(mask, Where):
        where = list(mask.conditions)
        mask = mask.mask
    may_be_categorical = [variables.y.name, *(each.name for each in variables.covariates)]
    return recorded | {
        "y": variables.y.name,
        "depth": variables.depth.name if variables.depth else None,
        "groups": [text_of(level) for level in options.groups] if options.groups else None,
        "missing_values": list(options.missing_values or ()) or None,
        "categorical": [name for name in options.categorical if name in may_be_categorical],
        "mask_obs": _recorded_mask(mask, len(variables.y.values)),
        "where": where,
        "rng": options.rng if options.rng < 2**53 else str(options.rng),  # JSON would round a larger number
    }


def _recorded_mask(mask: object, samples: int) -> str | list[str] | None:
    """Return the names of its columns, if it was given by those."""
    if isinstance(mask, list | tuple) and len(mask) != samples and all(isinstance(each, str) for each in mask):
        return list(mask)
    return mask if isinstance(mask, str | None) else "(values)"


def _about_study(study: Study) -> dict[str, object]:
    variables = study.variables
    rows = study.rows
    strata_codes = [each.values[rows].tolist() for each in variables.strata]
    n_strata = len(set(zip(*strata_codes, strict=True)))
    return {
        "contrast": study.contrast,
        "two_sided": study.two_sided,
        "n_samples": len(rows),
        "n_units": sum(model.design.n for model in study.models) if variables.unit else None,
        "n_strata": n_strata or None,
    }


def _what_was_left_out(question: str) -> dict[str, object]:
    attributes: dict[str, object] = {}
    for kind in notes.KINDS:
        if kind == OF_VARIANTS and question != OF_VARIANTS:
            continue
        left_out = [each for each in notes.recorded().left_out if each.kind == kind]
        attributes[f"{kind}_left_out"] = [name for each in left_out for name in each.names]
        attributes[f"{kind}_left_out_reasons"] = [each.reason for each in left_out]
        attributes[f"{kind}_left_out_counts"] = [len(each.names) for each in left_out]
    return attributes


def settings_of(options: Options, study: Study, sets: ChosenSets, unused: Collection[str]) -> dict[str, str]:
    """Return a digest of each thing that decides the result, but for the data's values.

    Variables count by their values, however they were named. What goes into each digest is part of the stored format.
    """
    variables = study.variables
    rows = variables.rows
    settings = {}
    for name, option in recorded_options(options.question).items():
        if option.decides and name not in unused:
            settings[name] = digest(getattr(options, name))
    settings["question"] = digest(options.question)
    settings["samples"] = digest(*(comparison.rows for comparison in study.comparisons))
    settings["y or groups"] = digest(variables.y.name, variables.y.labels, variables.y.values[rows])
    for role in ROLES:
        parts = []
        for each in getattr(variables, role):
            parts += [each.name, each.levels, each.values[rows]]
        settings[role] = digest(*parts)
    if "depth" not in unused:
        settings["depth"] = digest(variables.depth.values[rows] if variables.depth else None)
    selection = sets.selection
    settings["gene sets"] = digest(
        list(sets.listed),
        sets.listed.descriptions,
        selection.n_listed,
        selection.members.indptr,
        selection.members.indices,
        *sets.further_identity,
    )
    # The bounds say which columns share a name, and so are averaged.
    names = [str(name) for name in selection.names.to_numpy(object)]
    settings["feature names"] = digest(names, selection.bounds)
    return settings


def settings_of_several(several: Several, options: Options) -> dict[str, str]:
    """Return the digests that take the place of those of one comparison's samples and variables."""
    cohort = several.cohort
    samples = several.samples
    by_role = {**cohort.columns, "depth": cohort.depth}
    settings = {role: _digest_columns(columns, samples) for role, columns in by_role.items()}
    settings["samples"] = digest(samples)
    settings["categorical"] = digest(sorted(options.categorical))
    if isinstance(several, Named):
        groups = [text_of(level) for level in options.groups or ()]
        settings["y or groups"] = digest(several.names, groups, _digest_columns(several.y_columns, samples))
    return settings


def settings_of_variants(variants: Variants) -> dict[str, str]:
    positions = variants.positions
    chromosomes = positions.chromosomes
    return {
        "variants": digest(list(map(str, variants.names)), variants.genotyped.owners),
        "positions": digest(list(chromosomes.categories), chromosomes.codes, np.nan_to_num(positions.bases)),
    }


def _digest_columns(columns: list[pd.Series], samples: Array) -> str:
    """A column counts by its values, and by all that decides whether it is read as labels, and in which order."""
    parts: list[object] = []
    for column in columns:
        codes, values = pd.factorize(column.iloc[samples])
        parts += [column.name, codes, [text_of(value) for value in values], column.dtype.kind in "iuf"]
        if isinstance(column.dtype, pd.CategoricalDtype):
            parts += [[text_of(level) for level in column.cat.categories], column.cat.ordered]
    return digest(*parts)
