"""The options that have no effect in a run. They are accepted, noted if the user set them, and not recorded."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from daskcov import notes
from daskcov.inference import INFERENCES
from daskcov.inference.model import Model
from daskcov.io.data import Data
from daskcov.io.paths import is_path
from daskcov.options import Options
from daskcov.words import listed

Purpose = Literal["pvalues", "null", "pairs"]


def of_reading(options: Options, data: Data, others: Iterable[object], has_text: bool = False) -> dict[str, str]:
    """``others`` are the call's further inputs, which may be files."""
    unused = {} if data.is_table else {"genes_in": "the data is not a table"}
    if not data.has_modalities:
        unused["modality"] = "the data has only one"
    if not (data.is_table or options.pheno is not None or has_text):
        unused["decimal"] = "no numbers are read from text"
    if not data.is_text and not any(
        is_path(each) or isinstance(each, list | tuple) for each in [options.pheno, *others]
    ):
        unused["encoding"] = "no text file is read"
    return unused


def of_test(options: Options, models: Sequence[Model], purpose: Purpose) -> dict[str, str]:
    used = {name for model in models for way in model.inferences for name in way.uses}
    are_listed = all(model.arrangements.is_listed for model in models)
    why = "all arrangements are listed" if are_listed else f"method={options.method!r} draws no permutations"
    if purpose == "null":
        used, why = {"n_permutations"} | (set() if are_listed else {"rng"}), why if are_listed else "no p-value is made"
    elif purpose == "pairs":
        used, why = set(), "no p-value is made"
    used |= set() if options.cells_per_unit is None and not options.competitive else {"rng"}
    unused = {name: why for kind in INFERENCES for name in kind.uses if name not in used}
    measure = models[0].measure
    if measure.residualize is None:
        settled = f"{measure.call()} settles that itself" if measure.settles else "each unit is centred on its own mean"
        unused |= dict.fromkeys(["residualize", *measure.settles], settled)
    if not measure.of_counts:
        unused["depth"] = "only measure='counts' takes it"
    if not measure.of_units:
        unused["min_cells"] = "unit is not set"
    elif (options.cells_per_unit or 0) >= options.min_cells:
        unused["min_cells"] = "cells_per_unit leaves out the smaller units"
    if purpose != "pairs" and not measure.settles and not any(each.data_power for each in models[0].statistics):
        unused["scale"] = f"{listed(options.statistics)} does not depend on the features' units"
    if options.out is None:
        unused["overwrite"] = "out is not set"
    return unused


def report(options: Options, unused: Mapping[str, str]) -> None:
    for why in dict.fromkeys(unused.values()):
        if names := [name for name in unused if unused[name] == why and name in options.given]:
            notes.note(f"{listed(names)} {'has' if len(names) == 1 else 'have'} no effect here, since {why}.")
