import numpy as np
import pytest
from exact_tails import data_with_tail

import daskcov

FAR = {"residualize": "none", "n_permutations": 1000, "min_pvalue": 1e-20}


@pytest.mark.parametrize("size", [40, 30])
@pytest.mark.parametrize("target", [1e-5, 1e-10, 1e-15])
def test_tails_of_s(target, size):
    x, y, exact = data_with_tail(target, size)
    result = daskcov.covariance_test(x, y, statistics="S", **FAR)
    assert result["pvalue_method"].item() == "splitting"
    assert abs(np.log10(result["pvalue"].item() / exact)) < 0.75


def test_the_stated_error_matches_the_spread_over_seeds():
    x, y, exact = data_with_tail(1e-8, 40)
    runs = [daskcov.covariance_test(x, y, statistics="S", rng=seed, **FAR) for seed in range(40)]
    misses = np.log10([run["pvalue"].item() / exact for run in runs])
    stated = np.array([run["log10_error"].item() for run in runs])
    assert np.mean(np.abs(misses) <= 2 * stated) >= 0.9
    assert misses.std() > 0.5 * stated.mean()
    assert abs(misses.mean()) < 0.12


@pytest.mark.parametrize("statistic", "QCM")
def test_tails_against_a_full_listing(statistic):
    rng = np.random.default_rng(2)
    y, sign = np.arange(22) < 10, np.resize([-1.0, 1.0], (22, 1))
    signal = sign * np.where(y[:, None], 1, [1, -1, 0, 0]) if statistic == "M" else sign * y[:, None]
    x = 0.3 * rng.normal(size=(22, 4)) + signal
    exact = daskcov.covariance_test(x, y, statistics=statistic, n_permutations=10**6)
    split = daskcov.covariance_test(x, y, statistics=statistic, n_permutations=2000)
    assert (exact["pvalue_method"].item(), split["pvalue_method"].item()) == ("exact", "splitting")
    assert exact["pvalue"].item() < 2e-5
    assert abs(np.log10(split["pvalue"] / exact["pvalue"]).item()) < 0.75


def test_splitting_stops_at_min_pvalue():
    x, y, _ = data_with_tail(1e-15, 40)
    result = daskcov.covariance_test(x, y, statistics="S", **FAR | {"min_pvalue": 1e-8})
    assert (result["pvalue"].item(), result["pvalue_method"].item()) == (1e-8, "bound")
    assert daskcov.covariance_test(x, y, statistics="S", **FAR | {"min_pvalue": None})["pvalue"].item() == 1 / 1001


def test_pairs_never_go_below_one_over_their_arrangements():
    y = np.tile([0, 1], 16)
    x = np.random.default_rng(0).normal(size=(32, 30)) * (1 + 9 * y[:, None])
    result = daskcov.covariance_test(x, y, statistics="C", strata=np.arange(32) // 2, **FAR)
    assert 2 / 2**16 <= result["pvalue"].item() < 8 / 2**16


def test_the_stated_error_of_m_covers_the_truth():
    y, sign = np.arange(20) < 9, np.resize([-1.0, 1.0], (20, 1))
    x = 0.45 * np.random.default_rng(2).normal(size=(20, 4)) + sign * np.where(y[:, None], 1, [1, -1, 0, 0])
    exact = daskcov.covariance_test(x, y, statistics="M", n_permutations=10**6)["pvalue"].item()
    runs = [daskcov.covariance_test(x, y, statistics="M", n_permutations=200, rng=seed) for seed in range(40)]
    assert {run["pvalue_method"].item() for run in runs} == {"splitting"}
    assert np.mean([abs(np.log10(run["pvalue"] / exact)) <= 2 * run["log10_error"] for run in runs]) >= 0.9


@pytest.mark.parametrize("residualize", ["each", "once"])
@pytest.mark.parametrize("continuous", [False, True])
def test_updated_and_rough_scores_give_the_tails_of_exact_ones(residualize, continuous, monkeypatch):
    rng = np.random.default_rng(1)
    y = rng.random(300) if continuous else np.arange(300) % 3 == 0
    x = rng.normal(size=(300, 8)) + (1.5 if continuous else 1.0) * y[:, None] * rng.normal(size=(300, 1))

    def tails():
        result = daskcov.covariance_test(x, y, residualize=residualize, n_permutations=200, min_pvalue=1e-30)
        assert set(result["pvalue_method"].to_numpy()) == {"splitting"}
        return np.log10(result["pvalue"]), result["log10_error"]

    updated = tails()
    monkeypatch.setattr("daskcov.measures.kernels.kernel.Kernel.terms", lambda *_: None)
    rough = tails()
    monkeypatch.setattr("daskcov.measures.kernels.kernel._ROUGH_SAMPLES", 1000)
    exact, error = tails()
    for found, own in (updated, rough):
        assert (abs(found - exact) < 3 * np.hypot(error, own)).all()


@pytest.mark.parametrize("target", [1e-11, 1e-19])
def test_scouts_give_a_bound_only_far_below_the_floor(target, monkeypatch):
    monkeypatch.setattr("daskcov.inference.splitting.SCOUTED_SAMPLES", 0)
    x, y, exact = data_with_tail(target, 40)
    runs = [
        daskcov.covariance_test(x, y, statistics="S", rng=seed, **FAR | {"min_pvalue": 1e-12}) for seed in range(20)
    ]
    assert {run["pvalue_method"].item() for run in runs} == {"bound" if exact < 1e-12 else "splitting"}
