"""The factor f, and y's residual permuted in small strata."""

import numpy as np
import oracle
import pytest
from helpers import QUICK, by_name, warned
from measures.designs import changing_study

import daskcov
from daskcov.design.arrangements import permuted
from daskcov.design.blocks import make_design
from daskcov.design.projector import Projector


@pytest.mark.parametrize("kind", ["groups", "continuous"])
@pytest.mark.parametrize(("p", "diagonal"), [(4, True), (4, False), (30, True), (30, False)])
def test_observed_values_are_drawn_towards_their_permutation_means(kind, p, diagonal):
    x, y, *_ = changing_study(kind, 21, p)
    (A, w), f, rest = oracle.once_kernel(x, y, diagonal=diagonal), oracle.shrinkage(y), y - y.mean()
    observed, mean = (
        oracle.from_kernel(A, w, rest),
        (np.trace(A) / 21 - A[~np.eye(21, dtype=bool)].mean()) / (rest @ rest),
    )
    compared = {"S": f**0.5 * observed["S"], "Q": mean + f * (observed["Q"] - mean), "C": f**0.5 * observed["C"]}
    options = {"residualize": "once", "diagonal": diagonal, "stop_after": None, **QUICK}
    assert by_name(daskcov.null_distribution(x, y, **options), "compared") == pytest.approx(compared)
    found, null = (
        daskcov.covariance_test(x, y, **options),
        [oracle.from_kernel(A, w, rest[order]) for order in permuted(make_design(y), 0, 0, 300)],
    )
    assert by_name(found) == pytest.approx(observed)
    assert by_name(found, "n_extreme") == {
        name: oracle.is_extreme(name, compared[name], [row[name] for row in null]).sum() for name in "SQC"
    }


def test_in_pairs_the_mean_is_that_over_their_arrangements():
    x, y, *_ = changing_study("equal groups", 16, 6)
    null = daskcov.null_distribution(x, y, strata=np.arange(16) // 2, residualize="once").sel(statistic="Q")
    mean = null["null"].mean()
    assert null["compared"] == pytest.approx((mean + 7 / 8 * (null["observed"] - mean)).item())


def test_mcc_takes_the_factor_too():
    x, y, *_ = changing_study("equal groups", 20, 6)
    listed = daskcov.covariance_test(x, y, statistics="S", residualize="once", n_permutations=200_000)
    np.testing.assert_allclose(
        daskcov.covariance_test(x, y, statistics="S", method="mcc")["pvalue"], listed["pvalue"], rtol=0.04
    )


@pytest.mark.parametrize(("n", "k"), [(200, 4), (12, 2), (40, 9)])
def test_own_variances_are_solved_for_without_a_square_where_that_is_shorter(n, k):
    rng = np.random.default_rng(n)
    basis, lengths = np.linalg.qr(rng.normal(size=(n, k)))[0], rng.exponential(size=n)
    np.testing.assert_allclose((np.eye(n) - basis @ basis.T) ** 2 @ Projector(basis)._solve(lengths), lengths)


def test_pairs_with_a_numeric_covariate_flip_the_signs_of_its_residual():
    rng, y, pairs = np.random.default_rng(0), np.arange(12) % 2, np.arange(12) // 2
    x, age = rng.normal(size=(12, 4)), rng.normal(size=12) + y / 2
    rest, R = oracle.residual(y * 1.0, age, oracle.dummies(pairs)), oracle.residual(x, age)
    expected = oracle.exact_pvalues(
        lambda u: oracle.from_matrices(oracle.outer_products(oracle.residual(R, u)), u, True), rest, pairs
    )
    found = daskcov.covariance_test(x, y, strata=pairs, covariates=age)
    assert by_name(found, "pvalue") == pytest.approx({name: expected[name] for name in "SQC"})
    assert set(found["n_permutations"].to_numpy()) == {64}


@pytest.mark.parametrize("size", [2, 4, 7])
@pytest.mark.long
def test_small_strata_with_a_numeric_covariate_hold_their_level(size):
    rng, y = np.random.default_rng(size), np.arange(56) % 2
    sets = {at: range(10 * at, 10 * at + 10) for at in range(700)}
    found = daskcov.screen(
        rng.standard_t(3, (56, 7000)),
        y,
        sets,
        strata=np.arange(56) // size,
        covariates=rng.normal(size=56) + y,
        **QUICK,
    )
    assert ((found["pvalue"] <= 0.05).mean("gene_set") < 0.08).all()


def test_what_cannot_be_mended_is_every_sets_caution(study):
    y = np.arange(36) % 2
    found = study.screen(y=y, strata=np.arange(36) // 2, covariates=np.random.default_rng(0).normal(size=36) + 4 * y)
    assert all("p-value may be too small" in text for text in found["caution"].to_numpy())
    assert warned(found, "strata are too small to match")
