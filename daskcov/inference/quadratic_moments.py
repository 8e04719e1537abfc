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

# For each index, the number of its group of equal indices. The groups are numbered as they first occur.
Pattern = tuple[int, ...]
# A product of invariants, as their sorted positions in `Invariants`.
Product = tuple[int, ...]

# With more samples than this, A³ is taken in float32. Only the skewness needs it, to a few digits.
_MOST_EXACT_SAMPLES = 1024


class Invariants(NamedTuple):
    """The free sums of a matrix A, with d its diagonal."""

    trace: float  # Σ d
    diagonal_squares: float  # Σ d²
    diagonal_cubes: float  # Σ d³
    squares: float  # Σ A[j,k]²
    cubes: float  # Σ A[j,k]³
    row_squares_on_diagonal: float  # Σ d[j] A[j,k]²
    form_of_diagonal: float  # dᵀAd
    trace_of_cube: float  # tr A³

    @classmethod
    def of(cls, A: Array) -> "Invariants":
        """Return those of a symmetric matrix."""
        d = np.diag(A)
        row_squares = np.einsum("jk,jk->j", A, A)
        rough = A.astype(np.float32) if len(A) > _MOST_EXACT_SAMPLES else A
        return cls(
            trace=d.sum(),
            diagonal_squares=float(d @ d),
            diagonal_cubes=float(d**2 @ d),
            squares=row_squares.sum(),
            cubes=np.einsum("jk,jk,jk->", A, A, A),
            row_squares_on_diagonal=row_squares @ d,
            form_of_diagonal=float(d @ A @ d),
            trace_of_cube=np.einsum("jk,jk->", rough @ rough.T, A),
        )

    @classmethod
    def of_columns(cls, U: Array) -> "Invariants":
        """Return those of UUᵀ, for orthonormal columns. That is a projector, so it is its own square."""
        rank = U.shape[1]
        d = (U * U).sum(axis=1)
        triples = np.einsum("ja,jb,jc->abc", U, U, U)
        return cls(
            trace=rank,
            diagonal_squares=d @ d,
            diagonal_cubes=d**2 @ d,
            squares=rank,
            cubes=(triples**2).sum(),
            row_squares_on_diagonal=d @ d,
            form_of_diagonal=((d @ U) ** 2).sum(),
            trace_of_cube=rank,
        )


class _Vertex(NamedTuple):
    loops: int
    other_edges: int


# Each invariant is known by the sorted vertices of its graph.
_INVARIANT_OF_GRAPH: dict[tuple[_Vertex, ...], str] = {
    (_Vertex(1, 0),): "trace",
    (_Vertex(2, 0),): "diagonal_squares",
    (_Vertex(3, 0),): "diagonal_cubes",
    (_Vertex(0, 2), _Vertex(0, 2)): "squares",
    (_Vertex(0, 3), _Vertex(0, 3)): "cubes",
    (_Vertex(0, 2), _Vertex(1, 2)): "row_squares_on_diagonal",
    (_Vertex(1, 1), _Vertex(1, 1)): "form_of_diagonal",
    (_Vertex(0, 2), _Vertex(0, 2), _Vertex(0, 2)): "trace_of_cube",
}


def _patterns(length: int) -> Iterator[Pattern]:
    """Yield every way in which so many indices can be equal or distinct."""
    if length == 0:
        yield ()
        return
    for start in _patterns(length - 1):
        groups = len(set(start))
        for last in range(groups + 1):  # the last index joins a group, or opens one
            yield (*start, last)


def _free_sum(pattern: Pattern) -> Product | None:
    """Return the invariants whose product is the pattern's free sum, or None where that is 0."""
    if 1 in Counter(pattern).values():
        return None

    loops = Counter[int]()
    other_edges = Counter[int]()
    for first, second in zip(pattern[::2], pattern[1::2], strict=True):
        if first == second:
            loops[first] += 1
        else:
            other_edges.update([first, second])

    graphs: list[tuple[_Vertex, ...]] = [(_Vertex(loops[at], 0),) for at in loops if at not in other_edges]
    if other_edges:
        # With three edges and no loose end, the vertices that have other edges are all connected.
        connected = [_Vertex(loops[at], other_edges[at]) for at in other_edges]
        graphs.append(tuple(sorted(connected)))
    names = [_INVARIANT_OF_GRAPH[graph] for graph in graphs]
    return tuple(sorted(Invariants._fields.index(name) for name in names))


def _moebius_weight(merging: Pattern) -> int:
    """Return the weight, in Möbius inversion, of the free sum in which groups of indices are merged like this."""
    sizes = Counter(merging).values()
    return math.prod((-1) ** (size - 1) * math.factorial(size - 1) for size in sizes)


def _distinct_sum(pattern: Pattern) -> Counter[Product]:
    """Return the pattern's sum over distinct indices, as the weight of each product of invariants."""
    weights = Counter[Product]()
    for merging in _patterns(len(set(pattern))):
        merged = tuple(merging[group] for group in pattern)
        product = _free_sum(merged)
        if product is not None:
            weights[product] += _moebius_weight(merging)
    return weights


class _Expansion(NamedTuple):
    """The sums over distinct indices of all patterns of one power, in terms of the invariants."""

    products: list[Product]
    weights: Array  # patterns × products
    distinct_indices: Array  # how many each pattern has

    def distinct_sums(self, invariants: Invariants) -> Array:
        """Return each pattern's sum, for the matrix with these invariants."""
        values = [math.prod(invariants[at] for at in product) for product in self.products]
        return self.weights @ values


@cache
def _expand(power: int) -> _Expansion:
    """Return the expansion of one power. It holds for all matrices."""
    patterns = list(_patterns(2 * power))
    sums = [_distinct_sum(pattern) for pattern in patterns]
    products = sorted(set().union(*sums))
    weights = [[row[product] for product in products] for row in sums]
    distinct_indices = [len(set(pattern)) for pattern in patterns]
    return _Expansion(products, np.array(weights, float), np.array(distinct_indices))


def _raw_moment(first: Invariants, second: Invariants, n: int, power: int) -> float:
    """Return the mean of this power of the sum, over all permutations."""
    expansion = _expand(power)
    terms = expansion.distinct_sums(first) * expansion.distinct_sums(second)
    falling_factorials = np.cumprod(n - np.arange(2.0 * power))
    choices = falling_factorials[expansion.distinct_indices - 1]
    # A pattern with more distinct indices than there are samples never occurs.
    return float((terms / np.where(choices > 0, choices, np.inf)).sum())


def quadratic_moments(first: Invariants, second: Invariants, n: int) -> tuple[float, float, float]:
    """Return the mean, variance and skewness, for two n × n matrices with these invariants."""
    mean = _raw_moment(first, second, n, power=1)
    mean_square = _raw_moment(first, second, n, power=2)
    mean_cube = _raw_moment(first, second, n, power=3)
    variance = max(mean_square - mean**2, 0.0)
    if variance == 0:
        return mean, variance, 0.0
    skewness = (mean_cube - 3 * mean * variance - mean**3) / variance**1.5
    return mean, variance, skewness
