"""AnnData, in memory or in a file. The labels are read, and the matrix stays where it is."""

import shutil
import tempfile
import warnings
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from daskcov.io.data import Data
from daskcov.io.matrices.matrix import Matrix
from daskcov.io.matrices.stores import ALL_WRITTEN, Location, Node, Refusal, attribute
from daskcov.io.objects.arrays import array_data, matrix_of
from daskcov.io.objects.modalities import choose_modality, with_shared_samples
from daskcov.io.objects.stored_frames import stored_frame
from daskcov.options import Options
from daskcov.words import examples

if TYPE_CHECKING:
    from anndata import AnnData

_SLOTS = ("layers", "obsm", "varm", "obsp", "varp", "uns")


def choose_matrix(options: Options, *, has_x: bool, layers: Collection[str], has_raw: bool) -> str:
    """The key of the matrix that the options ask for."""
    known = f"Its layers are {examples(map(repr, layers), 20)}." if len(layers) else "It has no layers."
    if options.use_raw and not has_raw:
        raise Refusal("use_raw is set, and the AnnData has no .raw. Leave use_raw out.")
    if options.layer is not None and options.layer not in layers:
        raise Refusal(f"The AnnData has no layer {options.layer!r}. {known}")
    if options.layer is None and not options.use_raw and not has_x:
        raise Refusal(f"The AnnData has no X. Choose a matrix with layer= or use_raw=True. {known}")
    if options.use_raw:
        return "raw/X"
    return "X" if options.layer is None else f"layers/{options.layer}"


def _others(key: str, has_x: bool, has_raw: bool, slots: dict[str, list[str]]) -> tuple[str, ...]:
    """Return the keys of all that an AnnData holds, other than this one."""
    keys = []
    if has_x:
        keys.append("X")
    if has_raw:
        keys.append("raw/X")
    keys += [f"{slot}/{name}" for slot, names in slots.items() for name in names if name]
    return tuple(other for other in keys if other != key)


def _is_matrix(key: str) -> bool:
    return key in ("X", "raw/X") or key.startswith("layers/")


def how_to_choose(key: str) -> str:
    if key == "X":
        return "X (leave layer and use_raw out)"
    if key == "raw/X":
        return ".raw (pass use_raw=True)"
    layer = key.removeprefix("layers/")
    return f"the layer {layer!r} (pass layer={layer!r})"


def stored_data(location: Location, options: Options) -> Data:
    """A group of a Zarr store or an HDF5 file, which need not be AnnData."""
    with location.open() as node:
        is_annotated = not hasattr(node, "dtype") and "obs" in node and "var" in node
        if is_annotated and "mod" in node:
            known = list(node["mod"]) or list(node["mod"].attrs.get("mod-order", ()))
            modality = choose_modality(known, options)
            shared = stored_frame(node["obs"])
        else:
            modality = None
        location = replace(location, is_whole=location.is_whole or bool(node.attrs.get(ALL_WRITTEN)))
    if modality is not None:
        return with_shared_samples(stored_data(location.at(f"mod/{modality}"), options), shared, modality)
    if not is_annotated:
        return array_data(location, options)
    import anndata

    with location.open() as root, warnings.catch_warnings():
        warnings.simplefilter("ignore", anndata.OldFormatWarning)
        if hasattr(root["obs"], "dtype"):  # before anndata 0.7; only its own reader knows these
            warnings.simplefilter("ignore", FutureWarning)
            whole = _read_old(location, root)
        else:
            layers = _layers(location, root, options.layer)
            has_raw = "raw" in root and not hasattr(root["raw"], "dtype")
            has_x = "X" in root and attribute(root["X"], "encoding-type") != "null"
            whole = None
            key = choose_matrix(options, has_x=has_x, layers=layers, has_raw=has_raw)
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


def _layers(location: Location, root: Node, wanted: str | None) -> list[str]:
    """A server need not list a folder, so the layer that is wanted is looked for by name."""
    if "layers" not in root:
        return []
    layers = list(root["layers"])
    if layers or wanted is None or not location.is_remote:
        return layers
    if wanted not in root["layers"]:
        raise Refusal(f"The AnnData has no layer {wanted!r}, and its server lists no others. Check the name.")
    return [wanted]


def _read_old(location: Location, root: Node) -> "AnnData":
    """anndata's reader of HDF5 needs a path."""
    import anndata

    if location.kind != "hdf5":
        return anndata.read_zarr(root)
    if not location.is_remote:
        return anndata.read_h5ad(root.file.filename if location.on_client else location.source.address)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "copy.h5ad")
        with path.open("wb") as copy, location.source.open() as file:  # Windows cannot open it twice
            shutil.copyfileobj(file, copy)
        return anndata.read_h5ad(path)


def annotated_data(adata: "AnnData", options: Options) -> Data:
    # Asking a view for X would copy it, or read it whole from its file. Its layers say what it is a view of.
    parent = adata.layers.parent_mapping.parent if adata.is_view else adata
    has_x = "X" in parent.file if parent.isbacked else parent.X is not None
    has_raw = parent.raw is not None
    layers = [name for name in parent.layers if name is not None]
    key = choose_matrix(options, has_x=has_x, layers=layers, has_raw=has_raw)

    def matrix(key: str) -> Matrix:
        if key == "X":
            return matrix_of(parent.X)
        if key == "raw/X":
            return matrix_of(parent.raw.X)
        return matrix_of(parent.layers[key.removeprefix("layers/")])

    rows = columns = None
    if adata.is_view:
        kept_rows, kept_columns = adata.layers.subset_idx
        rows = np.arange(parent.n_obs)[kept_rows].ravel()
        if key != "raw/X":  # a view keeps all the features of .raw
            columns = np.arange(parent.n_vars)[kept_columns].ravel()
    var = parent.raw.var if options.use_raw else adata.var
    others = _others(key, has_x, has_raw, {slot: list(getattr(parent, slot)) for slot in _SLOTS})
    return Data(
        matrix=matrix(key),
        obs=_frame(adata.obs),
        var=_frame(var),
        rows=rows,
        columns=columns,
        others=others,
        alternatives={each: partial(matrix, each) for each in others if _is_matrix(each)},
    )


def _frame(table: pd.DataFrame) -> pd.DataFrame:
    return table if isinstance(table, pd.DataFrame) else table.to_memory()
