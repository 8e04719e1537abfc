"""A set's features as one text, which a store, a table and ``.uns`` can all hold. Names are quoted as in CSV."""

import re
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from daskcov.arrays import Array

_QUOTED_OR_PLAIN = re.compile(r'"((?:[^"]|"")*)"|([^,]+)')


def _quote(name: object) -> str:
    text = str(name)
    if "," not in text and '"' not in text:
        return text
    doubled = text.replace('"', '""')
    return f'"{doubled}"'


def joined_names(names: Iterable[object]) -> str:
    return ",".join(map(_quote, names))


def join_members(names: Iterable[object], members: sparse.csr_array) -> Array:
    """Return a text for each row of ``members``, which is sets × the features of these names."""
    quoted = np.array([_quote(name) for name in names], object)
    rows = np.split(members.indices, members.indptr[1:-1])
    return np.array([",".join(quoted[row].tolist()) for row in rows], object)


def split_names(text: str) -> list[str]:
    """Return the names that `joined_names` made this text of."""
    if not text:
        return []
    if '"' not in text:
        return text.split(",")
    return [plain or quoted.replace('""', '"') for quoted, plain in _QUOTED_OR_PLAIN.findall(text)]
