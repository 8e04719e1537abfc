"""HDF5: an h5ad or h5mu file, or a bare matrix."""

from daskcov.io.data import Data, Hints
from daskcov.io.files import HDF5, File
from daskcov.io.matrices.stores import Location
from daskcov.io.objects.annotated import stored_data
from daskcov.options import Options


def recognises(file: File) -> bool:
    return HDF5.match(file.start) is not None or file.suffix == "h5ad"


def read(file: File, options: Options, hints: Hints) -> Data:
    return stored_data(Location(file.address, "hdf5"), options)
