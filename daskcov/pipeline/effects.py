"""The options that have no effect in a run. They are accepted, noted if the user set them, and not recorded.

Each function returns a mapping from such an option to the reason.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from daskcov import notes
from daskcov.inference import INFERENCES
from daskcov.inference.model import Model
from daskcov.io.data import Data
from daskcov.io.paths import is_path
from daskcov.options import Options
from daskcov.words import listed

Purpose = Literal["pvalues", "null", "pairs", "modules"]


def unused_in_reading(
    options: Options,
    data: Data,
    others: Iterable[object],
    *,
    has_text: bool = False,
) -> dict[str, str]:
    """``others`` are the call's further inputs, which may be files. ``has_text`` says if a variable came as text."""
    unused = {}
    if not data.is_table:
        unused["genes_in"] = "the data is not a table"
    if not data.has_modalities:
        unused["modality"] = "the data has only one"
    if not (data.is_table or options.pheno is not None or has_text):
        unused["decimal"] = "no numbers are read from text"
    may_be_files = [is_path(each) or isinstance(each, list | tuple) for each in (options.pheno, *others)]
    if not data.is_text and not any(may_be_files):
        unused["encoding"] = "no text file is read"
    return unused


def unused_in_test(options: Options, models: Sequence[Model], purpose: Purpose) -> dict[str, str]:
    unused = _unused_by_inference(options, models, purpose) | _unused_by_measure(options, models[0], purpose)
    if options.out is None:
        unused["overwrite"] = "out is not set"
    return unused


def _unused_by_inference(options: Options, models: Sequence[Model], purpose: Purpose) -> dict[str, str]:
    are_listed = all(model.arrangements.is_listed for model in models)
    used: set[str] = set()
    why = "no p-value is made"
    if purpose == "pvalues":
        for model in models:
            used.update(name for way in model.inferences for name in way.uses)
        why = f"method={options.method!r} draws no permutations"
    elif purpose == "null":
        used = {"n_permutations"} if are_listed else {"n_permutations", "rng"}
    elif purpose == "pairs":
        used = {"n_permutations", "rng"}
        why = "pairs get only family-wise p-values, from all permutations"
    if are_listed and purpose in ("pvalues", "null"):
        why = "all arrangements are listed"
    has_draws = options.cells_per_unit is not None or options.competitive or options.measure_type.of_counts
    if has_draws or options.question in ("modules", "variants"):
        used.add("rng")
    return {name: why for kind in INFERENCES for name in kind.uses if name not in used}


def _unused_by_measure(options: Options, model: Model, purpose: Purpose) -> dict[str, str]:
    measure = model.measure
    unused: dict[str, str] = {}
    if measure.residualize is None:
        why = f"{measure.call()} settles that itself" if measure.settles else "each unit is centred on its own mean"
        unused |= dict.fromkeys(["residualize", *measure.settles], why)
    if not measure.of_counts:
        unused["depth"] = "only measure='counts' takes it"
    if not measure.of_units:
        unused["min_cells"] = "unit is not set"
    elif options.cells_per_unit is not None and options.cells_per_unit >= options.min_cells:
        unused["min_cells"] = "cells_per_unit leaves out the smaller units"
    depends_on_units = any(statistic.data_power for statistic in model.statistics)
    if purpose != "pairs" and not measure.settles and not depends_on_units:
        unused["scale"] = f"{listed(options.statistics)} does not depend on the features' units"
    return unused


def report(options: Options, unused: Mapping[str, str]) -> None:
    """Note the unused options that the user set, in one sentence for each reason."""
    for why in dict.fromkeys(unused.values()):
        names = [name for name in unused if unused[name] == why and name in options.given]
        if names:
            verb = "has" if len(names) == 1 else "have"
            notes.note(f"{listed(names)} {verb} no effect here, since {why}.")
