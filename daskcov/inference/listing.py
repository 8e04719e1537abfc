"""Exact p-values, where the K distinct arrangements are few enough to list: p = h/K for h extreme values."""

from collections.abc import Mapping

import numpy as np

from daskcov.arrays import Array
from daskcov.inference.base import Counting


class Listing(Counting):
    """Counts over every distinct arrangement."""

    name = "exact"
    method = "permutation"
    task = "list"
    title = "Arrangements"
    uses = ("n_permutations",)
    is_listed = True

    @property
    def applies(self) -> bool:
        return self.can_list

    @property
    def total(self) -> int:
        return int(self.design.arrangements)

    def pvalues(self, extreme: Array, used: Array, stopped: Array) -> tuple[Array, Array]:
        no_error = np.zeros(extreme.shape)
        return extreme / used, no_error

    @classmethod
    def sentence(cls, options: Mapping[str, object]) -> str:
        return "Where the design allowed it, p-values were exact, from all distinct arrangements of y."
