import itertools

import numpy as np
import oracle
import pytest
from helpers import by_name, make_counts
from scipy import stats

import daskcov
from daskcov.inference.quadratic_moments import Invariants, quadratic_moments


@pytest.mark.parametrize(("n", "width"), [(8, 1), (8, 3), (5, 2), (4, 1)])
def test_the_moments_equal_those_of_a_full_listing(n, width):
    rng, H = np.random.default_rng(n), np.eye(n) - 1 / n
    A, U = H @ (lambda x: x + x.T)(rng.gamma(1, size=(n, n))) @ H, np.linalg.qr(H @ rng.gamma(1, size=(n, width)))[0]
    turned = U[list(itertools.permutations(range(n)))]
    values = np.einsum("kjc,kjc->k", turned, A @ turned)
    found = quadratic_moments(Invariants.of(A), Invariants.of_columns(U), n)
    assert found == pytest.approx((values.mean(), values.var(), stats.skew(values)), rel=1e-9)


@pytest.mark.parametrize("y", [[0, 0, 0, 1, 1, 1, 1, 1], [1, 2, 2, 3, 5, 5, 9, 9], list("aabbbccc")])
@pytest.mark.parametrize(
    "options", [{"residualize": "none"}, {"residualize": "none", "diagonal": False}, {"residualize": "once"}]
)
@pytest.mark.parametrize("p", [2, 12])
def test_the_pvalue_is_that_of_the_gamma_law_with_the_listings_moments(y, options, p):
    if y[0] == "a" and options["residualize"] == "once":
        y = list("aaabbbccc")
    x, names = np.random.default_rng(p).normal(size=(len(y), p)), "SQC" if y[0] == "a" else "Q"
    null = daskcov.null_distribution(x, y, statistics=names, progress=False, **options)
    found = daskcov.covariance_test(x, y, statistics=names, method="mcc", progress=False, **options)
    for values, compared, pvalue in zip(null["null"].to_numpy(), null["compared"], found["pvalue"], strict=True):
        z = float(compared - values.mean()) / values.std()
        expected = min(stats.pearson3.sf(z, max(stats.skew(values), 0)), 1 / (1 + max(z, 0) ** 2))
        assert pvalue == pytest.approx(max(expected, (values >= values.max() - 1e-9).mean()), rel=1e-6)


def test_q_is_on_request_and_near_the_permutation_pvalue(study):
    assert study.screen(method="mcc")["statistic"].to_numpy().tolist() == ["S", "C"]
    for options in ({"residualize": "once"}, {"measure": "correlation"}):
        counted = study.screen(statistics="Q", n_permutations=5000, stop_after=None, **options)["pvalue"]
        np.testing.assert_allclose(study.screen(statistics="Q", method="mcc", **options)["pvalue"], counted, atol=0.03)


def test_units_and_large_cohorts():
    cells, options = make_counts(40, 12, coupled=4), {"method": "mcc", "statistics": "Q", "progress": False}
    assert daskcov.covariance_test(cells, "condition", unit="donor", measure="counts", **options)["pvalue"] < 1e-4
    x, y = np.random.default_rng(0).normal(size=(1100, 4)), np.arange(1100) % 2
    found = daskcov.covariance_test(x, y, residualize="none", **options)
    assert by_name(found)["Q"] == pytest.approx(oracle.statistics(x, y, residualize="none")["Q"])
    counted = daskcov.covariance_test(x, y, residualize="none", statistics="Q", n_permutations=2000, stop_after=None)
    assert found["pvalue"] == pytest.approx(counted["pvalue"].item(), abs=0.04)


@pytest.mark.parametrize("design", [{"strata": "batch"}, {"covariates": "age"}])
def test_designs_without_free_exchange_are_refused(study, design):
    with pytest.raises(ValueError, match="moments of Q only where any sample may be exchanged"):
        study.screen(study.adata(), "group", method="mcc", statistics="SQ", **design)
