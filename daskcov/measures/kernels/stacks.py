"""The fixed kernels of many small sets of one size, side by side.

For one small set, most of the time goes to Python between NumPy's calls, and Python holds the GIL. A stack makes the
same calls once for all its sets. It gives plain float64 values, which is all that a score needs.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array, Values, dense
from daskcov.measures.kernels.evaluator import TIE
from daskcov.numerics.compiled import multiply_by_triangle

# Beyond these, the arithmetic of one set outweighs its Python.
MOST_SAMPLES = 400
MOST_FEATURES = 200
_ENTRIES = 2**18  # of a stack's largest array, so that it stays in the cache


def sets_in_a_stack(n: int, p: int) -> int:
    return max(_ENTRIES // max(n, p) ** 2, 1)


def side_by_side(sets: Sequence[Values]) -> Array:
    """Return the sets' features as samples × all of them, for work that takes one feature at a time."""
    return np.concatenate([dense(values).T for values in sets]).T


def stacked(columns: Array, count: int) -> Array:
    """Return such columns as sets × samples × features."""
    return np.ascontiguousarray(columns.reshape(len(columns), count, -1).transpose(1, 0, 2))


class Stack(NamedTuple):
    """The first axis of each array is the sets. A, w and b are those of `kernel.py`."""

    A: Array
    w: Array
    b: Array
    ties: dict[str, Array]

    def values(self, u: Array, wanted: Collection[str]) -> dict[str, Array]:
        """Return each statistic as sets × the rows of u."""
        found = {"S": self.w @ u.T, "C": self.b @ u.T}
        if "Q" in wanted:
            found["Q"] = self._quadratic_forms(u)
        return {name: found[name] for name in wanted}

    def _quadratic_forms(self, u: Array) -> Array:
        """Twice a triangle has the diagonal once too often."""
        products = np.repeat(u[None], len(self.A), axis=0)
        for product, A in zip(products, self.A, strict=True):
            multiply_by_triangle(product, A)
        return 2 * np.einsum("skj,kj->sk", products, u) - np.diagonal(self.A, axis1=1, axis2=2) @ (u * u).T


def ties_of_stack(w: Array, b: Array, lengths: Array) -> dict[str, Array]:
    """Return what `tie_widths` does, for each set."""
    return {
        "S": TIE * (np.linalg.norm(w, axis=1) + np.linalg.norm(lengths, axis=1)),
        "Q": TIE * np.abs(b).max(axis=1),
        "C": TIE * np.linalg.norm(b, axis=1),
    }
