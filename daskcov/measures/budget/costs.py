"""What a gene set's test takes in time and memory. The times size the tasks; they change no result."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from daskcov.arrays import Array
from daskcov.measures.kernels.features import band_width
from daskcov.measures.kernels.kernel import Kernel, first_precision
from daskcov.measures.kernels.maximum import Maximum
from daskcov.measures.units.cells import BAND_ENTRIES
from daskcov.numerics.pairs import HELD_BYTES

if TYPE_CHECKING:
    from daskcov.measures.base import Measure

# The permutations over which the mean of a two-sided statistic is taken. Changing it changes users' results.
CENTRE_PERMUTATIONS = 128
# The times are for a core that multiplies float64 matrices at this many operations a second.
NOMINAL_FLOPS = 50e9


@dataclass(frozen=True)
class Costs:
    """Each array is over the sets."""

    setup: Array  # seconds to build the test
    permutation: Array  # seconds for one arrangement
    memory: Array  # bytes that the test holds
    describing: Array  # seconds to find the size and source of the change
    reduced: Array  # whether the set is first reduced to n × n sums, chunk by chunk


def worth_reducing(values: Array, whole: Array, reduced: Array | float) -> Array:
    """From the bytes of a set's values, and of its test if they are held whole or are reduced first."""
    return (values > 64e6) & (reduced < whole)


def _by_formula(measure: "Measure") -> bool:
    return not set(measure.statistics) <= {*Kernel.statistics, *Maximum.statistics}


def sample_costs(measure: "Measure", sizes: Array, batch_rows: int, *, corrected: Array | bool = False) -> Costs:
    """``corrected`` says which sets need n × n arrays however few their features."""
    design, wanted, refits = measure.design, measure.statistics, not measure.is_fixed
    p, n, is_rough = sizes.astype(float), float(design.n), first_precision(design.n) is np.float32
    pairs, versions = p * (p + 1) / 2, 1 if design.two_valued else 2
    uses_gram = (n <= measure.largest_square) & (2 * p >= n) | corrected
    square = (n <= measure.largest_square) & (2 * pairs > n) & ("Q" in wanted) | uses_gram | measure.needs_matrix
    # Feature space holds the indices and weights of all pairs, and their products where those are small.
    pair_bytes = 24e6 + 24 * pairs + (4 * pairs * n <= HELD_BYTES) * np.minimum(12 * pairs * n, 1.5 * HELD_BYTES)
    square_bytes = n * n * (24 + 8 * corrected + 8 * (not measure.diagonal))
    memory = 32 * n * p + np.where(square, square_bytes, pair_bytes * ("Q" in wanted) + 8 * p * p)
    # For two values, tables of sums take the place of multiplications; and uᵀAu is tried in float32 at any n.
    quick = (0.4 if design.two_valued else 1) * (1 if is_rough else 0.6)
    flops = quick * np.where(square, n * n, 2 * pairs * n) * ("Q" in wanted) + 120 * n
    setup = 8e-4 + 1e-8 * n * p + np.where(square, n * n * (p / NOMINAL_FLOPS + 4e-9), 2e-9 * pairs * n)
    if refits and ("Q" in wanted or "C" in wanted):
        flops += np.where(uses_gram, 2 * n * n * quick, 2 * n * p * (1 + quick)) * versions
    if refits and not measure.diagonal:
        flops, memory = flops + 12 * n * p, memory + 40 * p * batch_rows
    if refits and not design.symmetric:
        setup += CENTRE_PERMUTATIONS * n * (6 * np.minimum(p, n) / NOMINAL_FLOPS + 1e-8 * (not is_rough))
    if "M" in wanted:
        flops += versions * (pairs * (2 * n + 40) + 8 * n * p)
        memory += versions * (pair_bytes + 24 * n * p) + 32 * p * p + 48 * p * batch_rows
        setup += versions * pairs * (2e-9 * n + 5e-8)
    if _by_formula(measure):
        flops, memory = flops + 8 * n * p * p + 2e6, memory + 64 * p * p
    sums_bytes = 2.5 * square_bytes + 40 * n * band_width(design.n)
    reducible = set(wanted) <= set(Kernel.statistics) and (measure.diagonal or not refits)
    reduced = reducible & worth_reducing(8 * n * p, memory, sums_bytes)
    describing = 5e-4 + np.where(reduced, 2e-8 * n * n, 2e-8 * n * p + 4 * n * p * np.minimum(n, p) / NOMINAL_FLOPS)
    seconds = np.where(reduced, 5 * n * n, flops) / (NOMINAL_FLOPS * (1.8 if is_rough else 1)) + 5e-8
    return Costs(
        np.where(reduced, 8e-9 * n * n, setup), seconds, np.where(reduced, sums_bytes, memory), describing, reduced
    )


def unit_costs(measure: "Measure", sizes: Array, entry_bytes: float) -> Costs:
    assert measure.units is not None
    n, cells, largest = measure.design.n, measure.units.bounds[-1], np.diff(measure.units.bounds).max()
    p, filled, keeps_entries = sizes.astype(float), min(entry_bytes / 8, 1), "M" in measure.statistics
    pairs = p * (p + 1) / 2
    copies = 3 if measure.of_counts else 4  # counts need no copy in float64
    memory = copies * entry_bytes * cells * p + 32 * largest * p + 40 * n * n + 64 * p * p * _by_formula(measure)
    memory += 32 * np.minimum(np.maximum(BAND_ENTRIES, n * p), n * p * p) + 8 * n * pairs * keeps_entries
    setup = 1e-3 + cells * (2e-8 + p * (2e-8 * filled + p * filled / NOMINAL_FLOPS)) + n * pairs * 2e-8
    flops = n * n + 40 * n + pairs * (2 * n + 40) * keeps_entries
    seconds, describing = flops / NOMINAL_FLOPS + 5e-8 + setup * _by_formula(measure), 3e-4 + 3e-8 * n * (n + p)
    return Costs(setup, seconds, memory, describing, np.zeros(len(p), bool))
