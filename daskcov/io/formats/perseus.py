"""A table of Perseus. Rows below its header that start with #!{…} give the columns' types and variables."""

import re
from itertools import islice, takewhile

import pandas as pd

from daskcov.io.text.tables import Table

_ANNOTATION = re.compile(r"#!\{(?:[CN]:)?(.*?)\}(.*)")
_TYPED_LABEL = re.compile(r"([CMNT]): (.*)")
_VALUES = "E"
_TEXT = "T"


def plain_table(table: Table) -> tuple[Table, pd.DataFrame] | None:
    """Return the table of its text and its values, and the variables over those columns. None for any other table."""
    rows = list(takewhile(lambda row: _ANNOTATION.fullmatch(row[1][0]), islice(table.rows(pad=True), 1000)))
    if not rows:
        return None
    annotations = {}
    for _, (first, *others) in rows:
        name, own = _ANNOTATION.findall(first)[0]
        annotations[name] = [own, *others]
    typed = [_TYPED_LABEL.fullmatch(label) for label in table.header]
    labels = [found[2] if found else label for found, label in zip(typed, table.header, strict=True)]
    types = annotations.pop("Type", [found[1] if found else _VALUES for found in typed])
    kept = [at for kind in (_TEXT, _VALUES) for at, own in enumerate(types) if own == kind]
    last_line, _ = rows[-1]
    below = Table(table.sheet, table.header, last_line)
    variables = pd.DataFrame(annotations, range(len(labels)), dtype=object).iloc[kept]
    return below.with_columns({at: labels[at] for at in kept}), variables.reset_index(drop=True)
