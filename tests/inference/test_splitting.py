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


@pytest.mark.parametrize("statistic", "QCM")
def test_tails_against_a_full_listing(statistic):
    rng = np.random.default_rng(2)
    y, sign = np.arange(22) < 10, np.resize([-1.0, 1.0], (22, 1))
    signal = sign * np.where(y[:, None], 1, [1, -1, 0, 0]) if statistic == "M" else sign * y[:, None]
    x = 0.3 * rng.normal(size=(22, 4)) + signal
    exact = dc.covariance_test(x, y, statistics=statistic, n_permutations=10**6)
    split = dc.covariance_test(x, y, statistics=statistic, n_permutations=2000)
    assert (exact["pvalue_method"].item(), split["pvalue_method"].item()) == ("exact", "splitting")
    assert exact["pvalue"].item() < 2e-5
    assert abs(np.log10(split["pvalue"] / exact["pvalue"]).item()) < 0.75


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
