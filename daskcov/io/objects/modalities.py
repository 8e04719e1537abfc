"""Choosing one kind of feature, where a file holds several."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from daskcov import notes
from daskcov.io.data import Data
from daskcov.io.matrices.stores import Refusal
from daskcov.options import Options
from daskcov.words import examples

_GENES = ("rna", "gene expression", "gex")


def choose_modality(known: Sequence[str], options: Options) -> str:
    wanted = (options.modality or "rna").casefold()
    fitting = [name for name in known if name == options.modality]
    fitting += [name for name in known if name.casefold() == wanted or {name.casefold(), wanted} <= set(_GENES)]
    if not fitting and not (options.modality is None and len(known) == 1):
        lacking = f"no modality {options.modality!r}" if options.modality else "several modalities"
        raise Refusal(f"The data has {lacking}. Choose one of {examples(map(repr, known), 20)} with modality=.")
    if len(known) > 1:
        notes.note(f"Of the modalities {examples(map(repr, known), 20)}, read {fitting[0]!r}.")
    return fitting[0] if fitting else known[0]


def with_shared_samples(data: Data, obs: pd.DataFrame, modality: str) -> Data:
    """Add the variables that a MuData keeps for all its modalities."""
    prefix = f"{modality}:"  # of MuData's copies of the modality's own variables
    names = [name for name in obs.columns if name not in data.obs.columns and not name.startswith(prefix)]
    shared = obs[names]
    if not obs.index.equals(data.obs.index):
        shared = shared[~obs.index.duplicated(keep=False)].reindex(data.obs.index)
    return replace(data, obs=pd.concat([data.obs, shared], axis=1), has_modalities=True)


def of_one_type(data: Data, options: Options) -> Data:
    """Cell Ranger lists antibodies, guides and peaks among the genes."""
    if "feature_types" not in data.var:
        return data
    chosen = choose_modality(list(data.var["feature_types"].unique()), options)
    is_chosen = (data.var["feature_types"] == chosen).to_numpy()
    return replace(data, has_modalities=True).with_features(is_chosen, f"not {chosen}")
