import numpy as np
import pytest

import daskcov


def bands(p, *values):
    return sum(value * (np.abs(np.subtract.outer(np.arange(p), np.arange(p))) == at) for at, value in enumerate(values))


@pytest.mark.parametrize(("number", "second"), [(1, (5, 2)), (2, (5, 2)), (3, (6, 4, 1))])
def test_two_group_models_have_their_covariances(number, second):
    x, y = daskcov.simulate.model(number, 60_000, 5)
    np.testing.assert_allclose(np.cov(x[y == 0].T), bands(5, 5, 2), atol=0.13)
    np.testing.assert_allclose(np.cov(x[y == 1].T), bands(5, *second), atol=0.13)
    assert ((x**3).mean() > 5) == (number == 2)


def slope_on_scaled_y(x, y):
    return daskcov.explain(x, (y - y.min()) / np.ptp(y), range(x.shape[1]))["slope"].to_numpy()


@pytest.mark.long
def test_continuous_models_have_their_slopes():
    np.testing.assert_allclose(
        slope_on_scaled_y(*daskcov.simulate.model(4, 400_000, 4, rho=0.6)), 0.6 * (1 - np.eye(4)), atol=0.06
    )
    slope = slope_on_scaled_y(*daskcov.simulate.model(5, 400_000, 6, rho=0.6))
    np.testing.assert_allclose(slope, -slope[::-1, ::-1], atol=0.3)
    assert np.abs(slope).max() > 0.5


def test_a_study_is_the_same_on_workers_and_finds_power(client):
    result = daskcov.simulate.study(3, n=[10, 100], p=16, n_datasets=30, n_permutations=199)
    assert result.identical(
        daskcov.simulate.study(3, n=[10, 100], p=16, n_datasets=30, n_permutations=199, client=client)
    )
    low, high = result["rejection_rate"].sel(test="C").values.ravel()
    assert low < 0.5 < 0.9 < high
