"""Three or more unordered groups, tested at once through K − 1 orthonormal contrasts. No result depends on which.

Q is the sum of its values for the contrasts, which is Σ_g n_g‖Σ_g − Σ‖². S and C are the sums of their squares, and M
is the largest F. `measures/kernels/across_contrasts.py` adds them up.
"""

from collections.abc import Mapping

import numpy as np

from daskcov.arrays import Array
from daskcov.design.contrasts.base import sized_labels
from daskcov.design.contrasts.two_groups import TwoGroups
from daskcov.words import listed


class SeveralGroups(TwoGroups):
    """Each group has its own matrix, as with two, but none is the reference."""

    def fits(self, levels: int, ordered: bool) -> bool:
        return levels > 2 and not ordered

    def words(self, name: str, y: Array, labels: Mapping[float, str], noun: str) -> str:
        present = {value: label for value, label in labels.items() if value in y}
        groups = listed(sized_labels(y, present, noun))
        return f"{name}: {groups}, all at once. Changes are given from the rest to the group that differs most."

    def columns(self, y: Array) -> Array:
        """Return an indicator of each group but the first."""
        later_groups = np.unique(y)[1:]
        return (y[:, None] == later_groups).astype(float)
