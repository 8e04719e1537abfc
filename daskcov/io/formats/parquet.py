"""A matrix in a Parquet file. Its labels are found as those of a text table are."""

import pandas as pd

from daskcov.io.data import Data, Hints
from daskcov.io.files import File
from daskcov.io.formats import matrix_table
from daskcov.io.names import text_of
from daskcov.io.objects.long_frames import JUDGED_ROWS, long_data, may_be_long
from daskcov.io.text.labels import find_labels
from daskcov.io.text.quantities import find_quantity
from daskcov.io.text.tables import Table
from daskcov.options import Options


def recognises(file: File) -> bool:
    return file.frame is not None


def read(file: File, options: Options, hints: Hints) -> Data:
    frame = file.frame
    _, header = next(file.sheet.rows())
    assert frame is not None
    if may_be_long(frame.iloc[:JUDGED_ROWS], options, hints):
        data = long_data(frame, options, hints, file.name)
        if data is not None:
            return data
    table = Table(file.sheet, header, 1)
    if options.layer is not None or options.use_raw or find_quantity(table, hints, None):
        return matrix_table.read(file, options, hints)
    _, labels, named_by = find_labels(table, hints.spelled_as_in(header), options.gene_symbols)
    numeric = sorted(set(range(len(header))) - set(labels))
    if not numeric or not len(frame) or any(frame.dtypes.iloc[at].kind not in "biuf" for at in numeric):
        return matrix_table.read(file, options, hints)
    annotations = [at for at in labels if at != named_by]
    rows = frame.iloc[:, annotations].astype(object).map(text_of)
    if named_by is None:
        rows.index = pd.RangeIndex(len(rows))
    else:
        rows.index = pd.Index([text_of(name) for name in frame.iloc[:, named_by]], dtype=object)
    values = frame.iloc[:, numeric].to_numpy(float, na_value=float("nan"))
    columns = pd.DataFrame(index=pd.Index([header[at] for at in numeric], dtype=object))
    return matrix_table.oriented(values, rows, columns, name=file.name, named_by=named_by, options=options, hints=hints)
