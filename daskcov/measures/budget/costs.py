"""Estimates of what a gene set's test takes in time and memory.

The times size the tasks, and the memory decides whether a worker is large enough. Neither changes a result, so any
estimate here may be tuned. What does change results is in `limits.py`.

A set has n samples or units, and p features. Each part of a test has a function that returns its `Part`, and a test
costs the sum of its parts. The factors count bytes (8 to a float64), operations, or seconds on a nominal core.
Those that no formula explains were measured. `Model.costs` adds what several groups and MCC take.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from daskcov.arrays import Array
from daskcov.measures.budget.limits import CENTRE_PERMUTATIONS, MOST_PARTNERS_TAKEN_WHOLE
from daskcov.measures.kernels.features import band_width
from daskcov.measures.kernels.kernel import first_precision
from daskcov.measures.units.cells import BAND_ENTRIES
from daskcov.numerics.pairs import HELD_BYTES

if TYPE_CHECKING:
    from daskcov.measures.base import Measure

# The times are for a core that multiplies float64 matrices at this many operations a second.
NOMINAL_FLOPS = 50e9
_FLOAT32_SPEEDUP = 1.8
_SECONDS_TO_COUNT = 5e-8  # to compare one arrangement's values with the observed ones


@dataclass(frozen=True)
class Costs:
    """What the tests of some sets take. Each array is over the sets."""

    setup: Array  # seconds to build the test
    permutation: Array  # seconds for one arrangement
    memory: Array  # bytes that the test, or its description, holds
    describing: Array  # seconds to find the size and source of the change
    reduced: Array  # whether the set is first reduced to n × n sums, chunk by chunk; `limits.py` decides that


@dataclass(frozen=True, kw_only=True)
class Part:
    """What one part of a test takes. Each field is an array over the sets, or one number for all of them."""

    setup: Array | float = 0.0  # seconds, once
    flops: Array | float = 0.0  # operations, for each arrangement
    memory: Array | float = 0.0  # bytes

    def __add__(self, other: "Part") -> "Part":
        return Part(setup=self.setup + other.setup, flops=self.flops + other.flops, memory=self.memory + other.memory)


def _choose(condition: Array, if_true: Part, if_false: Part) -> Part:
    """Return, set by set, one part or the other."""
    return Part(
        setup=np.where(condition, if_true.setup, if_false.setup),
        flops=np.where(condition, if_true.flops, if_false.flops),
        memory=np.where(condition, if_true.memory, if_false.memory),
    )


def sample_costs(measure: "Measure", sizes: Array, batch_rows: int, *, corrected: Array) -> Costs:
    """Return the costs of sets of these sizes, where samples are permuted.

    ``corrected`` says which sets have their Gram matrix corrected, which takes n × n arrays however few the features.
    """
    n = measure.design.n
    p = sizes.astype(float)
    reduced = measure.is_reduced(sizes)
    if_reduced = _reduced_test(measure, corrected)
    if_whole = _whole_test(measure, p, batch_rows, corrected)
    test = _choose(reduced, if_reduced, if_whole)

    flops_a_second = NOMINAL_FLOPS
    if first_precision(n) is np.float32:
        flops_a_second *= _FLOAT32_SPEEDUP
    return Costs(
        setup=np.asarray(test.setup),
        permutation=np.asarray(test.flops) / flops_a_second + _SECONDS_TO_COUNT,
        memory=np.asarray(test.memory),
        describing=_seconds_to_describe(n, p, reduced),
        reduced=reduced,
    )


def star_costs(measure: "Measure", sizes: Array) -> Costs:
    """Return the costs of genes that have so many partners. Among samples, a pool takes the place of many."""
    n = measure.design.n
    partners = sizes.astype(float)
    if measure.of_units:
        cells = float(measure.unit_layout.bounds[-1])
        setup = 2e-3 + 4 * partners * (cells + n * n) / NOMINAL_FLOPS
        if_all_at_once = max(cells, n * n) * np.maximum(partners, 500)
        largest_array = np.minimum(if_all_at_once, 2**23 + cells)
        memory = 6 * 8 * largest_array + 10 * 8 * n * n
    else:
        taken = np.minimum(partners, MOST_PARTNERS_TAKEN_WHOLE)
        setup = 1e-3 + 3e-8 * n * n + 6 * n * n * taken / NOMINAL_FLOPS
        memory = 8 * (20 * n * n + 6 * n * taken + 2**22)
    permutation = n * n / (_FLOAT32_SPEEDUP * NOMINAL_FLOPS) + _SECONDS_TO_COUNT
    return Costs(
        setup=setup,
        permutation=np.full(len(sizes), permutation),
        memory=memory,
        describing=np.full(len(sizes), 1e-3),
        reduced=np.zeros(len(sizes), bool),
    )


def seconds_of_a_pair(measure: "Measure") -> float:
    """Return the time that one pair takes under one arrangement."""
    design = measure.design
    counting = 2e-9
    if measure.of_units:
        return counting + 2 * design.n * design.width / NOMINAL_FLOPS
    is_plain = measure.of_ranks and design.two_valued and design.width == 1 and not design.covariates.size
    products = 1 / _FLOAT32_SPEEDUP if is_plain else 1 + design.width
    return counting + 2 * design.n * products / NOMINAL_FLOPS


def _whole_test(measure: "Measure", p: Array, batch_rows: int, corrected: Array) -> Part:
    """Return the sum of the parts of a test that keeps its set's features."""
    n = measure.design.n
    needs = measure.needs
    space = measure.choose_space(p)
    has_gram = corrected | space.uses_gram
    has_square = has_gram | measure.needs_matrix
    if needs.quadratic_form:
        has_square |= space.has_square_form

    test = _centred_values(n, p)
    test += _choose(has_square, _kernel_in_sample_space(measure, p, corrected), _kernel_in_feature_space(measure, p))
    if not measure.is_fixed:
        test += _refit(measure, p, batch_rows, has_gram)
    if needs.pair_search:
        test += _pair_search(measure, p, batch_rows)
    if needs.formula:
        test += _slow_formula(n, p)
    return test


def _centred_values(n: int, p: Array) -> Part:
    """Return the cost of what every test does: to centre the values, and to take u·w and u·b."""
    python_calls = 8e-4
    centring = 1e-8 * n * p
    plain_sums = 120 * n
    four_copies = 4 * 8 * n * p
    return Part(setup=python_calls + centring, flops=plain_sums, memory=four_copies)


def _kernel_in_sample_space(measure: "Measure", p: Array, corrected: Array) -> Part:
    """Return the cost of building G and A, and of uᵀAu from A."""
    n = measure.design.n
    building_gram = n * n * p / NOMINAL_FLOPS
    squaring_gram = 4e-9 * n * n
    kernel = Part(setup=building_gram + squaring_gram, memory=_bytes_of_squares(measure, corrected))
    if measure.needs.quadratic_form:
        kernel += Part(flops=_product_discount(measure) * n * n)
    return kernel


def _kernel_in_feature_space(measure: "Measure", p: Array) -> Part:
    """Return the cost of xᵀx and of the products of pairs of features, and of uᵀAu from those."""
    n = measure.design.n
    products = n * _count_pairs(p)
    kernel = Part(setup=2e-9 * products, memory=8 * p * p)
    if measure.needs.quadratic_form:
        kernel += Part(flops=_product_discount(measure) * 2 * products, memory=_bytes_of_pairs(n, p))
    return kernel


def _refit(measure: "Measure", p: Array, batch_rows: int, has_gram: Array) -> Part:
    """Return the cost of regressing the means on each arrangement."""
    n = measure.design.n
    refit = Part()
    if measure.needs.gram_to_refit:
        discount = _product_discount(measure)
        through_gram = 2 * n * n * discount  # Gu
        through_features = 2 * n * p * (discount + 1)  # xᵀu, and then x times that, which has no discount
        one_product = np.where(has_gram, through_gram, through_features)
        refit += Part(flops=_count_versions(measure) * one_product)
    if not measure.diagonal:
        # Each feature's variance is refitted too, so that it can be taken out.
        refit += Part(flops=12 * n * p, memory=5 * 8 * p * batch_rows)
    if not measure.design.symmetric:
        # The permutation mean of a two-sided statistic is not known to be 0, so it is measured first.
        one_permutation = 6 * n * np.minimum(p, n) / NOMINAL_FLOPS
        if first_precision(n) is np.float64:
            one_permutation += 1e-8 * n  # rows as long as these come from memory, not from the cache
        refit += Part(setup=CENTRE_PERMUTATIONS * one_permutation)
    return refit


def _pair_search(measure: "Measure", p: Array, batch_rows: int) -> Part:
    """Return the cost of finding the pair of features whose product follows u most closely."""
    n = measure.design.n
    pairs = _count_pairs(p)
    versions = _count_versions(measure)
    preparing_pairs = pairs * (2e-9 * n + 5e-8)
    refitting_features = 8 * n * p
    copies_of_values = 3 * 8 * n * p
    tables_of_pairs = 4 * 8 * p * p
    loadings_of_batch = 6 * 8 * p * batch_rows
    return Part(
        setup=versions * preparing_pairs,
        flops=versions * (_flops_to_search(n, p) + refitting_features),
        memory=versions * (_bytes_of_pairs(n, p) + copies_of_values) + tables_of_pairs + loadings_of_batch,
    )


def _slow_formula(n: int, p: Array) -> Part:
    """Return the cost of building the p × p slopes for each arrangement, and of calling a formula on them."""
    building_slopes = 8 * n * p * p
    python_calls = 2e6
    return Part(flops=building_slopes + python_calls, memory=_bytes_of_slopes(p))


def _reduced_test(measure: "Measure", corrected: Array) -> Part:
    """Return the cost of a test on n × n sums, which is the same for any number of features."""
    n = measure.design.n
    building_kernel = 8e-9 * n * n
    form_and_refit = 5 * n * n
    partial_sums = 2.5 * _bytes_of_squares(measure, corrected)
    copies_of_band = 5 * 8 * n * band_width(n)
    return Part(setup=building_kernel, flops=form_and_refit, memory=partial_sums + copies_of_band)


def _seconds_to_describe(n: int, p: Array, reduced: Array) -> Array:
    """Return the time that each set's full description takes."""
    python_calls = 5e-4
    from_sums = 2e-8 * n * n
    residuals = 2e-8 * n * p
    products = 4 * n * p * np.minimum(n, p) / NOMINAL_FLOPS
    return python_calls + np.where(reduced, from_sums, residuals + products)


def add_influences(costs: Costs, measure: "Measure", sizes: Array, *, has_square: Array) -> Costs:
    """Return the costs of a test of correlations, given those of the same test of covariances."""
    n = measure.design.n
    p = sizes.astype(float)
    two_passes = 2 * costs.setup
    python_calls = 1e-3
    fitting_variances = 5e-8 * n * p
    eigenvectors = 10 * np.minimum(n, p) ** 3 / NOMINAL_FLOPS

    two_more_squares = np.where(has_square, 2 * 8 * n * n, 0)
    standardised_copies = np.where(costs.reduced, 0, 4 * 8 * n * p)
    return replace(
        costs,
        setup=two_passes + python_calls + fitting_variances + eigenvectors,
        memory=costs.memory + two_more_squares + standardised_copies,
    )


def add_ranking(costs: Costs, measure: "Measure", sizes: Array, *, is_plain: bool) -> Costs:
    """Return the costs of a test that ranks every arrangement anew, given those of Q on the same ranks.

    ``is_plain`` says whether the loops for two plain groups serve.
    """
    design = measure.design
    p = sizes.astype(float)
    values = design.n * p
    sorting = 2 * 5e-8 * values  # the values, and then their ranks
    permutation = (1e-9 if is_plain else 8e-9) * values
    memory = 6 * 8 * values  # the ranks in three forms, and their orders
    if measure.needs.pair_search:
        permutation += (0.7 if is_plain else 6) * values * p / NOMINAL_FLOPS
        memory += 4 * 8 * values + 1e8  # the ranks under four arrangements, and a band of pairs
    if design.width > 1:
        permutation /= 3  # the contrasts share their ranks, and `Model.costs` will count each as much dearer
    if measure.needs.quadratic_form:
        permutation += costs.permutation
    return replace(costs, setup=costs.setup + sorting, permutation=permutation, memory=costs.memory + memory)


def cover_description(costs: Costs, measure: "Measure", sizes: Array) -> Costs:
    """Return the costs of a test of samples, with enough memory for the sets that are described in full."""
    if measure.needs_matrix:
        # With what `Model.costs` adds for the moments of A, such a test always has enough.
        return costs
    side = np.minimum(measure.design.n, sizes).astype(float)
    seven_squares = 7 * 8 * side * side
    # A reduced set is described from the sums that it holds already.
    takes_products = measure.is_described_in_full(sizes) & ~costs.reduced
    to_describe = np.where(takes_products, seven_squares, 0)
    return replace(costs, memory=np.maximum(costs.memory, to_describe))


def unit_costs(measure: "Measure", sizes: Array, entry_bytes: float) -> Costs:
    """Return the costs of sets of these sizes, where units are permuted.

    ``entry_bytes`` is the stored size of the data over its number of entries.
    """
    n = measure.design.n
    p = sizes.astype(float)
    test = _unit_matrices(measure, p, entry_bytes) + _kernel_of_units(n, p)
    if measure.needs.pair_search:
        all_entries = 8 * n * _count_pairs(p)
        test += Part(flops=_flops_to_search(n, p), memory=all_entries)
    if measure.needs.formula:
        # The matrices are built anew for each arrangement.
        test += Part(flops=test.setup * NOMINAL_FLOPS, memory=_bytes_of_slopes(p))
    python_calls = 3e-4
    passes_over_sums = 3e-8 * n * (n + p)  # over A, and over the units' diagonals
    return Costs(
        setup=np.asarray(test.setup),
        permutation=np.asarray(test.flops) / NOMINAL_FLOPS + _SECONDS_TO_COUNT,
        memory=np.asarray(test.memory),
        describing=python_calls + passes_over_sums,
        reduced=measure.is_reduced(sizes),
    )


def _unit_matrices(measure: "Measure", p: Array, entry_bytes: float) -> Part:
    """Return the cost of turning the cells into one matrix for each unit, a band of entries at a time."""
    n = measure.design.n
    cells_by_unit = np.diff(measure.unit_layout.bounds)
    cells = cells_by_unit.sum()
    stored_share = min(entry_bytes / 8, 1)  # below 1 for sparse data
    stored_values = stored_share * cells * p

    python_calls = 1e-3
    reading_cells = 2e-8 * (cells + stored_values)
    multiplying_pairs = stored_values * p / NOMINAL_FLOPS
    summing_entries = 2e-8 * n * _count_pairs(p)

    copies = 3 if measure.of_counts else 4  # counts need no copy in float64
    copies_of_cells = copies * entry_bytes * cells * p
    one_dense_unit = 4 * 8 * cells_by_unit.max() * p
    entries_in_band = np.clip(BAND_ENTRIES, n * p, n * p * p)  # from one row of every matrix to all rows
    copies_of_band = 4 * 8 * entries_in_band
    return Part(
        setup=python_calls + reading_cells + multiplying_pairs + summing_entries,
        memory=copies_of_cells + one_dense_unit + copies_of_band,
    )


def _kernel_of_units(n: int, p: Array) -> Part:
    """Return the cost of uᵀAu and of the plain sums, which is the same for every set."""
    form = n * n
    plain_sums = 40 * n
    five_squares = 5 * 8 * n * n
    return Part(flops=np.full(len(p), form + plain_sums), memory=five_squares)


def _count_pairs(p: Array) -> Array:
    """Return the number of pairs of features, each feature with itself included."""
    return p * (p + 1) / 2


def _count_versions(measure: "Measure") -> int:
    """Return how often a refit or a search is done for one arrangement: twice, unless y has two values."""
    return 1 if measure.design.two_valued else 2


def _product_discount(measure: "Measure") -> float:
    """Return the share of its nominal operations that a product with u takes."""
    discount = 1.0
    if measure.design.two_valued:
        discount *= 0.4  # tables of sums take the place of multiplications
    if first_precision(measure.design.n) is np.float64:
        discount *= 0.6  # uᵀAu is tried in float32 at any n, even where the rest of the test is not
    return discount


def _flops_to_search(n: int, p: Array) -> Array:
    """Return the operations to multiply u with the products of every pair, and to make a correlation of each."""
    return _count_pairs(p) * (2 * n + 40)


def _bytes_of_squares(measure: "Measure", corrected: Array) -> Array:
    """Return the bytes of three n × n arrays, and of one more each to correct G and to leave out the diagonal."""
    arrays = np.where(corrected, 4, 3)
    if not measure.diagonal:
        arrays += 1
    return arrays * 8.0 * measure.design.n**2


def _bytes_of_pairs(n: int, p: Array) -> Array:
    """Return the bytes of the indices and weights of all pairs, and of their products where those are small."""
    pairs = _count_pairs(p)
    buffers = 24e6
    indices_and_weights = 3 * 8 * pairs
    in_float32 = 4 * pairs * n
    in_both_precisions = np.minimum(3 * in_float32, 1.5 * HELD_BYTES)
    held_products = np.where(in_float32 <= HELD_BYTES, in_both_precisions, 0)
    return buffers + indices_and_weights + held_products


def _bytes_of_slopes(p: Array) -> Array:
    """Return the bytes of the eight p × p arrays that a formula may take."""
    return 8 * 8 * p * p


@dataclass(frozen=True)
class FirstPassCosts:
    """What it takes to score variants. Each array is over the sets."""

    setup: Array  # seconds
    variant: Array  # seconds for each
    memory: Array  # bytes


def first_pass_costs(measure: "Measure", sizes: Array) -> FirstPassCosts:
    n = measure.design.n
    p = sizes.astype(float)
    pairs = p * (p - 1) / 2
    rough_flops = _FLOAT32_SPEEDUP * NOMINAL_FLOPS
    seconds_to_standardise = 5e-8  # one value
    if not measure.of_units:
        scoring = 2 * n * (pairs + 2 * p) / rough_flops + 5e-10 * pairs
        return FirstPassCosts(
            setup=1e-3 + seconds_to_standardise * n * p, variant=scoring, memory=8 * n * p + 16 * pairs
        )
    cells = measure.unit_layout.bounds[-1]
    setup = seconds_to_standardise * cells * p + (2 * cells * p * p + n * n * pairs) / NOMINAL_FLOPS + 1e-4 * n
    return FirstPassCosts(setup, np.full(len(p), 2 * n * n / rough_flops + 1e-7), np.full(len(p), 16.0 * n * n))
