"""A matrix with its labels, and the names that help to read one."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.arrays import Array
from daskcov.io.matrices.matrix import Matrix
from daskcov.io.names import other_spellings
from daskcov.options import Options

# Marks in a phenotype table's attrs.
BY_POSITION = "by_position"  # its rows are the samples in order, with no names
FROM_TEXT = "from_text"  # its header may be a row of values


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
    alternatives: Mapping[str, Callable[[], Matrix]] = field(default_factory=dict)  # its other matrices, by key
    path: str | None = None  # of a local file
    has_several_ids: bool = False  # whether any column of var may name the features as well as its index does
    has_modalities: bool = False
    is_table: bool = False
    is_text: bool = False  # a table in a file
    is_mixed: bool = False  # a table that holds variables beside its features

    def with_features(self, kept: Array, reason: str) -> "Data":
        """The others are reported as left out."""
        if kept.all():
            return self
        notes.leave_out("features", self.var.index[~kept], reason)
        columns = np.flatnonzero(kept) if self.columns is None else self.columns[kept]
        return replace(self, var=self.var[kept], columns=columns)


@dataclass(frozen=True)
class Hints:
    """What the rest of a call says of a table's names."""

    genes: Collection[str] = frozenset()
    samples: Collection[str] = ()
    variables: Collection[str] = ()  # the columns that the call names
    id_columns: Collection[str] = ()  # those of pheno that name the samples
    n_samples: int | None = None
    by_position: bool = False  # whether the call chooses features by their places, which must then stay
    noun: str = "genes"  # what its features are

    def spelled_as_in(self, labels: Iterable[object]) -> "Hints":
        """Return the hints with each variable in the case that it has among these labels."""
        spellings = other_spellings(self.variables, labels)
        return replace(self, variables=[spellings.get(name, name) for name in self.variables])


def check_no_layer(options: Options) -> None:
    if options.layer is not None or options.use_raw:
        raise ValueError("layer and use_raw choose among several matrices, and this data has only one. Leave them out.")


def unnamed(count: int) -> pd.DataFrame:
    return pd.DataFrame(np.empty((count, 0)))


def is_unnamed(index: pd.Index) -> bool:
    return isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1
