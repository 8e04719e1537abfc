"""AnnData, in memory or in a file. The labels are read, and the matrix stays where it is."""

import warnings
from collections.abc import Collection
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from daskcov.io.data import Data
from daskcov.io.matrices.matrix import Matrix
from daskcov.io.matrices.stores import Location, Refusal, attribute
from daskcov.io.objects.arrays import array_data, matrix_of
from daskcov.io.objects.modalities import choose_modality, with_shared_samples
from daskcov.io.objects.stored_frames import stored_frame
from daskcov.options import Options
from daskcov.words import examples

if TYPE_CHECKING:
    from anndata import AnnData

_SLOTS = ("layers", "obsm", "varm", "obsp", "varp", "uns")


def choose_matrix(options: Options, has_x: bool, layers: Collection[str], has_raw: bool) -> str:
    """The key of the matrix that the options ask for."""
    known = f"Its layers are {examples(map(repr, layers), 20)}." if len(layers) else "It has no layers."
    if options.use_raw and not has_raw:
        raise Refusal("use_raw is set, and the AnnData has no .raw. Leave use_raw out.")
    if options.layer is not None and options.layer not in layers:
        raise Refusal(f"The AnnData has no layer {options.layer!r}. {known}")
    if options.layer is None and not options.use_raw and not has_x:
        raise Refusal(f"The AnnData has no X. Choose a matrix with layer= or use_raw=True. {known}")
    return "raw/X" if options.use_raw else "X" if options.layer is None else f"layers/{options.layer}"


def _others(key: str, has_x: bool, has_raw: bool, slots: dict[str, list[str]]) -> tuple[str, ...]:
    keys = ["X"] * has_x + ["raw/X"] * has_raw
    keys += [f"{slot}/{name}" for slot, names in slots.items() for name in names if name]
    return tuple(other for other in keys if other != key)


def _is_matrix(key: str) -> bool:
    return key in ("X", "raw/X") or key.startswith("layers/")


def how_to_choose(key: str) -> str:
    return {"X": "X (leave layer and use_raw out)", "raw/X": ".raw (pass use_raw=True)"}.get(
        key, f"the layer {key[7:]!r} (pass layer={key[7:]!r})"
    )


def stored_data(location: Location, options: Options) -> Data:
    """A group of a Zarr store or an HDF5 file, which need not be AnnData."""
    with location.open() as node:
        is_annotated = not hasattr(node, "dtype") and "obs" in node and "var" in node
        if is_annotated and "mod" in node:
            modality, shared = choose_modality(list(node["mod"]), options), stored_frame(node["obs"])
        else:
            modality = None
    if modality is not None:
        return with_shared_samples(stored_data(location.at(f"mod/{modality}"), options), shared, modality)
    if not is_annotated:
        return array_data(location, options)
    import anndata

    with location.open() as root, warnings.catch_warnings():
        warnings.simplefilter("ignore", anndata.OldFormatWarning)
        if hasattr(root["obs"], "dtype"):  # before anndata 0.7; only its own reader knows these
            warnings.simplefilter("ignore", FutureWarning)
            read = anndata.read_h5ad if location.kind == "hdf5" else anndata.read_zarr
            whole = read(location.source)
        else:
            layers = list(root["layers"]) if "layers" in root else []
            has_raw = "raw" in root and not hasattr(root["raw"], "dtype")
            has_x = "X" in root and attribute(root["X"], "encoding-type") != "null"
            whole, key = None, choose_matrix(options, has_x, layers, has_raw)
            others = _others(key, has_x, has_raw, {slot: list(root[slot]) for slot in _SLOTS if slot in root})
            obs = stored_frame(root["obs"])
            var = stored_frame(root["raw/var" if options.use_raw else "var"])
    if whole is not None:
        return annotated_data(whole, options)
    matrix = matrix_of(location.at(key))
    if matrix.shape != (len(obs), len(var)):
        raise ValueError(f"{location.name} is damaged: {key} is {matrix.shape}, but obs and var do not fit it.")
    alternatives = {each: partial(matrix_of, location.at(each)) for each in others if _is_matrix(each)}
    return Data(matrix, obs, var, others=others, alternatives=alternatives)


def annotated_data(adata: "AnnData", options: Options) -> Data:
    # Asking a view for X would copy it, or read it whole from its file. Its layers say what it is a view of.
    parent = adata.layers.parent_mapping.parent if adata.is_view else adata
    has_x = "X" in parent.file if parent.isbacked else parent.X is not None
    key = choose_matrix(options, has_x, [name for name in parent.layers if name is not None], parent.raw is not None)

    def matrix(key: str) -> Matrix:
        return matrix_of(parent.X if key == "X" else parent.raw.X if key == "raw/X" else parent.layers[key[7:]])

    rows = columns = None
    if adata.is_view:
        rows = np.arange(parent.n_obs)[adata.layers.subset_idx[0]].ravel()
        columns = None if key == "raw/X" else np.arange(parent.n_vars)[adata.layers.subset_idx[1]].ravel()
    var = parent.raw.var if options.use_raw else adata.var
    others = _others(key, has_x, parent.raw is not None, {slot: list(getattr(parent, slot)) for slot in _SLOTS})
    alternatives = {each: partial(matrix, each) for each in others if _is_matrix(each)}
    return Data(matrix(key), _frame(adata.obs), _frame(var), rows, columns, others, alternatives)


def _frame(table: pd.DataFrame) -> pd.DataFrame:
    return table if isinstance(table, pd.DataFrame) else table.to_memory()
