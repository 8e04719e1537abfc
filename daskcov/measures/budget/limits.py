"""The fixed rules on what is computed for a very large set of n samples and p features.

- A set that is *reduced* is summed to n × n arrays, a band of features at a time. It has no drivers, and
  competitive=True cannot test it.
- A set that is not *described in full* has neither a change nor drivers.
- A set with *too many features* for L and M on ranks is not tested.

Users see these in their results. So the rules look only at n, p and the kind of test, and never at the machine.
They share no number with `costs.py`, whose estimates are free to follow the code.

**Changing any number in this file changes users' results.**
"""

from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.measures.kernels.needs import Needs

# Changing these changes users' results.
CENTRE_PERMUTATIONS = 128  # over which the mean of a two-sided statistic is taken
_MOST_VALUES_NEVER_REDUCED = 8_000_000  # n·p
MOST_SAMPLES_IN_SQUARE = 8192  # beyond this n, a test is taken to have n × n arrays only if it must
_WIDEST_DESCRIBED = 10_781  # min(n, p); its description just fits a worker of 12 GB
_WORK_ALWAYS_DESCRIBED = 6.25e9  # in multiplications; about half a second
_MOST_WORK_IN_PAIRS = 2e9  # n·p² of one arrangement; 10,000 of them take about half an hour
_MOST_ENTRIES_OF_UNITS = 2e8  # n·p², as the units' matrices are held
MOST_SAMPLES_OF_STARS = 4000  # a gene's kernel is n × n
MOST_PARTNERS_TAKEN_WHOLE = 500  # with a gene that is not among them; beyond that, the spikes are theirs alone
_MOST_SPIKES = 20
_MOST_ENTRIES_OF_SPIKES = 8e6


class Sets(NamedTuple):
    """All that the rules may know of some sets and of their test."""

    n: int
    p: Array  # of each set, as floats
    corrected: Array  # whether each set's Gram matrix is corrected for a fit, which takes n × n arrays
    needs: Needs
    contrasts: int  # more than 1 for several groups
    two_valued: bool  # whether y is like two groups, for which products are quicker
    symmetric: bool  # whether y is like two groups of one size, whose permutation means are known
    refits: bool  # whether the means are refitted for each arrangement
    diagonal: bool
    of_correlations: bool
    needs_matrix: bool  # whether A itself is needed, for its moments


def is_reduced(sets: Sets) -> Array:
    """Return whether each set is reduced: if its test can do without the features, and that saves memory."""
    refits_variances = sets.refits and not sets.diagonal
    if refits_variances or not sets.needs.kernel_only:
        return np.zeros(len(sets.p), bool)
    return worth_reducing(sets)


def worth_reducing(sets: Sets) -> Array:
    """Return whether each set is large, and has fewer numbers to hold if it is reduced than if it is kept whole."""
    n = sets.n
    p = sets.p
    # A test in sample space has three n × n arrays, and one more each to correct G and to leave out the diagonal.
    arrays = np.where(sets.corrected, 4, 3)
    if not sets.diagonal:
        arrays += 1
    in_sample_space = arrays * float(n * n)

    in_feature_space = p * p
    if sets.needs.quadratic_form:
        in_feature_space += 3e6 + 1.5 * p * (p + 1)  # buffers, and two indices and a weight for each pair

    copies_of_values = 4 * n * p
    if_whole = copies_of_values + np.where(_has_square(sets), in_sample_space, in_feature_space)

    features_in_band = max(2**20 // n, min(n, 2048))
    copies_of_band = 5 * n * features_in_band
    if_reduced = copies_of_band + 2.5 * in_sample_space  # two partial sums are held while they are added
    return (n * p > _MOST_VALUES_NEVER_REDUCED) & (if_reduced < if_whole)


def is_described_in_full(sets: Sets) -> Array:
    """Return whether each set is described in full: if that is little work, or no more work than a short test."""
    side = np.minimum(sets.n, sets.p)
    fits = side <= _WIDEST_DESCRIBED
    if not sets.needs.kernel_only:  # such a test takes all pairs of features for every arrangement
        return fits

    describing = sets.n * sets.p * (side + 250)
    building = _work_to_build(sets)
    permuting = _work_to_permute(sets)
    if sets.contrasts > 1:
        describing += building  # the group that differs most is described on a kernel of its own
        permuting *= 4 * sets.contrasts  # each contrast takes its own products, in float64
    elif sets.refits and not sets.symmetric:
        permuting += 210 * sets.n * side  # for the permutation means of the two-sided statistics

    testing = building + permuting
    if sets.needs_matrix:
        testing += sets.n**2 * (sets.n / 4 + 250)  # for the moments of A
    is_in_proportion = describing <= np.maximum(testing, _WORK_ALWAYS_DESCRIBED)
    # A reduced set is described from the sums that its test has made already.
    return is_reduced(sets) | (fits & is_in_proportion)


def most_features_in_pairs(n: int, *, of_units: bool = False) -> int:
    """Return the size of the largest set of n samples or units whose pairs are all taken, for every arrangement."""
    if of_units:
        return int((_MOST_ENTRIES_OF_UNITS / n) ** 0.5)
    return int(min((_MOST_WORK_IN_PAIRS / n) ** 0.5, _MOST_VALUES_NEVER_REDUCED / n))


def most_spikes_of_stars(n: int) -> int:
    """Return how many spikes of the pooled correlations a gene's kernel takes. Each pair of them needs n²/2 numbers."""
    spikes = _MOST_SPIKES
    while spikes > 1 and spikes * (spikes + 1) * n * n / 4 > _MOST_ENTRIES_OF_SPIKES:
        spikes -= 1
    return spikes


def _has_gram(sets: Sets) -> Array:
    """Return whether each set counts as keeping its n × n Gram matrix."""
    is_wide = 2 * sets.p >= sets.n
    return sets.corrected | (is_wide & (sets.n <= MOST_SAMPLES_IN_SQUARE))


def _has_square(sets: Sets) -> Array:
    """Return whether each set counts as having any n × n array."""
    has_square = _has_gram(sets) | sets.needs_matrix
    if sets.needs.quadratic_form and sets.n <= MOST_SAMPLES_IN_SQUARE:
        has_square |= sets.p * (sets.p + 1) > sets.n
    return has_square


def _work_to_build(sets: Sets) -> Array:
    """Return the multiplications that each set's kernel counts as."""
    n = sets.n
    p = sets.p
    in_sample_space = n * n * (p / 4 + 50)
    in_feature_space = 12.5 * n * p * (p + 1)
    centring = 125 * n * p
    work = centring + np.where(_has_square(sets), in_sample_space, in_feature_space)
    if sets.of_correlations:  # they take two passes, fitted variances and eigenvectors
        return 2 * work + 625 * n * p + 2.5 * np.minimum(n, p) ** 3
    return work


class _Weights(NamedTuple):
    """The multiplications that one entry of an array counts as, over the 1,000 permutations of a short test."""

    form: int  # of A, or of the products of pairs
    gram: int  # of G, in a refit
    values: int  # of x, in a refit without G


# Changing these changes users' results.
_TWO_VALUED = _Weights(form=60, gram=120, values=620)
_MANY_VALUED = _Weights(form=150, gram=600, values=1600)
_SAMPLE_WEIGHT = 33_000  # of an entry of u
_VARIANCE_WEIGHT = 3000  # of an entry of x, in a refit that leaves out the diagonal


def _work_to_permute(sets: Sets) -> Array:
    """Return the multiplications that the permutations of each set's short test count as, for one contrast."""
    n = sets.n
    p = sets.p
    weights = _TWO_VALUED if sets.two_valued else _MANY_VALUED
    work = np.full(len(p), float(_SAMPLE_WEIGHT * n))
    if sets.needs.quadratic_form:
        entries = np.where(_has_square(sets), n * n, n * p * (p + 1))
        work += weights.form * entries
    if sets.refits and sets.needs.gram_to_refit:
        work += np.where(_has_gram(sets), weights.gram * n * n, weights.values * n * p)
    if sets.refits and not sets.diagonal:
        work += _VARIANCE_WEIGHT * n * p
    return work
