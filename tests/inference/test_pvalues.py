import numpy as np
import oracle
import pytest
from helpers import by_name
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import daskcov
from daskcov.design.arrangements import listed, permuted
from daskcov.design.blocks import make_design
from daskcov.inference.moments import mcc_pvalue, moments

PAIRS = np.repeat(np.arange(6), 2)
SMALL = {
    "unequal groups": ([0, 0, 0, 0, 0, 0, 1, 1, 1], None),
    "tied levels": ([0, 0, 0, 1, 1, 4, 4], None),
    "pairs": ([0, 1] * 6, PAIRS),
    "strata": ([0, 0, 1, 1, 1, 0, 0, 0, 1, 1], [0] * 5 + [1] * 5),
}


@pytest.mark.parametrize("design", SMALL)
@pytest.mark.parametrize("residualize", ["each", "none"])
@pytest.mark.parametrize("tied", [False, True])
def test_exact_pvalues_equal_a_brute_force_listing(design, residualize, tied):
    y, strata = SMALL[design]
    x = np.random.default_rng(1).normal(size=(len(y), 4))
    if tied:
        x[[1, -1, -3]] = x[0]
    names = "SQC" if design == "tied levels" else "SQCM"
    columns = [] if strata is None else [oracle.dummies(strata)]
    expected = oracle.exact_pvalues(
        lambda y: oracle.statistics(x, y, residualize=residualize, strata=columns), y, strata
    )
    result = daskcov.covariance_test(x, y, statistics=names, residualize=residualize, strata=strata)
    assert by_name(result, "pvalue") == pytest.approx({name: expected[name] for name in names}, rel=1e-12)
    assert set(result["pvalue_method"].values) == {"exact"}
    assert set(result["n_permutations"].values) == {len(list(oracle.all_arrangements(y, strata)))}


@pytest.mark.parametrize("stop_after", [None, 7])
def test_counts_equal_a_literal_loop(stop_after):
    rng = np.random.default_rng(3)
    x, y = rng.normal(size=(24, 5)), np.arange(24) % 2
    x[y == 1] *= 1.4
    result = daskcov.covariance_test(
        x, y, statistics="SQCM", n_permutations=400, stop_after=stop_after, min_pvalue=None
    )
    observed = oracle.statistics(x, y)
    null = [oracle.statistics(x, y[order]) for order in permuted(make_design(y * 1.0), 0, 0, 400)]
    for name in "SQCM":
        places = np.flatnonzero(oracle.is_extreme(name, observed[name], [row[name] for row in null])) + 1
        stops = stop_after is not None and len(places) >= stop_after
        expected = stop_after / places[stop_after - 1] if stops else (1 + len(places)) / 401
        assert result["pvalue"].sel(statistic=name).item() == expected


@pytest.mark.parametrize(("n", "p", "skewed_y"), [(40, 700, False), (30, 6, False), (30, 20, True)])
def test_null_pvalues_are_uniform(n, p, skewed_y):
    rng = np.random.default_rng(n + p)
    y = rng.exponential(size=n) if skewed_y else np.arange(n) % 2
    sets = {at: range(at * p, (at + 1) * p) for at in range(300)}
    x, names = rng.gamma(4, size=(n, 300 * p)).astype(np.float32), "SQCM" if p == 6 else "SQC"
    result = daskcov.screen(x, y, sets, statistics=names, n_permutations=499, stop_after=None, min_pvalue=None)
    for pvalues in result["pvalue"].to_numpy().T:
        assert stats.kstest(pvalues, "uniform").pvalue > 0.002


@pytest.mark.parametrize("design", SMALL)
def test_mcc_moments_equal_those_of_a_listing(design):
    y, strata = SMALL[design]
    made = make_design(np.array(y, float), strata=[] if strata is None else [np.array(strata)])
    w = oracle.residual(np.random.default_rng(0).exponential(size=len(y)), oracle.dummies(made.blocks))
    values = made.directions(listed(made, 0, int(made.arrangements))) @ w
    assert moments(made.u, w, made) == pytest.approx(
        (values.var(), stats.skew(values), stats.kurtosis(values)), abs=1e-10
    )


@settings(deadline=None, derandomize=True, max_examples=200)
@given(st.integers(4, 200), st.floats(0.1, 5), st.floats(0, 100), st.integers(0, 10**6))
def test_mcc_is_never_zero_or_nan(n, spread, signal, seed):
    rng = np.random.default_rng(seed)
    design = make_design(y := rng.lognormal(0, spread, n))
    assert 1 / design.arrangements <= mcc_pvalue(rng.lognormal(0, spread, n) + signal * y, design, 0.0) <= 1


def test_qvalues_and_the_combined_pvalue(study):
    result = study.screen(sets=study.sets | {"none": ["x"]})
    tested = result.sel(gene_set=list(study.sets))
    np.testing.assert_allclose(tested["qvalue"], stats.false_discovery_control(tested["pvalue"], axis=0))
    np.testing.assert_allclose(tested["combined_pvalue"], np.minimum(3 * tested["pvalue"].min("statistic"), 1))
    np.testing.assert_allclose(tested["combined_qvalue"], stats.false_discovery_control(tested["combined_pvalue"]))
