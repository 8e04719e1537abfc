"""The choice between sample space and feature space, for a set of n samples and p features.

Sample space works on the n × n arrays G = xxᵀ and A = G∘G. Feature space works on x and on the products of its pairs of
features. Both give the same values, so the choice is one of time and memory. (`Correlation` is the exception.)
"""

from typing import NamedTuple

from daskcov.arrays import Array


class Space(NamedTuple):
    """Which steps work in sample space. Each field is a bool for one set, and an array of them for several."""

    uses_gram: Array | bool  # whether G is kept, because Gu is cheaper than x(xᵀu)
    has_square_form: Array | bool  # whether uᵀAu, if it is asked for, comes from A and not from the pairs


def choose_space(n: int, p: Array | int, *, largest_square: int, needs_matrix: bool) -> Space:
    """Return the cheaper space for each step, but sample space only if n × n fits or A is needed anyway."""
    square_fits = n <= largest_square
    gram_is_cheaper = 2 * p >= n
    # One triangle of A has about n²/2 entries, and the products of the pairs have n·p(p + 1)/2.
    triangle_is_cheaper = p * (p + 1) > n
    return Space(
        uses_gram=square_fits & gram_is_cheaper,
        has_square_form=(square_fits & triangle_is_cheaper) | needs_matrix,
    )
