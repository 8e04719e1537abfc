"""S, L and M of arrangements that are each ranked anew, four at a time.

With z the standardised ranks under an arrangement, and u its weights, each pair of features has:

    b = Σ_j u_j z_ji z_ji′        r = the mean of z_ji z_ji′        t = b / max(1 − r², 0.05)

For several contrasts, t² is the sum of theirs. Each t is used as soon as it is made, so nothing of p × p is held.
All is in float64, and the arrays that end in an axis of lanes are as in `ranking.py`.
"""

from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.numerics.compiled import compiled, reusable
from daskcov.numerics.lanes import Untyped, larger, load, spread, store
from daskcov.numerics.ranking import LANES, Dealt, Sorted, deal, rank_feature

# The SD of a correlation is about 1 − r², but not near r = ±1. Changing this changes users' results.
LEAST_SPREAD = 0.05


class Powers(NamedTuple):
    """What is summed over the pairs, for each arrangement."""

    slopes: Array  # arrangements × contrasts: Σb over the pairs i ≠ i′, in both orders
    sixths: Array  # Σt⁶ over the pairs i < i′
    largest: Array  # the largest t²


def sum_powers(features: Sorted, codes: Array, covariates: Array, orders: Array, u: Array, *, of_pairs: bool) -> Powers:
    """Return the sums for these arrangements, where u is arrangements × contrasts × samples.

    ``codes`` and ``covariates`` are the observed cells'. Without ``of_pairs`` only the slopes are summed, which takes
    no pairs; the other sums are then 0.
    """
    p, n = features.order.shape
    count, width, _ = u.shape
    found = Powers(np.empty((count, width)), np.zeros(count), np.zeros(count))
    # Pairs are taken two features at a time, so an odd number gets one more, of zeros.
    held = p + p % 2 if of_pairs else 1
    z = reusable("ranks", (held, n, LANES), float)
    z[-1] = 0
    dealt = Dealt.room(codes, covariates.shape[1])
    _sum_powers(found, z, features, dealt, (codes, covariates), (np.ascontiguousarray(orders, np.int32), u))
    return found


@compiled
def _sum_powers(
    found: Powers,
    z: Array,
    features: Sorted,
    dealt: Dealt,
    observed: tuple[Array, Array],
    arrangements: tuple[Array, Array],
) -> None:
    """Fill ``found``. z has room for all features if the pairs are wanted, and else for one."""
    codes, covariates = observed
    orders, u = arrangements
    count, width, n = u.shape
    weights = np.empty((width, n, LANES))
    weighted = np.empty((2, width, n, LANES))
    products = np.empty((n, LANES))
    over_pairs = np.zeros((2, LANES))
    for first in range(0, count, LANES):
        for lane in range(LANES):
            k = min(first + lane, count - 1)  # spare lanes repeat the last arrangement
            deal(dealt, lane, orders[k], codes, covariates)
            for c in range(width):
                for j in range(n):
                    weights[c, j, lane] = u[k, c, j]

        _rank_and_sum_products(z, products, features, dealt)
        if len(z) > 1:
            _sum_over_pairs(over_pairs, z, weights, weighted)

        for lane in range(min(LANES, count - first)):
            found.sixths[first + lane] = over_pairs[0, lane]
            found.largest[first + lane] = over_pairs[1, lane]
            for c in range(width):
                slope = 0.0
                for j in range(n):
                    slope += weights[c, j, lane] * products[j, lane]
                found.slopes[first + lane, c] = slope


@compiled
def _rank_and_sum_products(z: Array, products: Array, features: Sorted, dealt: Dealt) -> None:
    """Rank each feature into z, and write each sample's sum of z_i z_i′ over i ≠ i′ into ``products``."""
    so_far = np.zeros_like(products)  # the sum of the features before this one
    products[:] = 0
    for i in range(len(features.order)):
        own = z[min(i, len(z) - 1)]
        rank_feature(own, features.order[i], features.run_ends[i], dealt)
        for at in range(0, products.size, LANES):
            value = load(own, at)
            earlier = load(so_far, at)
            store(products, at, load(products, at) + (value + value) * earlier)
            store(so_far, at, earlier + value)


@compiled
def _sum_over_pairs(over_pairs: Array, z: Array, weights: Array, weighted: Array) -> None:
    """Write Σt⁶ and the largest t² into the two rows of ``over_pairs``. ``weighted`` is room for u∘z of two features.

    Two features meet two others at a time. That gives eight sums which stay in registers, from six loads.
    """
    p, n, _ = z.shape
    width = len(weights)
    size = n * LANES  # of one feature in z, and of one contrast in the weights
    one_over_n = spread(1 / n)
    sixths = spread(0.0)
    largest = spread(0.0)
    for i in range(0, p, 2):
        for c in range(width):
            for at in range(0, size, LANES):
                weight = load(weights, c * size + at)
                own_0 = load(z, i * size + at)
                own_1 = load(z, (i + 1) * size + at)
                store(weighted, c * size + at, weight * own_0)
                store(weighted, (width + c) * size + at, weight * own_1)

        for k in range(i, p, 2):
            # The digits say which feature of i and i + 1 meets which of k and k + 1.
            squares_00 = squares_01 = squares_10 = squares_11 = spread(0.0)
            r_00 = r_01 = r_10 = r_11 = spread(0.0)
            for c in range(width):
                b_00 = b_01 = b_10 = b_11 = spread(0.0)
                r_00 = r_01 = r_10 = r_11 = spread(0.0)
                for j in range(n):
                    at = j * LANES
                    other_0 = load(z, k * size + at)
                    other_1 = load(z, (k + 1) * size + at)
                    plain_0 = load(z, i * size + at)
                    plain_1 = load(z, (i + 1) * size + at)
                    weighted_0 = load(weighted, c * size + at)
                    weighted_1 = load(weighted, (width + c) * size + at)
                    r_00 = r_00 + plain_0 * other_0
                    r_01 = r_01 + plain_0 * other_1
                    r_10 = r_10 + plain_1 * other_0
                    r_11 = r_11 + plain_1 * other_1
                    b_00 = b_00 + weighted_0 * other_0
                    b_01 = b_01 + weighted_0 * other_1
                    b_10 = b_10 + weighted_1 * other_0
                    b_11 = b_11 + weighted_1 * other_1
                squares_00 = squares_00 + b_00 * b_00
                squares_01 = squares_01 + b_01 * b_01
                squares_10 = squares_10 + b_10 * b_10
                squares_11 = squares_11 + b_11 * b_11

            sixths, largest = add_pair(sixths, largest, squares_01, r_01 * one_over_n)
            if k > i:  # or the other three are a feature with itself, twice, and that same pair again
                sixths, largest = add_pair(sixths, largest, squares_00, r_00 * one_over_n)
                sixths, largest = add_pair(sixths, largest, squares_10, r_10 * one_over_n)
                sixths, largest = add_pair(sixths, largest, squares_11, r_11 * one_over_n)
    store(over_pairs, 0, sixths)
    store(over_pairs, LANES, largest)


@compiled
def add_pair(sixths: Untyped, largest: Untyped, b_squared: Untyped, r: Untyped) -> tuple[Untyped, Untyped]:
    """Return Σt⁶ and the largest t², with one more pair."""
    deviation = larger(spread(1.0) - r * r, spread(LEAST_SPREAD))
    t_squared = b_squared / (deviation * deviation)
    return sixths + t_squared * t_squared * t_squared, larger(largest, t_squared)
