"""measure="spearman" against its oracle, and what must not move it."""

import numpy as np
import oracle
import pandas as pd
import pytest
import rank_oracle
from helpers import QUICK, assert_same, by_name, make_cells, said, warned
from hypothesis import given, settings
from hypothesis import strategies as st
from measures.designs import changing_study
from scipy import sparse
from scipy.stats import spearmanr

import daskcov
from daskcov.design.arrangements import permuted
from daskcov.design.blocks import make_design
from daskcov.design.rank_cells import rank_cells
from daskcov.measures.budget import limits
from daskcov.measures.ranks import powers
from daskcov.results.methods import methods_paragraph

OPTIONS = {"measure": "spearman", **QUICK}
N = 60
BATCH = np.arange(N) // 15 % 2
RARE = (np.arange(N) < 6) * 1
AGE = np.random.default_rng(2).normal(size=N)
TWO = (np.arange(N) % 3 == 0) * 1
THREE = np.arange(N) % 3
TREND = np.random.default_rng(3).uniform(size=N)
BINS = np.argsort(np.argsort(TREND)) // 20
# y, the design, the cells, and what is regressed out after the ranking.
DESIGNS = {
    "groups": (TWO, {}, TWO, ()),
    "strata": (TWO, {"strata": [BATCH]}, TWO, ()),
    "a categorical covariate": (TWO, {"factors": [BATCH]}, 2 * TWO + BATCH, ()),
    "a rare level": (TWO, {"factors": [RARE]}, TWO, (RARE,)),
    "a numeric covariate": (TWO, {"numbers": [AGE]}, TWO, (AGE,)),
    "three groups": (THREE, {}, THREE, ()),
    "a trend": (TREND, {}, BINS, (TREND,)),
}


def values(p, *, has_ties):
    rng = np.random.default_rng(p)
    x = rng.normal(size=(N, p)) + rng.normal(size=(N, 1)) + TWO[:, None]
    return np.round(x).clip(0) if has_ties else x


def as_options(y, design):
    options = {"categorical": "y"} if y is THREE else {}
    if "strata" in design:
        options["strata"] = design["strata"][0]
    if "factors" in design:
        options["covariates"] = {"batch": np.array(["a", "b"])[design["factors"][0]]}
    if "numbers" in design:
        options["covariates"] = {"age": design["numbers"][0]}
    return options


@pytest.mark.parametrize("kind", DESIGNS)
@pytest.mark.parametrize(("p", "has_ties"), [(2, False), (7, True), (12, False)])
@pytest.mark.usefixtures("unprepared")
def test_every_arrangement_equals_the_oracles(kind, p, has_ties):
    y, parts, cells, covariates = DESIGNS[kind]
    x = values(p, has_ties=has_ties)
    options = OPTIONS | as_options(y, parts) | {"n_permutations": 6, "statistics": ["S", "L", "M"]}
    found = daskcov.null_distribution(x, y, **options)
    design = make_design(y, ordered=y is not THREE, **parts)
    orders = [np.arange(N), *permuted(design, 0, 0, 6)]
    rows = np.column_stack([found["observed"], found["null"]]).T
    for order, (S, L, M) in zip(orders, rows, strict=True):
        U = design.directions(order[None])
        if y is TREND:
            U = np.array([[U[0, cells[order] == cell].mean() for cell in cells[order]]])
        b, t = rank_oracle.pair_t(x, cells, order, U, covariates)
        assert rank_oracle.powers(t) == pytest.approx({"L": L, "M": M}, rel=1e-9)
        if design.width == 1:
            assert b.sum() / design.length == pytest.approx(S, rel=1e-9)


@pytest.mark.parametrize("sizes", [(3, 8), (20, 20), (465, 466), (5, 32_767)])
@pytest.mark.parametrize(("p", "statistics"), [(2, "SLM"), (5, "S"), (9, "SLM")])
def test_the_loops_for_two_plain_groups_equal_the_general_ones(sizes, p, statistics, monkeypatch):
    """Two equal features make the largest sums that 32 bits must hold, and one has hardly any value but 0."""
    rng = np.random.default_rng(p)
    y = np.repeat([0, 1], sizes)
    x = rng.normal(size=(len(y), p))
    x[:, 1] = x[:, 0]
    x[1:-1, 2:3] = 0
    options = OPTIONS | {"statistics": list(statistics), "n_permutations": 21}
    quick = daskcov.null_distribution(x, y, **options)
    monkeypatch.setattr(powers, "LARGEST_GROUP", 0)
    general = daskcov.null_distribution(x, y, **options)
    for name in ("observed", "null"):
        np.testing.assert_allclose(quick[name], general[name], rtol=1e-9, atol=1e-9)


def test_s_and_the_sizes_are_spearmans():
    x = values(9, has_ties=True)
    before, after = (spearmanr(x[group == TWO]).statistic for group in (0, 1))
    found = daskcov.covariance_test(x, TWO, **OPTIONS)
    assert list(found["statistic"]) == ["S", "L"]
    assert by_name(found)["S"] == pytest.approx((after - before).sum())
    off = ~np.eye(9, dtype=bool)
    assert found["correlation_from"] == pytest.approx(before[off].mean())
    assert found["correlation_to"] == pytest.approx(after[off].mean())
    detail = daskcov.explain(x, TWO, None, measure="spearman", progress=False)
    np.testing.assert_allclose(detail["correlation"], [before, after], atol=1e-12)
    np.testing.assert_allclose(detail["slope"].to_numpy()[off], (after - before)[off], atol=1e-12)
    np.testing.assert_allclose(np.corrcoef(detail["values"][TWO == 1].T), after, atol=1e-12)
    assert (np.nansum(detail["t"] ** 6) / 2) ** (1 / 6) == pytest.approx(by_name(found)["L"])


@pytest.mark.parametrize("p", [5, 80])
@pytest.mark.usefixtures("unprepared")
def test_q_is_that_of_the_correlations_of_the_ranks(p):
    x = values(p, has_ties=True)
    A, w, *_ = oracle.correlation_kernel(rank_oracle.ranked(x, TWO), TWO * 1.0)
    found = daskcov.covariance_test(x, TWO, statistics="Q", **OPTIONS)
    assert by_name(found)["Q"] == pytest.approx(oracle.from_kernel(A, w, TWO - TWO.mean())["Q"], rel=1e-5)


def test_listing_gives_the_oracles_exact_pvalues():
    x = values(5, has_ties=False)[:11]
    y = (np.arange(11) < 5) * 1

    def statistics(arranged):
        u = (arranged - arranged.mean()) / np.linalg.norm(arranged - arranged.mean())
        order = np.argsort(y, kind="stable")[np.argsort(np.argsort(arranged, kind="stable"))]
        b, t = rank_oracle.pair_t(x, y, order, u[None])
        return {"S": b.sum(), **rank_oracle.powers(t)}

    with pytest.warns(daskcov.DaskcovWarning, match="approximate"):
        found = daskcov.covariance_test(x, y, statistics=["S", "L", "M"], **OPTIONS | {"n_permutations": 500})
    assert (found["pvalue_method"] == "exact").all()
    assert by_name(found, "pvalue") == pytest.approx(oracle.exact_pvalues(statistics, y))


def test_far_tails_agree_with_many_permutations():
    rng = np.random.default_rng(4)
    y = np.arange(40) % 2
    x = rng.normal(size=(40, 6))
    x[y == 1, :3] += 1.7 * rng.normal(size=(20, 1))
    options = OPTIONS | {"statistics": ["L", "M"], "stop_after": None}
    counted = daskcov.covariance_test(x, y, **options | {"n_permutations": 300_000})
    split = daskcov.covariance_test(x, y, **options | {"n_permutations": 200, "min_pvalue": 1e-12})
    assert (counted["n_extreme"] > 10).all()
    assert (split["pvalue_method"] == "splitting").all()
    errors = np.hypot(split["log10_error"], counted["log10_error"])
    assert (np.abs(np.log10(split["pvalue"] / counted["pvalue"])) < 3 * errors).all()


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.booleans())
def test_no_rising_function_of_a_feature_in_a_group_moves_anything(seed, has_ties):
    rng = np.random.default_rng(seed)
    x = values(6, has_ties=has_ties)
    exponents = rng.uniform(0.2, 3, (2, 6))[TWO]
    moved = np.exp(x) ** exponents * rng.uniform(0.1, 9, (2, 6))[TWO]
    options = OPTIONS | {"statistics": ["S", "Q", "L", "M"]}
    assert_same(daskcov.covariance_test(moved, TWO, **options), daskcov.covariance_test(x, TWO, **options))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(12, 1500), st.integers(3, 400), st.integers(0, 10**6))
def test_bins_keep_equal_values_together_and_are_never_tiny(n, n_values, seed):
    y = np.append(np.random.default_rng(seed).geometric(2 / n_values, n - 3), [1, 2, 3]) * 1.0
    codes = rank_cells(make_design(y)).codes
    assert np.bincount(codes).min() >= 5
    assert codes.max() < 50
    assert (np.diff(codes[np.argsort(y)]) >= 0).all()
    assert (pd.Series(codes).groupby(y).nunique() == 1).all()


def test_the_drivers_of_l_are_the_genes_of_its_pairs():
    rng = np.random.default_rng(0)
    y = np.arange(200) % 2
    x = pd.DataFrame(rng.normal(size=(200, 40)), columns=[f"G{at}" for at in range(40)])
    x["G31"] += 1.5 * np.where(y, 1, -1) * x["G7"]
    found = daskcov.covariance_test(x, y, **OPTIONS)
    assert sorted(found["drivers"].item().split(",")) == ["G31", "G7"]
    assert found["top_share"] == pytest.approx(0.5, abs=0.01)
    detail = daskcov.explain(x, y, None, measure="spearman", progress=False)
    assert detail["share"].max() == pytest.approx(found["top_share"].item())


def test_sparse_chunked_and_reduced_values_give_the_same(study, small_chunks, monkeypatch):
    expected = study.screen(measure="spearman", statistics=["S", "Q", "L"])
    stored = study.adata(sparse.csr_matrix(study.x.to_numpy()))
    assert_same(study.screen(stored, measure="spearman", statistics=["S", "Q", "L"]), expected)
    monkeypatch.setattr(limits, "worth_reducing", lambda sets: sets.p > 20)
    reduced = study.screen(measure="spearman", statistics="Q")
    assert reduced["drivers"].sel(gene_set="wide") == ""
    assert_same(reduced, expected.sel(statistic=["Q"]))
    for name in ("change", "correlation_from", "correlation_to", "variance_ratio"):
        np.testing.assert_allclose(reduced[name], expected[name], rtol=1e-6, err_msg=name)


def test_a_huge_shift_in_means_leaves_q_of_a_reduced_set_alone(monkeypatch):
    x = values(30, has_ties=False)
    expected = daskcov.covariance_test(x, TWO, statistics="Q", **OPTIONS)
    monkeypatch.setattr(limits, "worth_reducing", lambda sets: sets.p > 20)
    assert_same(daskcov.covariance_test(x + 1000 * TWO[:, None], TWO, statistics="Q", **OPTIONS), expected)


@pytest.mark.usefixtures("unprepared")
def test_a_set_beyond_the_limit_is_left_to_q(study, monkeypatch):
    monkeypatch.setattr(limits, "_MOST_WORK_IN_PAIRS", 36 * 20**2)
    found = study.screen(measure="spearman")
    assert found["status"].to_numpy().tolist() == ["tested", "tested", "too many features", "tested"]
    assert said(found, "With 36 samples, L can take at most 20 features. Q takes any number")
    assert (study.screen(measure="spearman", statistics=["S", "Q"])["status"] == "tested").all()
    with pytest.raises(ValueError, match=r"The set has 40 features.*statistics='Q'"):
        daskcov.covariance_test(study.x, study.y, **OPTIONS)


def test_a_few_large_sets_are_announced_before_the_work(capsys):
    x = np.random.default_rng(0).normal(size=(100, 3000))
    sets = {at: range(20 * at, 20 * at + 20) for at in range(50)} | {"large": range(3000)}
    daskcov.plan(x, np.arange(100) % 2, sets, measure="spearman")
    assert "go to the 1 set of more than 20 features" in (text := capsys.readouterr().err)
    assert "max_size=20" in text
    daskcov.plan(x, np.arange(100) % 2, sets, measure="spearman", max_size=20)
    assert "max_size" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistics": "L"}, "L holds its level only on ranks. Pass measure='spearman'"),
        ({"statistics": "L", "measure": "correlation"}, "Pass measure='spearman'"),
        ({"statistics": "C", "measure": "spearman"}, "serves S, Q, L and M only"),
        ({"statistics": "L", "measure": "spearman", "method": "mcc"}, "For L, use method='permutation'"),
        ({"statistics": "L", "measure": "spearman", "hidden_factors": 2}, "For L, leave hidden_factors out"),
        ({"hidden_factors": 2}, "hidden_factors needs measure='correlation', 'counts' or 'spearman'"),
        ({"hidden_factors": 2, "measure": "spearman", "unit": "batch"}, "does not take unit="),
        ({"hidden_factors": 4, "measure": "spearman"}, "needs 40 samples, and there are 36. Pass at most 3"),
        ({"hidden_factors": 2, "measure": "spearman"}, "needs at least 100; there are 40"),
    ],
)
def test_what_does_not_run_together_is_refused(study, options, message):
    with pytest.raises(ValueError, match=message):
        study.screen(**options)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_units_have_their_own_spearman_matrices(form):
    cells = make_cells()
    cells.X[::7] *= -1
    matrices = rank_oracle.unit_matrices(cells.X, cells.obs["donor"].to_numpy())
    cells.X = form(cells.X)
    y = np.arange(12) % 2 - 0.5
    options = OPTIONS | {"unit": "donor"}
    assert list(daskcov.covariance_test(cells, "condition", **options)["statistic"]) == ["S", "Q"]
    found = daskcov.covariance_test(cells, "condition", statistics=["S", "Q", "L", "M"], **options)
    expected = oracle.between_features(matrices, y)
    expected = {name: expected[name] for name in "SQ"}
    expected |= rank_oracle.powers(rank_oracle.unit_t(matrices, y[None] / np.linalg.norm(y)))
    assert by_name(found) == pytest.approx(expected, rel=1e-6)
    detail = daskcov.explain(cells, "condition", None, unit="donor", measure="spearman", progress=False)
    np.testing.assert_allclose(detail["correlation"][1], matrices[1::2].mean(axis=0), atol=1e-12)


def test_l_of_units_asks_for_even_cell_counts_sooner_than_q_does():
    rng = np.random.default_rng(0)
    counts = np.array([20, 30, 60, 90, 40, 60, 25, 38, 80, 120])
    unit = np.repeat(np.arange(10), counts)
    x = rng.normal(size=(len(unit), 5))
    assert not warned(daskcov.covariance_test(x, unit % 2, unit=unit, **OPTIONS), "cells_per_unit")
    with pytest.warns(daskcov.DaskcovWarning, match="Pass cells_per_unit=20"):
        daskcov.covariance_test(x, unit % 2, unit=unit, statistics="L", **OPTIONS)


def test_l_competes_and_has_family_wise_pvalues(monkeypatch):
    monkeypatch.setattr("daskcov.inference.background.FIRST_DRAWS", 30)
    monkeypatch.setattr("daskcov.inference.background.LEVELS", 1)
    rng = np.random.default_rng(1)
    y = np.arange(80) % 2
    x = rng.normal(size=(80, 500))
    x[y == 1, :4] += 2 * rng.normal(size=(40, 1))
    sets = {at: range(10 * at, 10 * at + 10) for at in range(12)}
    found = daskcov.screen(x, y, sets, competitive=True, fwer=True, **OPTIONS)
    assert found["fwer_pvalue"].argmin("gene_set") == 0
    assert found["fwer_pvalue"][0] == pytest.approx(2 * 12 / 121)  # beyond all 120 random sets, by Bonferroni
    assert daskcov.screen(x, y, sets, fwer=True, **OPTIONS)["fwer_pvalue"][0] < 0.01
    assert found["background_pvalue"].sel(statistic="L")[0] < 0.01
    assert found["score"].sel(statistic="L")[0] > 5


@pytest.mark.parametrize("measure", ["spearman", "correlation"])
@pytest.mark.parametrize("p", [8, 70])
def test_hidden_factors_join_the_projector(measure, p, small_chunks):
    x, y, *_ = changing_study("groups", 48, 150)
    z = rank_oracle.ranked(x, y) if measure == "spearman" else rank_oracle.standardised(x, y)
    R, H = rank_oracle.without_factors(z, y, 3)
    A, w, *_ = oracle.influence_kernel(R[:, :p], H)
    expected = oracle.from_kernel(A, w, y - y.mean())
    options = QUICK | {"measure": measure, "hidden_factors": 3}
    found = daskcov.screen(x, y, {"first": range(p)}, **options)
    assert by_name(found.isel(gene_set=0)) == pytest.approx({name: expected[name] for name in "SQ"}, rel=1e-5)
    assert "3 hidden factors" in methods_paragraph(found)

    Z = (R[:, :p] / np.sqrt(np.diag(H))[:, None])[y == 1]
    after = Z.T @ Z / np.outer(np.linalg.norm(Z, axis=0), np.linalg.norm(Z, axis=0))
    assert found["correlation_to"] == pytest.approx(after[~np.eye(p, dtype=bool)].mean())
    detail = daskcov.explain(x, found, "first", variable=y)
    np.testing.assert_allclose(detail["correlation"][1], after, atol=1e-9)
    assert "less hidden factors" in detail.attrs["values_are"]


def test_along_a_trend_explain_has_the_t_that_was_tested():
    x = values(8, has_ties=False)
    detail = daskcov.explain(x, TREND, None, measure="spearman", statistics="M", progress=False)
    assert np.abs(detail["t"]).max() == pytest.approx(detail["observed"].item())


@pytest.mark.parametrize(
    ("sizes", "options", "warns"),
    [
        ((10, 51), {"statistics": "Q"}, True),
        ((30, 300), {"measure": "correlation"}, True),
        ((10, 300), {"method": "mcc"}, True),
        ((10, 300), {}, False),
        ((15, 45), {"statistics": "Q"}, False),
        ((50, 300), {"measure": "correlation"}, False),
    ],
)
def test_a_fixed_kernel_warns_of_a_small_group_against_a_large_one(sizes, options, warns):
    x = np.random.default_rng(0).normal(size=(sum(sizes), 5))
    found = daskcov.covariance_test(x, np.repeat([0, 1], sizes), **OPTIONS | options)
    assert warned(found, f"A group of {sizes[0]} faces one of {sizes[1]}") == warns


def test_neither_a_log_nor_its_absence_is_warned_of():
    x = np.exp(4 * values(8, has_ties=False)) * np.logspace(0, 4, 8)
    assert warned(daskcov.covariance_test(x, TWO, **OPTIONS | {"measure": "correlation"}), "do not look logged")
    assert not daskcov.covariance_test(x, TWO, **OPTIONS).attrs["warnings"]


def test_covariates_that_hold_y_are_warned_of():
    x = values(8, has_ties=False)
    assert not daskcov.covariance_test(x, TWO, covariates={"age": AGE}, **OPTIONS).attrs["warnings"]
    with pytest.warns(daskcov.DaskcovWarning, match=r"covariates explain 8\d% of y.*hidden_factors"):
        daskcov.covariance_test(x, TWO, covariates={"PC1": TWO + AGE / 5}, **OPTIONS)
