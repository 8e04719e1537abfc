"""Open whatever was passed as ``data``, without reading its values."""

import sys
from typing import Any

import h5py
import numpy as np
import pandas as pd
import xarray as xr
import zarr
from scipy import sparse

from daskcov.io import annotated
from daskcov.io.data import Data, Hints, unnamed
from daskcov.io.frames import frame_data
from daskcov.io.matrices import Matrix, memory_matrix, stored_matrix
from daskcov.io.paths import is_folder, is_path, open_binary, resolve, suffix
from daskcov.io.stores import Location, location_of
from daskcov.io.text_matrices import read_text_matrix
from daskcov.notes import Notes
from daskcov.options import Options


def open_data(source: Any, options: Options, hints: Hints, notes: Notes) -> Data:
    location = None
    if is_path(source):
        source = resolve(source)
        location = _location(source)
    elif isinstance(source, zarr.Group | h5py.Group):
        location = location_of(source)
    is_table = location is None and isinstance(source, str | pd.DataFrame)
    if options.genes_in == "rows" and not is_table:
        raise ValueError("genes_in='rows' is for tables. Other data must be samples × features: transpose it.")
    if location is not None and annotated.is_annotated(location):
        return annotated.from_file(location, options, notes, _matrix)
    if "anndata" in sys.modules and isinstance(source, sys.modules["anndata"].AnnData):
        return annotated.from_object(source, options, notes, _matrix)
    if options.layer is not None or options.use_raw:
        raise ValueError("layer and use_raw choose a matrix of an AnnData, and this data is not one.")
    if isinstance(source, pd.DataFrame):
        return frame_data(source, options, hints, notes)
    if is_table:
        return read_text_matrix(source, options, hints, notes)
    if isinstance(source, xr.DataArray):
        matrix = _matrix(source.data, notes)
        return Data(matrix, *(_labels(source, dimension) for dimension in source.dims))
    matrix = _matrix(location or source, notes)
    return Data(matrix, unnamed(matrix.shape[0]), unnamed(matrix.shape[1]))


def _location(address: str) -> Location | None:
    if suffix(address) not in ("h5ad", "zip") and is_folder(address):
        return Location(address, "zarr")
    with open_binary(address) as file:
        start = file.read(8)
    if start.startswith(b"\x89HDF") or suffix(address) == "h5ad":
        return Location(address, "hdf5")
    return Location(address, "zip") if start.startswith(b"PK") and suffix(address) != "xlsx" else None


def _matrix(values: Any, notes: Notes) -> Matrix:
    if isinstance(values, Location):
        return stored_matrix(values, notes)
    if isinstance(values, zarr.Array | h5py.Dataset):
        return stored_matrix(location_of(values), notes)
    if isinstance(getattr(values, "group", None), zarr.Group | h5py.Group):  # anndata's sparse dataset
        return stored_matrix(location_of(values.group), notes)
    if hasattr(values, "dask") and hasattr(values, "chunks"):
        from daskcov.io.dask_arrays import dask_matrix

        return dask_matrix(values)
    if isinstance(values, list | tuple):
        values = np.asarray(values)
    if not (isinstance(values, np.ndarray) or sparse.issparse(values)):
        raise TypeError(
            f"data must be an array, a DataFrame, a DataArray, an AnnData or a path, not {type(values).__name__}."
        )
    return memory_matrix(values)


def _labels(array: xr.DataArray, dimension: Any) -> pd.DataFrame:
    index = array.get_index(dimension)
    along = [name for name, coordinate in array.coords.items() if coordinate.dims == (dimension,)]
    return pd.DataFrame({str(name): array[name].to_pandas().array for name in along if name != dimension}, index=index)
