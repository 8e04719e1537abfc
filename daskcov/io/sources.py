"""Open what was passed as ``data`` or as ``pheno``. The values of a stored matrix stay where they are."""

import sys
from collections.abc import Mapping
from dataclasses import replace

import h5py
import pandas as pd
import zarr

from daskcov.argument_types import DataLike
from daskcov.io.counters import without_counters
from daskcov.io.data import Data, Hints
from daskcov.io.files import File
from daskcov.io.formats import MATRICES, PHENOTYPES, format_of
from daskcov.io.matrices.stores import location_of
from daskcov.io.objects.annotated import annotated_data, stored_data
from daskcov.io.objects.arrays import array_data
from daskcov.io.objects.frames import frame_data
from daskcov.io.objects.modalities import choose_modality, with_shared_samples
from daskcov.io.paths import is_path, recorded_path
from daskcov.io.text.lines import MATRIX_BYTES
from daskcov.options import Options


def open_data(source: DataLike, options: Options, hints: Hints) -> Data:
    """This is the only function that looks at the user's ``data``."""
    if is_path(source):
        file = File(source, options.encoding, MATRIX_BYTES)
        data = format_of(file, MATRICES).read(file, options, hints)
        data = replace(data, path=recorded_path(source), is_text=data.is_table)
    elif isinstance(source, zarr.Group | h5py.Group):
        data = stored_data(location_of(source), options)
    elif "anndata" in sys.modules and isinstance(source, sys.modules["anndata"].AnnData):
        data = annotated_data(source, options)
    elif "mudata" in sys.modules and isinstance(source, sys.modules["mudata"].MuData):
        modality = choose_modality(list(source.mod), options)
        data = with_shared_samples(annotated_data(source.mod[modality], options), source.obs, modality)
    elif isinstance(source, pd.DataFrame):
        data = frame_data(source, options, hints)
    else:
        data = array_data(source, options)
    if options.genes_in == "rows" and not data.is_table:
        raise ValueError("genes_in='rows' is for tables. Other data must be samples × features: transpose it.")
    return data if hints.by_position else without_counters(data)


def open_phenotypes(source: object, options: Options) -> pd.DataFrame:
    """A table whose sample names, if it has any, are its index or any one of its columns."""
    if is_path(source):
        file = File(source, options.encoding)
        return format_of(file, PHENOTYPES).read(file, options)
    if not isinstance(source, pd.DataFrame | pd.Series | Mapping):
        raise TypeError(f"pheno must be a path or a DataFrame, not {type(source).__name__}.")
    return source if isinstance(source, pd.DataFrame) else pd.DataFrame(source)
