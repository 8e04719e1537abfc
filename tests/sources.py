"""One study in every kind of container."""

import shutil
import warnings

import anndata
import dask.array as da
import h5py
import numpy as np
import zarr
from scipy import sparse

FORMS = {"dense": np.asarray, "csr": sparse.csr_matrix, "csc": sparse.csc_matrix}
KINDS = [
    *(f"{place} {form}" for place in ("memory", "h5ad", "backed", "zarr2", "zarr3", "zip", "lazy") for form in FORMS),
    *(f"{place} {axis}" for place in ("zarr-path", "zarr-array", "dask") for axis in ("rows", "columns", "both")),
    *("coo", "dask-csr", "dask-of-zarr", "hdf5", "sharded", "zipped-folder", "url", "zarr-in-memory"),
]
CHUNKS = {"rows": (5, 40), "columns": (36, 7), "both": (10, 9)}


def write_zarr(adata, path, version=3):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        anndata.io.write_elem(zarr.open_group(path, mode="w", zarr_format=version), "/", adata)
    return path


def make_source(kind, study, folder):
    """Features are named by their positions in all of them."""
    x, (place, _, detail) = study.x.to_numpy().astype(np.float32), kind.partition(" ")
    adata, path = anndata.AnnData(FORMS.get(detail, np.asarray)(x)), folder / "data.zarr"
    if place in ("h5ad", "backed", "hdf5"):
        adata.write_h5ad(path := folder / "data.h5ad")
    elif place in ("zarr2", "zarr3", "zip", "lazy", "zipped-folder", "url"):
        write_zarr(adata, path, 2 if place == "zarr2" else 3)
    elif place in ("zarr-path", "zarr-array", "dask-of-zarr", "sharded"):
        zarr.create_array(
            path, data=x, chunks=CHUNKS[detail or "both"], shards=(20, 18) if place == "sharded" else None
        )
    return {
        "memory": lambda: adata.X,
        "coo": lambda: sparse.coo_array(x),
        "backed": lambda: anndata.read_h5ad(path, backed="r"),
        "hdf5": lambda: h5py.File(path)["X"],
        "zip": lambda: shutil.make_archive(path, "zip", path),
        "zipped-folder": lambda: shutil.make_archive(path, "zip", folder, "data.zarr"),
        "url": lambda: f"local://{path}",
        "lazy": lambda: anndata.experimental.read_lazy(path),
        "zarr-array": lambda: zarr.open_array(path, mode="r"),
        "zarr-in-memory": lambda: zarr.array(x, chunks=(10, 9)),
        "dask": lambda: da.from_array(x, chunks=CHUNKS[detail]),
        "dask-csr": lambda: da.from_array(x, chunks=(7, 25)).map_blocks(sparse.csr_matrix),
        "dask-of-zarr": lambda: da.from_zarr(path) + 0,
    }.get(place, lambda: path)()


def screen_of(study, data, **options):
    sets = {name: [int(member[1:]) for member in members] for name, members in study.sets.items()}
    return study.screen(data, study.y.to_numpy(), sets, **options)
