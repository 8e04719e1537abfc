import numpy as np
import oracle
import pytest
from helpers import QUICK, said
from hypothesis import given, settings
from hypothesis import strategies as st
from measures.designs import KINDS, changing_study

import daskcov
from daskcov.measures.budget import limits

NUMBERS = ["change", "variance_ratio", "correlation_from", "correlation_to", "variance_share", "top_share"]
MEASURES = [{}, {"scale": True, "diagonal": False}, {"measure": "correlation"}]


def numbers_of(result, names=NUMBERS):
    return {name: result[name].item() for name in names}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("p", [4, 25, 130])
@pytest.mark.parametrize("measure", MEASURES)
def test_sizes_equal_the_oracles(kind, p, measure):
    x, y, options, design = changing_study(kind, 96, p)
    found, expected = (
        daskcov.covariance_test(x, y, **options, **measure, **QUICK),
        oracle.sizes(x, y, **design, **measure),
    )
    assert found["drivers"].item() == ",".join(map(str, expected.pop("drivers")))
    assert numbers_of(found) == pytest.approx(expected, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("options", [{"residualize": "once"}, {"residualize": "none"}, {"method": "mcc"}])
def test_sizes_do_not_depend_on_the_test(options):
    x, y, *_ = changing_study("groups", 48, 9)
    found, expected = (numbers_of(daskcov.covariance_test(x, y, **QUICK | each)) for each in (options, {}))
    assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("kind", ["groups", "continuous, covariates"])
@pytest.mark.parametrize(
    "measure", [{}, {"residualize": "once"}, {"residualize": "none", "diagonal": False}, MEASURES[2]]
)
def test_a_reduced_set_lacks_only_its_drivers(kind, measure, small_chunks, monkeypatch):
    x, y, options, _ = changing_study(kind, 48, 40)
    x[:, :9] *= 64
    whole = daskcov.covariance_test(x, y, **options, **measure, **QUICK)
    monkeypatch.setattr(limits, "worth_reducing", lambda sets: sets.p > 0)
    reduced = daskcov.covariance_test(x, y, **options, **measure, **QUICK)
    assert numbers_of(reduced, NUMBERS[:-1]) == pytest.approx(numbers_of(whole, NUMBERS[:-1]), rel=1e-7)
    np.testing.assert_allclose(reduced["observed"], whole["observed"], rtol=1e-7)
    np.testing.assert_array_equal(reduced["n_extreme"], whole["n_extreme"])
    assert (reduced["drivers"].item(), np.isnan(reduced["top_share"].item())) == ("", True)
    assert said(reduced, "drivers would cost more than the test")


def test_what_would_cost_more_than_the_test_is_nan_and_noted(monkeypatch):
    monkeypatch.setattr(limits, "_WIDEST_DESCRIBED", 39)
    x, y, *_ = changing_study("groups", 600, 40)
    found = daskcov.covariance_test(x, y, statistics="S", residualize="none", **QUICK)
    assert np.isnan([found["change"], found["top_share"]]).all()
    assert found["correlation_to"] > found["correlation_from"]
    assert said(found, "would cost more than the test")


def test_two_groups_get_their_own_sample_statistics():
    x, y, *_ = changing_study("groups", 30, 6)
    found = daskcov.covariance_test(x, y, **QUICK)
    assert found["variance_ratio"] == pytest.approx(np.trace(np.cov(x[y == 1].T)) / np.trace(np.cov(x[y == 0].T)))
    assert found["correlation_to"] == pytest.approx(np.corrcoef(x[y == 1].T)[np.triu_indices(6, 1)].mean())
    assert found["top_share"] == pytest.approx(daskcov.explain(x, y, None)["share"].max().item())


@settings(deadline=None, derandomize=True, max_examples=60)
@given(st.integers(2, 9), st.integers(2, 9), st.integers(1, 12), st.sampled_from([1e-80, 1, 1e80]), st.integers(0, 99))
def test_swapping_the_groups_swaps_the_sizes_in_any_unit(first, second, p, unit, seed):
    x, y = np.random.default_rng(seed).normal(size=(first + second, p)), np.arange(first + second) >= first
    one, other = (
        numbers_of(daskcov.covariance_test(x, y, **QUICK)),
        numbers_of(daskcov.covariance_test(x * unit, ~y, **QUICK)),
    )
    other |= {"variance_ratio": 1 / other["variance_ratio"]}
    other["correlation_from"], other["correlation_to"] = other["correlation_to"], other["correlation_from"]
    assert one == pytest.approx(other, rel=1e-6, abs=1e-7, nan_ok=True)
    assert np.isnan(one["change"]) == (min(first, second) < 3)


def test_the_change_is_net_of_noise():
    rng, y = np.random.default_rng(0), np.arange(400) % 2
    rho = np.where(y, 0.25, 0.1)[:, None]
    x = np.sqrt(1 - rho) * rng.normal(size=(400, 1200)) + np.sqrt(rho) * rng.normal(size=(400, 40)).repeat(30, axis=1)
    sets = {at: range(30 * at, 30 * at + 30) for at in range(40)}
    truth = 0.15 * np.sqrt(870) / np.sqrt(30 + 870 * 0.175**2)
    assert daskcov.screen(x, y, sets, **QUICK)["change"].median() == pytest.approx(truth, abs=0.05)
    assert daskcov.screen(x, rng.permutation(y), sets, **QUICK)["change"].median() < 0.1


@pytest.mark.parametrize("n", [40, 300])
@pytest.mark.parametrize("options", [{}, {"residualize": "once"}, {"measure": "correlation", "statistics": "SQ"}])
def test_the_score_is_the_statistic_in_the_sds_of_its_first_permutations(n, options):
    x, y = np.random.default_rng(0).normal(size=(n, 12)), np.arange(n) % 3 == 0
    options = {"statistics": "SQCM", "n_permutations": 128, "progress": False} | options
    null, found = daskcov.null_distribution(x, y, **options), daskcov.covariance_test(x, y, **options)
    expected = (null["observed"] - null["null"].mean("permutation")) / null["null"].std("permutation")
    np.testing.assert_allclose(found["score"], expected.where(expected["statistic"] != "M"), atol=1e-4)
