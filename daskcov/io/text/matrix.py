"""The numbers of a table, with the labels of their rows and columns."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.arrays import Array
from daskcov.io.text.numbers import decimal_mark, parse_numbers
from daskcov.io.text.tables import Table
from daskcov.words import examples, shortened


def read_matrix(
    table: Table, text_rows: int, labels: list[int], named_by: int | None, decimal: str | None
) -> tuple[Array, pd.DataFrame, pd.DataFrame]:
    """The first ``text_rows`` describe the columns, and the columns ``labels`` describe the rows."""
    name = table.sheet.name
    header = table.header
    numeric = sorted(set(range(len(header))) - set(labels))
    if not numeric:
        raise ValueError(
            f"{name} has no column of numbers; its header is {examples(map(repr, header), 3)}. "
            "Save the matrix as CSV or TSV, with names in its first row and first column."
        )

    def numbers_of(cells: list[str]) -> list[str]:
        return cells[len(labels) :] if numeric[0] == len(labels) else [cells[at] for at in numeric]

    def all_cells() -> Iterator[str]:
        for _, cells in islice(table.rows(pad=False), text_rows, None):
            chosen = numbers_of(cells)
            joined = "".join(chosen)
            yield from chosen if "," in joined or "." in joined else chosen[:1]

    mark = decimal or decimal_mark(all_cells(), name, semicolons=table.sheet.delimiter == ";")
    if mark == "," and decimal is None:
        notes.note(f"Read {name} with decimal commas.")
    rows = table.rows(pad=False)
    about = {cells[named_by or 0]: numbers_of(cells) for _, cells in islice(rows, text_rows)}
    values = bytearray()
    names = []
    for number, cells in rows:
        chosen = numbers_of(cells)
        parsed, bad = parse_numbers(chosen, mark)
        if bad:
            raise ValueError(
                f"Line {number} of {name} has {shortened(chosen[bad[0]])!r} in column "
                f"{shortened(header[numeric[bad[0]]])!r}, which is not a number with {mark!r} as its decimal mark. "
                "Correct that cell, or write NA if it is missing."
            )
        values += parsed.tobytes()
        names.append([cells[at] for at in labels])
    if not names:
        raise ValueError(f"{name} has a header and no values.")
    about_rows = [place for place, at in enumerate(labels) if at != named_by and header[at]]
    frame = pd.DataFrame(
        np.array(names, object).reshape(len(names), len(labels)), columns=[header[at] for at in labels], dtype=object
    )
    row_labels = frame.iloc[:, about_rows]
    if named_by is not None:
        row_labels = row_labels.set_axis(pd.Index(frame.iloc[:, labels.index(named_by)].tolist(), dtype=object))
    column_labels = pd.DataFrame(about, index=pd.Index([header[at] for at in numeric], dtype=object), dtype=object)
    return np.frombuffer(values).reshape(len(names), -1), row_labels, column_labels
