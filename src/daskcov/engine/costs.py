"""What a gene set's test takes in time and memory. The times size the tasks; they change no result."""

from dataclasses import dataclass

import numpy as np

from daskcov.stats.build import BAND_ENTRIES
from daskcov.stats.model import CENTRE_PERMUTATIONS, KEPT_ENTRIES, SINGLE_PRECISION_SAMPLES, Model
from daskcov.stats.names import Array, C, M, Q
from daskcov.stats.pairs import HELD_BYTES

# The times are for a core that multiplies float64 matrices at this many operations a second.
NOMINAL_FLOPS = 50e9


@dataclass(frozen=True)
class Costs:
    """Each array is over the sets."""

    setup: Array  # seconds to build the test
    permutation: Array  # seconds for one arrangement
    memory: Array  # bytes that the test holds
    reduced: Array  # whether the set is first reduced to n × n moments, chunk by chunk


def drawing_seconds(model: Model) -> float:
    """The time to make one arrangement."""
    return model.design.n * 8e-9


def common_memory(model: Model, permutations: int) -> float:
    """What a task holds whatever its sets: batches, and the factor of ``"once"``."""
    n = model.design.n
    rows = min(model.batch_rows, permutations)
    return (28.0 if model.rough_dtype is np.float32 else 21.0) * rows * n + 16 * min(
        KEPT_ENTRIES, permutations * n
    ) * model.keeps(min(permutations, 128))


def worth_reducing(values: Array, whole: Array, reduced: float) -> Array:
    """From the bytes of a set's values, and of its test if they are held whole or are reduced first."""
    return (values > 64e6) & (reduced < whole)


def set_costs(model: Model, sizes: Array, entry_bytes: float = 8.0) -> Costs:
    """``entry_bytes`` is the stored size of the data over its number of entries."""
    p, n = sizes.astype(float), float(model.design.n)
    pairs = p * (p + 1) / 2
    if model.units is not None:
        return _unit_costs(model, p, pairs, entry_bytes)
    wanted, once = model.wanted, model.residualize == "once"
    square = (n <= model.largest_square) & (2 * pairs > n)
    uses_gram = (n <= model.largest_square) & (2 * p >= n) | (once & ((n <= 5000) | (20 * p >= n)))
    square = square & wanted[Q] | uses_gram
    # Feature space holds the indices and weights of all pairs, and their products where those are small.
    pair_bytes = (
        24 * pairs + np.where(4 * pairs * n <= HELD_BYTES, np.minimum(12 * pairs * n, 1.5 * HELD_BYTES), 0) + 24e6
    )
    square_bytes = n * n * (24 + 8 * once + 8 * (not model.diagonal))
    memory = 32 * n * p + np.where(square, square_bytes, pair_bytes * wanted[Q] + 8 * p * p)
    flops = np.where(square, n * n, 2 * pairs * n) * wanted[Q] + 40 * n
    if model.refits and (wanted[Q] or wanted[C]):
        flops += np.where(uses_gram, 2 * n * n, 4 * n * p) * (1 if model.design.two_valued else 2)
    if model.refits and not model.diagonal:
        flops += 12 * n * p
        memory += 40 * p * model.batch_rows
    setup = 8e-4 + 1e-8 * n * p + np.where(square, n * n * (p / NOMINAL_FLOPS + 4e-9), 2e-9 * pairs * n)
    if wanted[M]:
        versions = 1 if model.design.two_valued else 2
        flops += versions * (pairs * (2 * n + 40) + 8 * n * p)
        memory += versions * (pair_bytes + 24 * n * p) + 32 * p * p + 48 * p * model.batch_rows
        setup += versions * pairs * (2e-9 * n + 5e-8)
    if model.refits and not model.design.symmetric:
        setup += (
            CENTRE_PERMUTATIONS * n * (6 * np.minimum(p, n) / NOMINAL_FLOPS + 1e-8 * (n > SINGLE_PRECISION_SAMPLES))
        )
    moment_bytes = 2.5 * square_bytes + 40 * n * max(2**20 // n, min(n, 2048))
    reduced = model.reducible & worth_reducing(8 * n * p, memory, moment_bytes)
    speed = NOMINAL_FLOPS * (1.8 if model.rough_dtype is np.float32 else 1)
    return Costs(
        np.where(reduced, 8e-9 * n * n, setup),
        np.where(reduced, 5 * n * n, flops) / speed + 5e-8,
        np.where(reduced, moment_bytes, memory),
        reduced,
    )


def _unit_costs(model: Model, p: Array, pairs: Array, entry_bytes: float) -> Costs:
    assert model.units is not None
    n, cells, largest = model.design.n, model.units.bounds[-1], np.diff(model.units.bounds).max()
    filled = min(entry_bytes / 8, 1)
    memory = 4 * entry_bytes * cells * p + 32 * largest * p + 40 * n * n
    memory += 32 * np.minimum(np.maximum(BAND_ENTRIES, n * p), n * p * p) + 8 * n * pairs * model.wanted[M]
    setup = 1e-3 + cells * (2e-8 + p * (2e-8 * filled + p * filled / NOMINAL_FLOPS)) + n * pairs * 2e-8
    flops = n * n + 40 * n + pairs * (2 * n + 40) * model.wanted[M]
    return Costs(setup, flops / NOMINAL_FLOPS + 5e-8, memory, np.zeros(len(p), bool))
