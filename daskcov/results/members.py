"""A set's features as one text, which a store, a table and ``.uns`` can all hold."""

import re
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from daskcov.arrays import Array

_NAME = re.compile(r'"((?:[^"]|"")*)"|([^,]+)')


def _quoted(name: object) -> str:
    text = str(name)
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def joined_names(names: Iterable[object]) -> str:
    return ",".join(map(_quoted, names))


def joined(names: Iterable[object], members: sparse.csr_array) -> Array:
    """For each row of ``members``, whose columns have these names."""
    texts = np.array([_quoted(name) for name in names], object)
    return np.array([",".join(texts[row].tolist()) for row in np.split(members.indices, members.indptr[1:-1])], object)


def parted(text: str) -> list[str]:
    if '"' not in text:
        return text.split(",") if text else []
    return [plain or quoted.replace('""', '"') for quoted, plain in _NAME.findall(text)]
