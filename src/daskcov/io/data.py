"""A matrix with its labels, and the names that help to read one."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from daskcov.io.matrices import Matrix
from daskcov.stats.names import Array


@dataclass(frozen=True, eq=False)
class Data:
    """Samples × features. A RangeIndex stands for labels that the data does not have."""

    matrix: Matrix
    obs: pd.DataFrame
    var: pd.DataFrame
    # For a view of a file: where its samples and features lie in the matrix.
    rows: Array | None = None
    columns: Array | None = None
    others: tuple[str, ...] = ()  # what else an AnnData holds
    is_mixed: bool = False  # a table that holds variables beside its features


@dataclass(frozen=True)
class Hints:
    """What the rest of a call says of a table's names."""

    genes: Collection[str] = ()
    samples: Collection[str] = ()
    variables: Collection[str] = ()  # the columns that the call names
    n_samples: int | None = None


def unnamed(count: int) -> pd.DataFrame:
    return pd.DataFrame(np.empty((count, 0)))


def is_unnamed(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1
