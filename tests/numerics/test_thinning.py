import count_oracle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom, kstest

from daskcov.numerics.thinning import binomial


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.integers(0, 2**64 - 1), st.integers(0, 3000), st.floats(1e-6, 1 - 1e-6))
def test_a_draw_is_the_literal_one(key, count, share):
    assert binomial(np.uint64(key), float(count), share) == count_oracle.binomial(key, count, share)


@pytest.mark.parametrize(("count", "share"), [(1, 0.3), (16, 0.9), (17, 0.02), (40, 0.99), (900, 0.5), (10**7, 0.25)])
def test_the_draws_are_binomial(count, share):
    keys = [np.uint64(count_oracle.scrambled(at)) for at in range(1, 5001)]
    draws = np.array([binomial(key, float(count), share) for key in keys])
    spread = binom.cdf(draws - 1, count, share) + np.random.default_rng(0).random(5000) * binom.pmf(draws, count, share)
    assert kstest(spread, "uniform").pvalue > 0.001
