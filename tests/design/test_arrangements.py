import numpy as np
import oracle
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from daskcov.design.arrangements import listed, permuted
from daskcov.design.blocks import make_design


@settings(deadline=None, derandomize=True, max_examples=30)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 1)), min_size=4, max_size=7), st.integers(0, 50))
def test_arrangements_depend_on_their_place_alone(samples, cut):
    y, strata = np.array([(0, 0), (1, 0), *samples]).T
    design = make_design(y * 1.0, strata=[strata])
    whole = permuted(design, 4, 0, 50)
    np.testing.assert_array_equal(np.vstack([permuted(design, 4, 0, cut), permuted(design, 4, cut, 50)]), whole)
    assert (strata[whole] == strata).all()
    assert (np.sort(whole) == np.arange(len(y))).all()
    everything = sorted(map(tuple, y[listed(design, 0, int(design.arrangements))]))
    assert everything == sorted(map(tuple, oracle.all_arrangements(y, strata)))


def test_permutations_are_uniform():
    counts = np.unique(permuted(make_design(np.arange(4.0)), 0, 0, 24_000), axis=0, return_counts=True)[1]
    assert len(counts) == 24
    assert stats.chisquare(counts).pvalue > 0.001
