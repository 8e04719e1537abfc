"""Cell Ranger's folder: genes × cells in Matrix Market form, with a file of features and one of barcodes.

The matrix is text, so the client reads it whole. GEO puts a sample's name in front of all three files.
"""

import re
from pathlib import Path

import pandas as pd
import scipy.io

from daskcov.io.compression import decompressed
from daskcov.io.data import Data, Hints, check_no_layer
from daskcov.io.files import File
from daskcov.io.matrices.matrix import memory_matrix
from daskcov.io.objects.modalities import of_one_type
from daskcov.io.objects.stored_frames import labelled
from daskcov.io.paths import file_name
from daskcov.io.places import is_url, place_of
from daskcov.io.text.tables import filled_width
from daskcov.options import Options
from daskcov.words import examples

MOST_ENTRIES = 150_000_000
_MATRIX = re.compile(r"(.*?)(matrix)?\.mtx(\.gz)?")


def _listing(folder: str) -> list[str]:
    try:
        return place_of(folder).entries()
    except PermissionError:
        return []


def _matrices(file: File) -> list[str]:
    if not file.is_folder:
        return [file.address] if file.first_line.startswith("%%MatrixMarket") else []
    folder = file.address.rstrip("/")
    if file.suffix == "zarr":
        return []
    if "filtered_feature_bc_matrix" in _listing(folder):
        folder += "/filtered_feature_bc_matrix"
    return [f"{folder}/{name}" for name in _listing(folder) if _MATRIX.fullmatch(name)]


def recognises(file: File) -> bool:
    return bool(_matrices(file))


def _beside(matrix: str, kinds: str, options: Options) -> list[list[str]]:
    folder = matrix.rpartition("/")[0] if is_url(matrix) else str(Path(matrix).parent)
    name = file_name(matrix)
    found = _MATRIX.fullmatch(name)
    start = found[1] if found else ""
    pattern = rf"{re.escape(start)}[._]?({kinds})\.(tsv|txt|csv)(\.gz)?"
    names = [each for each in _listing(folder) if re.fullmatch(pattern, each)]
    if not names:
        raise ValueError(f"{name} needs {start}{kinds.split('|')[0]}.tsv beside it, which has its names. Put it there.")
    file = File(f"{folder}/{names[0]}", options.encoding)
    return [cells[: filled_width(cells)] for _, cells in file.tabbed_sheet.rows()]


def read(file: File, options: Options, hints: Hints) -> Data:
    check_no_layer(options)
    address, *others = _matrices(file)
    if others:
        raise ValueError(
            f"{file.name} holds several matrices ({examples(map(file_name, [address, *others]))}). Pass one of them."
        )
    name = file_name(address)
    features = _beside(address, "features|genes", options)
    barcodes = _beside(address, "barcodes", options)
    with decompressed(address) as text:
        sizes = next((line.split() for line in text if line.strip() and not line.startswith(b"%")), [])
    if len(sizes) == 3 and sizes[2].isdigit() and int(sizes[2]) > MOST_ENTRIES:
        raise ValueError(
            f"{name} has more than {MOST_ENTRIES:,} values, which is the limit. Pass Cell Ranger's .h5 file."
        )
    shape = [size.decode("latin-1") for size in sizes[:2]]
    if len(sizes) != 3 or shape != [str(len(features)), str(len(barcodes))]:
        raise ValueError(
            f"{name} is not a sparse matrix of {len(features):,} features × {len(barcodes):,} barcodes, as the files "
            "beside it say. Check that they belong together, and that neither has a header."
        )
    with decompressed(address) as text:
        try:
            values = scipy.io.mmread(text, spmatrix=False)
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{name} is damaged or cut short ({error}). Copy it again.") from error
    table = pd.DataFrame(features, dtype=object).fillna("")
    labels = ["gene_ids", "name", "feature_types"][: table.shape[1]]
    var = table.iloc[:, : len(labels)].set_axis(labels, axis=1)
    var = var.set_index("name" if "name" in var else "gene_ids").rename_axis(None)
    obs = pd.DataFrame(index=pd.Index([cells[0] for cells in barcodes], dtype=object))
    return of_one_type(labelled(memory_matrix(values.T.tocsr()), obs, var, name), options)
