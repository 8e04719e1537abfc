"""The samples' variables in a CSV, TSV or xlsx file."""

import pandas as pd

from daskcov.io.data import FROM_TEXT
from daskcov.io.files import File
from daskcov.io.text.tables import find_table
from daskcov.options import Options


def recognises(file: File) -> bool:
    return True


def read(file: File, options: Options) -> pd.DataFrame:
    frame = find_table(file.sheet).frame()
    frame.attrs[FROM_TEXT] = True
    return frame
