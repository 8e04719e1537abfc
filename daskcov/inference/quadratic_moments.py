"""The exact mean, variance and skewness of Σ A[j,k] W[πj,πk] over all permutations π, for symmetric centred A and W.

A power of that sum has two indices for each factor. Sort its terms by which indices are equal. For a pattern with d
distinct indices, the mean is A's sum over distinct indices, times W's, over n(n − 1)…(n − d + 1). Sums over distinct
indices follow from free sums by Möbius inversion. A free sum is a graph with an edge for each factor, and is 0 if an
index occurs once, since the rows sum to 0. The few graphs that are left are the invariants below.
Kazi-Aoual, Hitier, Sabatier and Lebreton (1995) give the same moments in closed form.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array

Pattern = tuple[int, ...]  # for each index, the first one that it equals


class Invariants(NamedTuple):
    """With d the diagonal. Each is known by the numbers of loops and other edges at the vertices of its graph."""

    trace: float
    diagonal_squares: float
    diagonal_cubes: float
    squares: float
    cubes: float
    row_squares_on_diagonal: float
    form_of_diagonal: float
    trace_of_cube: float

    @classmethod
    def of(cls, A: Array) -> "Invariants":
        d, rows = np.diag(A), np.einsum("jk,jk->j", A, A)
        rough = A.astype(np.float32) if len(A) > 1024 else A  # only the skewness needs it, to a few digits
        trace_of_cube = np.einsum("jk,jk->", rough @ rough.T, A)
        cubes = np.einsum("jk,jk,jk->", A, A, A)
        return cls._make([d.sum(), d @ d, d**2 @ d, rows.sum(), cubes, rows @ d, d @ A @ d, trace_of_cube])

    @classmethod
    def of_columns(cls, U: Array) -> "Invariants":
        """Of UUᵀ, for orthonormal columns."""
        d, k, triples = (U * U).sum(axis=1), U.shape[1], np.einsum("ja,jb,jc->abc", U, U, U)
        return cls._make([k, d @ d, d**2 @ d, k, (triples**2).sum(), d @ d, ((d @ U) ** 2).sum(), k])


_GRAPHS = [[(1, 0)], [(2, 0)], [(3, 0)], [(0, 2)] * 2, [(0, 3)] * 2, [(0, 2), (1, 2)], [(1, 1)] * 2, [(0, 2)] * 3]


def _patterns(length: int) -> Iterator[Pattern]:
    if length == 0:
        yield ()
        return
    for start in _patterns(length - 1):
        yield from ((*start, last) for last in range(max(start, default=-1) + 2))


def _factors(pattern: Pattern) -> Pattern | None:
    """The invariants whose product is the free sum; None where that is 0."""
    if 1 in Counter(pattern).values():
        return None
    edges = list(zip(pattern[::2], pattern[1::2], strict=True))
    loops = Counter(first for first, second in edges if first == second)
    others = Counter(end for edge in edges if edge[0] != edge[1] for end in edge)
    # With three edges and no loose end, the vertices that have other edges are all connected.
    pieces = [[(loops[at], 0)] for at in loops if at not in others] + [sorted((loops[at], others[at]) for at in others)]
    return tuple(sorted(_GRAPHS.index(piece) for piece in pieces if piece))


@cache
def _distinct_sums(power: int) -> tuple[list[Pattern], Array, Array]:
    """The products of invariants; each pattern's sum over distinct indices in terms of them; its number of indices."""
    rows = []
    for pattern in _patterns(2 * power):
        row = Counter[Pattern]()
        for merged in _patterns(max(pattern) + 1):
            if (factors := _factors(tuple(merged[at] for at in pattern))) is not None:
                row[factors] += math.prod(
                    (-1) ** (size - 1) * math.factorial(size - 1) for size in Counter(merged).values()
                )
        rows.append(row)
    products, sizes = sorted(set().union(*rows)), [max(pattern) + 1 for pattern in _patterns(2 * power)]
    return products, np.array([[row[each] for each in products] for row in rows], float), np.array(sizes)


def quadratic_moments(first: Invariants, second: Invariants, n: int) -> tuple[float, float, float]:
    raw = []
    for power in (1, 2, 3):
        products, weights, sizes = _distinct_sums(power)
        ours, theirs = (
            weights @ [math.prod(each[at] for at in factors) for factors in products] for each in (first, second)
        )
        falling = np.cumprod(n - np.arange(6.0))[sizes - 1]
        raw.append(float((ours * theirs / np.where(falling > 0, falling, np.inf)).sum()))
    mean, variance = raw[0], max(raw[1] - raw[0] ** 2, 0.0)
    return mean, variance, (raw[2] - 3 * mean * variance - mean**3) / variance**1.5 if variance else 0.0
