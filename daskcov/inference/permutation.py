"""P-values from K random permutations with h extreme values: p = (1 + h)/(1 + K).

A statistic stops at its ``stop_after``-th extreme value. If that came at permutation L, then p = h/L (Besag and
Clifford, 1991).
"""

from collections.abc import Mapping

import numpy as np

from daskcov.arrays import Array
from daskcov.inference.base import Counting


class Permutation(Counting):
    """Counts over random permutations, where the arrangements are too many to list."""

    name = "permutation"
    method = "permutation"
    task = "permute"
    title = "Permutations"
    uses = ("n_permutations", "stop_after", "min_pvalue", "rng")

    @property
    def applies(self) -> bool:
        return not self.can_list

    @property
    def total(self) -> int:
        return self.n_permutations

    @property
    def floor(self) -> float:
        return 1 / (1 + self.total)

    def pvalues(self, extreme: Array, used: Array, stopped: Array) -> tuple[Array, Array]:
        if_stopped = extreme / used  # h/L
        if_completed = (1 + extreme) / (1 + used)  # (1 + h)/(1 + K)
        pvalues = np.where(stopped, if_stopped, if_completed)
        relative_error = np.sqrt((1 - pvalues) / np.maximum(extreme, 1))
        return pvalues, relative_error / np.log(10)

    @classmethod
    def sentence(cls, options: Mapping[str, object]) -> str:
        count = f"{options['n_permutations']:,} permutations with seed {options['seed']}"
        stop_after = options.get("stop_after")
        if stop_after:
            count = f"up to {count}, stopping after {stop_after} extreme values (Besag and Clifford, 1991)"
        return f"P-values came from {count}."
