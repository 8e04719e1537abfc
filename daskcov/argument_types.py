"""The types of what users pass."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

PathLike: TypeAlias = str | os.PathLike[str]
# An array of any library, a DataFrame, a DataArray, an AnnData, or a path. Several of those ship no types.
DataLike: TypeAlias = Any
# A column's name, or a value for each sample, which may be labelled.
Column: TypeAlias = str | ArrayLike | Mapping[str, object] | Sequence[object]
GeneSetsLike: TypeAlias = PathLike | Mapping[str, Iterable[object]] | Mapping[int, Iterable[object]] | ArrayLike
FeaturesLike: TypeAlias = PathLike | Iterable[object] | slice
Seed: TypeAlias = int | np.integer | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator
# A table, a file, or a mapping from each variant's name to its chromosome and position.
PositionsLike: TypeAlias = PathLike | Mapping[Any, object] | ArrayLike
NamesLike: TypeAlias = PathLike | Iterable[object]  # names, one name, or a file with one on each line
