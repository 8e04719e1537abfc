"""The draws that do not depend on NumPy's Generator."""

import numpy as np
import pytest

from daskcov.design.arrangements import generator
from daskcov.numerics.draws import Draws

as_released = pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) >= "2.5.0", reason="NumPy may draw otherwise now")


@as_released
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_they_are_those_of_numpy_in_the_released_versions(is_shuffled):
    for seed in range(5):
        rng = generator(seed, 1)
        draws = Draws(generator(seed, 1))
        sizes = [(1, 1), (7, 7), (300, 41), (10_000, 5000), (10_001, 200), (10_001, 201), (20_000, 1001), (3 << 20, 99)]
        for population, size in sizes:
            theirs = np.sort(rng.choice(population, size, replace=False, shuffle=is_shuffled))
            np.testing.assert_array_equal(draws.subset(population, size, as_if_shuffled=is_shuffled), theirs)
            np.testing.assert_array_equal(draws.order(size), rng.permutation(size))


def test_they_stay_the_same_under_any_numpy():
    draws = Draws(generator(3, 1))
    assert [draws.order(6).tolist(), draws.subset(1000, 3).tolist()] == [[2, 0, 3, 5, 1, 4], [525, 527, 913]]
