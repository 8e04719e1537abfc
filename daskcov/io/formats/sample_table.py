"""The samples' variables in a CSV, TSV, xlsx or Parquet file, or those of a GEO series matrix."""

import pandas as pd

from daskcov.io.data import FROM_TEXT
from daskcov.io.files import File
from daskcov.io.formats import geo
from daskcov.io.text.tables import find_table
from daskcov.options import Options


def recognises(file: File) -> bool:
    return True


def read(file: File, options: Options) -> pd.DataFrame:
    if geo.recognises(file):
        return geo.samples_of(file)
    frame = find_table(file.sheet).frame()
    frame.attrs[FROM_TEXT] = True
    return frame
