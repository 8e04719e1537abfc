"""The file formats. Each module says how to recognise its format and how to read it.

To add a format, write its module and list it here. The first of a list that recognises a file reads it.
"""

from collections.abc import Iterable
from typing import Protocol, TypeVar

import pandas as pd

from daskcov.io.data import Data, Hints
from daskcov.io.files import File
from daskcov.io.formats import cls, gct, gmt, gmx, hdf5, long_table, matrix_table, sample_table, zarr_store
from daskcov.io.formats.gmt import Entry
from daskcov.options import Options


class Format(Protocol):
    def recognises(self, file: File) -> bool: ...


class MatrixFormat(Format, Protocol):
    def read(self, file: File, options: Options, hints: Hints) -> Data: ...


class GeneSetFormat(Format, Protocol):
    def read(self, file: File) -> Iterable[Entry]: ...


class PhenotypeFormat(Format, Protocol):
    def read(self, file: File, options: Options) -> pd.DataFrame: ...


MATRICES: list[MatrixFormat] = [zarr_store, hdf5, gct, matrix_table]
GENE_SETS: list[GeneSetFormat] = [gmt, gmx, long_table]
PHENOTYPES: list[PhenotypeFormat] = [cls, sample_table]

AnyFormat = TypeVar("AnyFormat", bound=Format)


def format_of(file: File, formats: Iterable[AnyFormat]) -> AnyFormat:
    return next(each for each in formats if each.recognises(file))
