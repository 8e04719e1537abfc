"""The file formats. Each module says how to recognise its format and how to read it.

To add a format, write its module and list it here. The first of a list that recognises a file reads it.
"""

from collections.abc import Iterable
from typing import Protocol, TypeVar

import pandas as pd

from daskcov.io.data import Data, Hints
from daskcov.io.files import File
from daskcov.io.formats import (
    bare_sets,
    cell_ranger_folder,
    cell_ranger_h5,
    cls,
    gct,
    geo,
    gmt,
    gmx,
    grp,
    hdf5,
    json_sets,
    long_table,
    loom,
    matrix_table,
    parquet,
    plink,
    sample_table,
    unread,
    zarr_store,
)
from daskcov.io.set_readings import SetReading
from daskcov.options import Options


class Format(Protocol):
    def recognises(self, file: File) -> bool: ...


class MatrixFormat(Format, Protocol):
    def read(self, file: File, options: Options, hints: Hints) -> Data: ...


class GeneSetFormat(Format, Protocol):
    def read(self, file: File) -> list[SetReading]:
        """The likeliest reading comes first."""


class PhenotypeFormat(Format, Protocol):
    def read(self, file: File, options: Options) -> pd.DataFrame: ...


MATRICES: list[MatrixFormat] = [
    unread,
    cell_ranger_folder,
    zarr_store,
    cell_ranger_h5,
    loom,
    hdf5,
    parquet,
    plink,
    geo,
    gct,
    matrix_table,
]
GENE_SETS: list[GeneSetFormat] = [unread, json_sets, gmt, gmx, grp, long_table, bare_sets]
PHENOTYPES: list[PhenotypeFormat] = [unread, cls, sample_table]

AnyFormat = TypeVar("AnyFormat", bound=Format)


def format_of(file: File, formats: Iterable[AnyFormat]) -> AnyFormat:
    return next(each for each in formats if each.recognises(file))
