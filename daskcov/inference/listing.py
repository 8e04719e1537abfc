"""Exact p-values, where the K distinct arrangements are few enough to list: p = h/K for h extreme values."""

from collections.abc import Mapping

import numpy as np

from daskcov.arrays import Array
from daskcov.inference.base import Counting


class Listing(Counting):
    name, method, task, title = "exact", "permutation", "list", "Arrangements"
    uses, is_listed = ("n_permutations",), True

    @property
    def applies(self) -> bool:
        return self.can_list

    @property
    def total(self) -> int:
        return int(self.design.arrangements)

    def pvalues(self, extreme: Array, used: Array, stopped: Array) -> tuple[Array, Array]:
        return extreme / used, np.zeros(extreme.shape)

    @classmethod
    def sentence(cls, options: Mapping[str, object]) -> str:
        return "Where the design allowed it, p-values were exact, from all distinct arrangements of y."
