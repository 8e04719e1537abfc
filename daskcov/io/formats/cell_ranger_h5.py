"""Cell Ranger's HDF5 file: genes × cells in CSC. Before version 3, the matrix is in a group named after the genome."""

import pandas as pd

from daskcov.io.data import Data, Hints, check_no_layer
from daskcov.io.files import File
from daskcov.io.matrices.stored import stored_matrix
from daskcov.io.matrices.stores import Location
from daskcov.io.objects.modalities import choose_modality, of_one_type
from daskcov.io.objects.stored_frames import labelled, texts
from daskcov.options import Options

_COLUMNS = {"gene_ids": "features/id", "feature_types": "features/feature_type", "genome": "features/genome"}


def _groups(file: File) -> list[str]:
    groups = sorted(key.removesuffix("/indptr") for key in file.hdf5_keys if key.endswith("/indptr"))
    return [name for name in groups if f"{name}/barcodes" in file.hdf5_keys]


def recognises(file: File) -> bool:
    return bool(_groups(file))


def read(file: File, options: Options, hints: Hints) -> Data:
    check_no_layer(options)
    groups = _groups(file)
    key = groups[0] if len(groups) == 1 else choose_modality(groups, options)
    location = Location(file.address, "hdf5", key, transposed=True)
    with location.open() as group:
        names, columns = ("features/name", _COLUMNS) if "features" in group else ("gene_names", {"gene_ids": "genes"})
        var = pd.DataFrame(
            {name: texts(group[key]) for name, key in columns.items() if key in group}, texts(group[names])
        )
        obs = pd.DataFrame(index=texts(group["barcodes"]))
    return of_one_type(labelled(stored_matrix(location), obs, var, file.name), options)
