"""Arrays of any library as data. Only a DataArray has labels."""

from collections.abc import Hashable

import h5py
import numpy as np
import pandas as pd
import xarray as xr
import zarr
from scipy import sparse

from daskcov.argument_types import DataLike
from daskcov.io.data import Data, check_no_layer, unnamed
from daskcov.io.matrices.matrix import Matrix, memory_matrix
from daskcov.io.matrices.stored import stored_matrix
from daskcov.io.matrices.stores import Location, location_of
from daskcov.options import Options


def array_data(source: DataLike, options: Options) -> Data:
    check_no_layer(options)
    if isinstance(source, xr.DataArray):
        return Data(matrix_of(source.data), *(_labels(source, dimension) for dimension in source.dims))
    matrix = matrix_of(source)
    return Data(matrix, unnamed(matrix.shape[0]), unnamed(matrix.shape[1]))


def matrix_of(values: DataLike) -> Matrix:
    if isinstance(values, Location):
        return stored_matrix(values)
    if isinstance(values, zarr.Array | h5py.Dataset):
        return stored_matrix(location_of(values))
    if isinstance(getattr(values, "group", None), zarr.Group | h5py.Group):  # anndata's sparse dataset
        return stored_matrix(location_of(values.group))
    if hasattr(values, "dask") and hasattr(values, "chunks"):
        from daskcov.io.matrices.dask_arrays import dask_matrix

        return dask_matrix(values)
    if isinstance(values, list | tuple):
        values = np.asarray(values)
    if not (isinstance(values, np.ndarray) or sparse.issparse(values)):
        raise TypeError(
            f"data must be an array, a DataFrame, a DataArray, an AnnData or a path, not {type(values).__name__}."
        )
    return memory_matrix(values)


def _labels(array: xr.DataArray, dimension: Hashable) -> pd.DataFrame:
    index = array.get_index(dimension)
    along = [name for name, coordinate in array.coords.items() if coordinate.dims == (dimension,)]
    return pd.DataFrame({str(name): array[name].to_pandas().array for name in along if name != dimension}, index=index)
