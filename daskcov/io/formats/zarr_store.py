"""Zarr, as a folder or a zip: AnnData, or a bare matrix."""

from daskcov.io.data import Data, Hints
from daskcov.io.files import File
from daskcov.io.matrices.stores import Location
from daskcov.io.objects.annotated import stored_data
from daskcov.options import Options


def recognises(file: File) -> bool:
    return file.is_folder or file.is_zipped_zarr


def read(file: File, options: Options, hints: Hints) -> Data:
    return stored_data(Location(file.address, "zarr" if file.is_folder else "zip"), options)
