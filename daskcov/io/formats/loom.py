"""Loom: an HDF5 file with genes × cells, their attributes, and perhaps layers."""

import html
import re
from dataclasses import replace
from functools import partial

import pandas as pd

from daskcov.io.data import Data, Hints
from daskcov.io.files import File
from daskcov.io.matrices.stored import stored_matrix
from daskcov.io.matrices.stores import Location, Node
from daskcov.io.objects.annotated import choose_matrix
from daskcov.io.objects.stored_frames import column_of, labelled
from daskcov.options import Options

_ESCAPED = re.compile(r"&#(\d+|x[0-9a-fA-F]+);")
_NAMES = {
    "row_attrs": ("Gene", "var_names", "gene_names", "gene_name", "gene_symbols", "Accession", "ensembl_ids"),
    "col_attrs": ("CellID", "obs_names", "cell_names", "cell_id", "barcode"),
}


def recognises(file: File) -> bool:
    return {"matrix", *_NAMES} <= file.hdf5_keys


def _unescaped(text: object) -> object:
    """Loom writes what is not ASCII as XML does: naïve is na&#239;ve."""
    return _ESCAPED.sub(lambda found: html.unescape(found[0]), text) if isinstance(text, str) else text


def _frame(group: Node, names: tuple[str, ...], count: int) -> pd.DataFrame:
    columns = {name: column_of(node) for name, node in group.items() if node.shape == (count,)}
    frame = pd.DataFrame(columns, pd.RangeIndex(count))
    for name in frame.columns[frame.dtypes == "O"]:
        frame[name] = frame[name].map(_unescaped)
    name = next((name for name in names if name in frame), None)
    return frame if name is None else frame.set_index(name).rename_axis(None)


def read(file: File, options: Options, hints: Hints) -> Data:
    location = Location(file.address, "hdf5", transposed=True)
    with location.open() as root:
        n_genes, n_cells = root["matrix"].shape
        var = _frame(root["row_attrs"], _NAMES["row_attrs"], n_genes)
        obs = _frame(root["col_attrs"], _NAMES["col_attrs"], n_cells)
        layers = list(root.get("layers", ()))
    matrices = {"X": location.at("matrix")}
    for name in layers:
        matrices[f"layers/{name}"] = location.at(f"layers/{name}")
    chosen = matrices.pop(choose_matrix(options, has_x=True, layers=layers, has_raw=False))
    data = labelled(stored_matrix(chosen), obs, var, file.name)
    alternatives = {key: partial(stored_matrix, each) for key, each in matrices.items()}
    return replace(data, others=tuple(matrices), alternatives=alternatives)
