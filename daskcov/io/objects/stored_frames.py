"""The labels of samples and features in HDF5 and Zarr, as programs other than anndata write them."""

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.arrays import Array
from daskcov.io.data import Data
from daskcov.io.matrices.matrix import Matrix
from daskcov.io.matrices.stores import Node, attribute
from daskcov.io.names import text_of
from daskcov.words import examples


def texts(node: Node) -> Array:
    return np.array([text_of(each) for each in node[:]], object)


def column_of(node: Node) -> Array:
    return texts(node) if node.dtype.kind in "OSUT" else node[:]


def labelled(matrix: Matrix, obs: pd.DataFrame, var: pd.DataFrame, name: str) -> Data:
    if matrix.shape != (len(obs), len(var)):
        raise ValueError(f"{name} is damaged: its matrix is {matrix.shape}, and its labels do not fit that.")
    return Data(matrix, obs, var, has_several_ids=True)


def stored_frame(group: Node) -> pd.DataFrame:
    """SeuratDisk writes the layout of anndata 0.7 without all of its attributes, so anndata loses the gene names."""
    import anndata

    is_standard = all(
        isinstance(group.attrs.get(name), str) for name in ("encoding-type", "encoding-version", "_index")
    )
    if is_standard and (group.attrs["encoding-version"] != "0.1.0" or not _lost_levels(group)):
        return anndata.io.read_elem(group)
    index = attribute(group, "_index") or "_index"
    levels = group.get("__categories", {})
    columns: dict[str, object] = {}
    for name in group:
        if name in levels:
            columns[name] = _categorical(group[name], levels[name])
        elif name != index and len(getattr(group[name], "shape", ())) == 1:
            columns[name] = column_of(group[name])
    if "orig.ident" in columns:
        _note_numbered_factors(columns)
    return pd.DataFrame(columns, texts(group[index]) if index in group else None)


def _categorical(stored_codes: Node, stored_levels: Node) -> pd.Categorical:
    codes = stored_codes[:].astype(np.int64)
    levels = texts(stored_levels)
    if codes.max() == len(levels):  # R counts from 1
        codes = codes - 1
    return pd.Categorical.from_codes(np.maximum(codes, -1), levels)


def _note_numbered_factors(columns: dict[str, object]) -> None:
    integers = [name for name, column in columns.items() if np.asarray(column).dtype.kind == "i"]
    numbered = [name for name in integers if not name.startswith(("nCount", "nFeature"))]
    if numbered:
        notes.note(f"SeuratDisk stores factors as numbers. If {examples(numbered)} held labels, pass categorical=.")


def _lost_levels(group: Node) -> bool:
    """Whether it is from R, where codes do not point to their levels."""
    return "orig.ident" in group or any("categories" not in group[name].attrs for name in group.get("__categories", ()))
