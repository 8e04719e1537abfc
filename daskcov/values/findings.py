"""What the steps found in a comparison's features. It is small, and is all that the client sees of the values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.values.appearance import Appearance


class Names(NamedTuple):
    """What reports call things. Features and columns differ where several columns are averaged into one feature."""

    of_features: Array
    of_columns: Array
    of_rows: Array


@dataclass(frozen=True)
class Findings:
    usable: Array  # whether each feature came through all the steps
    left_out: Mapping[str, Array]  # as in `Strip`
    marks: Mapping[str, Array]  # as in `Strip`
    appearance: Appearance
    digests: Mapping[str, Array]  # of each column, for each kind of digest that was asked for

    @classmethod
    def joined(cls, strips: Sequence["Findings"]) -> "Findings":
        """Return the findings of these strips, laid side by side."""
        return cls(
            usable=np.concatenate([each.usable for each in strips]),
            left_out=_joined_by_key([each.left_out for each in strips]),
            marks=_joined_by_key([each.marks for each in strips]),
            appearance=Appearance.joined([each.appearance for each in strips]),
            digests=_joined_by_key([each.digests for each in strips]),
        )


def _joined_by_key(parts: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
    joined = {}
    for key in parts[0]:
        joined[key] = np.concatenate([part[key] for part in parts])
    return joined
