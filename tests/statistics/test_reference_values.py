"""Values from CorDiff 1.0, mcc 1.0 and PEtests, and the paper's identities."""

import numpy as np
import oracle
import pytest
from helpers import by_name

import daskcov
from daskcov.design.blocks import make_design
from daskcov.inference.moments import moments

X, Y = oracle.reference_data()


def test_statistics():
    none = by_name(daskcov.covariance_test(X, Y, statistics="SQCM", residualize="none", n_permutations=9))
    r = 0.677916581522
    expected = {"S": 0.319688778571, "Q": 7.5269832244, "C": -159.118179865, "M": r * np.sqrt(25 / (1 - r * r))}
    assert none == pytest.approx(expected, rel=1e-10)
    assert by_name(daskcov.covariance_test(X, Y, n_permutations=9))["Q"] == pytest.approx(7.63975169755, rel=1e-10)


@pytest.mark.parametrize(
    ("y", "expected"),
    [(Y, {"S": 0.948511560593, "C": 5.42493347e-4}), (np.arange(1, 28), {"S": 0.661486166377, "C": 1.23164726119e-4})],
)
def test_mcc(y, expected):
    result = daskcov.covariance_test(X, y, method="mcc", residualize="none")
    assert by_name(result, "pvalue") == pytest.approx(expected, rel=1e-8)
    assert set(result["pvalue_method"].values) == {"mcc"}


def test_moments():
    w, y = oracle.centred(X).sum(axis=1) ** 2, Y - Y.mean()
    found = moments(y / (y @ y), w - w.mean(), make_design(Y))
    assert found == pytest.approx((21.0579003766, 0.0880260293223, -0.46665078709), rel=1e-9)


def test_splitting_finds_the_exact_tail_of_c():
    result = daskcov.covariance_test(X, Y, statistics="C", residualize="none")
    assert result["pvalue_method"].item() == "splitting"
    assert abs(np.log10(result["pvalue"].item() / (79 / 17_383_860))) < 0.5


def test_comparators():
    assert daskcov.li_chen(X[:12], X[12:]) == pytest.approx((0.861750830492, 0.194412323784), rel=1e-10)
    assert daskcov.cai_liu_xia(X[:12], X[12:]) == pytest.approx((24.9739216435, 3.34242174114e-5), rel=1e-10)


@pytest.mark.parametrize(("function", "factor"), [(daskcov.li_chen, 1.3), (daskcov.cai_liu_xia, 1.8)])
def test_comparators_tails_do_not_round_to_zero(function, factor):
    first, second = np.random.default_rng(0).normal(size=(2, 400, 10))
    assert 0 < function(first, factor * second).pvalue < 1e-17


@pytest.mark.parametrize("function", [daskcov.li_chen, daskcov.cai_liu_xia])
def test_comparators_refuse_bad_input(function):
    with pytest.raises(ValueError, match="same features"):
        function(X[:12], X[12:, :5])
    with pytest.raises(ValueError, match="missing"):
        function(X[:12], X[12:] * np.nan)


def test_two_group_identities():
    difference = np.cov(X[Y == 1].T, bias=True) - np.cov(X[Y == 0].T, bias=True)
    found = by_name(daskcov.covariance_test(X + 100_000, Y, statistics="SQ", n_permutations=9))
    assert found == pytest.approx({"S": difference.sum(), "Q": (difference**2).sum()}, rel=1e-8)
