"""HDF5: an h5ad file, or a bare matrix."""

from daskcov.io.data import Data, Hints
from daskcov.io.files import File
from daskcov.io.matrices.stores import Location
from daskcov.io.objects.annotated import stored_data
from daskcov.options import Options


def recognises(file: File) -> bool:
    return file.start.startswith(b"\x89HDF") or file.suffix == "h5ad"


def read(file: File, options: Options, hints: Hints) -> Data:
    return stored_data(Location(file.address, "hdf5"), options)
