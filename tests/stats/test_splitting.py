import numpy as np
import pytest
from exact_tails import data_with_tail

import daskcov as dc

FAR = {"residualize": "none", "n_permutations": 1000, "min_pvalue": 1e-20}


@pytest.mark.parametrize("size", [40, 30])
@pytest.mark.parametrize("target", [1e-5, 1e-10, 1e-15])
def test_tails_of_s(target, size):
    x, y, exact = data_with_tail(target, size)
    result = dc.covariance_test(x, y, statistics="S", **FAR)
    assert result["pvalue_method"].item() == "splitting"
    assert abs(np.log10(result["pvalue"].item() / exact)) < 0.75


def test_the_stated_error_matches_the_spread_over_seeds():
    x, y, exact = data_with_tail(1e-8, 40)
    runs = [dc.covariance_test(x, y, statistics="S", rng=seed, **FAR) for seed in range(40)]
    misses = np.log10([run["pvalue"].item() / exact for run in runs])
    assert 0.65 < misses.std() / np.mean([run["log10_error"].item() for run in runs]) < 1.45
    assert abs(misses.mean()) < 0.12


def test_tails_of_q_c_and_m_against_a_full_listing():
    rng = np.random.default_rng(2)
    y = np.arange(22) < 10
    x = rng.normal(size=(22, 4)) * 0.5 + 2.0 * y[:, None] * rng.choice([-1, 1], (22, 1))
    exact = dc.covariance_test(x, y, statistics="QCM", n_permutations=10**6)
    split = dc.covariance_test(x, y, statistics="QCM", n_permutations=2000)
    assert set(exact["pvalue_method"].values) == {"exact"}
    assert set(split["pvalue_method"].values) == {"splitting"}
    assert exact["pvalue"].min() < 5e-6
    assert np.abs(np.log10(split["pvalue"] / exact["pvalue"])).max() < 0.75


def test_splitting_stops_at_min_pvalue():
    x, y, _ = data_with_tail(1e-15, 40)
    result = dc.covariance_test(x, y, statistics="S", **FAR | {"min_pvalue": 1e-8})
    assert (result["pvalue"].item(), result["pvalue_method"].item()) == (1e-8, "bound")
    assert dc.covariance_test(x, y, statistics="S", **FAR | {"min_pvalue": None})["pvalue"].item() == 1 / 1001


def test_pairs_never_go_below_one_over_their_arrangements():
    y = np.tile([0, 1], 16)
    x = np.random.default_rng(0).normal(size=(32, 30)) * (1 + 9 * y[:, None])
    result = dc.covariance_test(x, y, statistics="C", strata=np.arange(32) // 2, **FAR)
    assert 2 / 2**16 <= result["pvalue"].item() < 8 / 2**16
