"""measure="counts": what is done to the counts, and what the user is told of it."""

import anndata
import count_oracle
import dask.array
import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, assert_same, make_counts, said, warned
from scipy import sparse
from scipy.stats import spearmanr

import daskcov
from daskcov.design.arrangements import permuted
from daskcov.design.blocks import make_design

SETS = {"first": [f"G{at}" for at in range(6)], "second": [f"G{at}" for at in range(10, 18)]}


def make_bulk(n=60, p=40, seed=0, level=30.0):
    """Overdispersed counts in which all genes share a factor. Nothing differs between the groups."""
    rng = np.random.default_rng(seed)
    factor = np.outer(rng.normal(size=n), rng.normal(0, 0.5, p))
    means = level * rng.lognormal(0, 0.3, (n, 1)) * rng.uniform(0.3, 3, p) * np.exp(factor + rng.normal(0, 0.2, (n, p)))
    obs = pd.DataFrame(
        {"group": np.arange(n) % 2, "three": np.array(list("abc"))[np.arange(n) % 3], "time": rng.permutation(n)},
        index=[f"s{at}" for at in range(n)],
    )
    obs["batch"] = np.where(np.arange(n) < n // 2, "early", "late")
    return anndata.AnnData(rng.poisson(means).astype(float), obs, pd.DataFrame(index=[f"G{at}" for at in range(p)]))


def screen(data, y="group", sets=SETS, **options):
    return daskcov.screen(data, y, sets, **{"measure": "counts"} | QUICK | options)


def with_values(data, values):
    return anndata.AnnData(values, data.obs, data.var)


@pytest.mark.parametrize(
    ("y", "covariates"), [("group", None), ("three", None), ("time", None), ("group", "batch")], ids=str
)
def test_the_test_is_that_of_ranks_on_the_literally_matched_counts(y, covariates):
    data = make_bulk(p=18)
    groups = data.obs["time"].to_numpy() // 20 if y == "time" else data.obs[y].to_numpy()
    levels = data.obs["batch"].to_numpy() if covariates else np.zeros(data.n_obs)
    thinned, depths = count_oracle.matched(data.X, groups, levels, seed=3)
    options = {"covariates": covariates, "statistics": "SQLM", "rng": 3}
    expected = screen(with_values(data, np.log2(thinned / depths[:, None] + 0.5)), y, measure="spearman", **options)
    found = screen(data, y, **options)
    for name in ("observed", "correlation_from", "correlation_to", "change"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-5, err_msg=name)
    assert said(found, f"That kept {thinned.sum() / data.X.sum():.0%} of them")


def test_the_values_themselves_are_dealt_out():
    data = make_bulk(p=12, level=1.5)
    y = data.obs["group"].to_numpy()
    thinned, depths = count_oracle.matched(data.X, y, np.zeros(len(y)), seed=0)
    rates = (thinned / depths[:, None])[:, :5]

    def largest(y):
        first, second = (spearmanr(rates[y == group]).statistic[np.triu_indices(5, 1)] for group in (0, 1))
        return np.abs((second - first) / np.maximum(1 - ((first + second) / 2) ** 2, 0.05)).max()

    options = {"measure": "counts", "statistics": "M", "n_permutations": 30, "progress": False}
    found = daskcov.null_distribution(data, "group", slice(5), **options)
    expected = [largest(y[order]) / largest(y) for order in permuted(make_design(y), 0, 0, 30)]
    np.testing.assert_allclose((found["null"] / found["observed"]).to_numpy().ravel(), expected, rtol=1e-6)


def test_units_get_the_matched_counts_and_their_depths():
    cells = make_counts(units=8, p=8)
    cells = cells[np.argsort(pd.factorize(cells.obs["donor"])[0], kind="stable")].copy()
    groups = cells.obs["condition"].to_numpy()
    thinned, depths = count_oracle.matched(cells.X, groups, np.zeros(len(groups)), seed=0)
    detail = daskcov.explain(cells, "condition", None, unit="donor", measure="counts", progress=False)
    np.testing.assert_array_equal(detail["values"], thinned)

    pooled = thinned.sum(axis=0) / depths.sum()
    weights = pooled / np.sqrt(((thinned - np.outer(depths, pooled)) ** 2).sum(axis=0) / (depths**2).sum())
    matrices = []
    for donor in cells.obs["donor"][groups == "stim"].unique():
        own = (cells.obs["donor"] == donor).to_numpy()
        rates = thinned[own].sum(axis=0) / depths[own].sum()
        r = (thinned[own] - np.outer(depths[own], rates)) / rates * weights
        matrices.append(r.T @ r / (depths[own] ** 2).sum())
    above = np.triu_indices(8, 1)
    np.testing.assert_allclose(
        detail["covariance"].sel(group="stim").to_numpy()[above], np.mean(matrices, 0)[above], 1e-4
    )


@pytest.mark.parametrize("y", ["group", "time"])
def test_expression_alone_is_no_hit(y):
    data = make_bulk(n=400, level=8)
    along = (data.obs[y] / data.obs[y].max()).to_numpy()[:, None]
    data.X[:, 10:18] = np.random.default_rng(0).binomial(data.X[:, 10:18].astype(int), 0.05**along)
    logged = with_values(data, np.log1p(1e3 * data.X / data.X.sum(axis=1, keepdims=True)))
    assert screen(logged, y, measure="spearman")["combined_pvalue"][1] < 0.02
    assert screen(data, y)["combined_pvalue"][1] > 0.1


def test_an_abundant_gene_in_no_set_is_no_hit():
    cells = make_counts(30, 30, level=3)
    rng = np.random.default_rng(0)
    abundant = rng.poisson(cells.X.sum(axis=1) * rng.gamma(3, 0.5, cells.n_obs))
    cells.X[:, -1] = rng.binomial(abundant, np.where(cells.obs["condition"] == "stim", 0.25, 1))
    sets = {at: cells.var_names[at : at + 7] for at in range(0, 28, 7)}
    assert np.median(screen(cells, "condition", sets, unit="donor")["pvalue"]) > 0.1
    with_totals = screen(cells, "condition", sets, unit="donor", depth=cells.X.sum(axis=1))
    assert np.median(with_totals["pvalue"]) < 0.01
    assert warned(with_totals, "leave depth out")


def test_a_given_depth_counts_only_within_its_group():
    data = make_bulk(n=400)
    depths = data.X.sum(axis=1)
    assert_same(screen(data, depth=depths / 1000), expected := screen(data, depth=depths))
    assert_same(screen(data, depth=depths * (1 + data.obs["group"])), expected)
    assert not expected.attrs["warnings"]


@pytest.mark.parametrize("options", [{}, {"method": "mcc"}, {"hidden_factors": 2}, {"statistics": "Q"}], ids=str)
def test_a_shared_factor_is_a_hit(options):
    data = make_bulk(n=80, p=120)
    rng = np.random.default_rng(1)
    shares = np.where(data.obs["group"], rng.uniform(0.1, 1, 80), 0.55)
    data.X[:, :6] = rng.binomial(data.X[:, :6].astype(int), shares[:, None])
    found = screen(data, **options)
    assert found["combined_pvalue"][0] < 0.01 < found["combined_pvalue"][1]
    assert found["correlation_to"][0] > found["correlation_from"][0] + 0.3
    assert not found.attrs["warnings"]


@pytest.mark.parametrize("form", [np.float32, sparse.csr_matrix, sparse.csc_matrix])
def test_the_draws_follow_the_seed_and_nothing_else(form, small_chunks, client):
    data = make_bulk()
    expected = screen(data)
    chunked = dask.array.from_array(form(data.X), chunks=(25, 15), asarray=False)
    found = screen(with_values(data, chunked), client=client)
    assert_same(found, expected)
    np.testing.assert_array_equal(found["observed"], expected["observed"])
    assert_same(screen(data[:, ::-1].copy()), expected)
    assert_same(screen(data, sets={"second": SETS["second"]}), expected.sel(gene_set=["second"]))
    assert (screen(data, rng=1)["observed"] != expected["observed"]).all()


def test_explain_and_the_report_take_the_seed_even_where_no_permutation_is_drawn(tmp_path):
    data = make_bulk()
    result = screen(data, method="mcc", rng=7)
    assert result.attrs["rng"] == 7
    assert daskcov.explain(data, result, "first").attrs["values_are"] == "rank"
    page = daskcov.pl.report(result, tmp_path / "a.html", top=0).read_text()
    assert "Counts were thinned at random" in page


def test_estimated_counts_are_rounded():
    data = make_bulk()
    rng = np.random.default_rng(0)
    for share, is_doubted in ((0.4, False), (1, True)):
        moved = rng.uniform(-0.49, 0.49, data.shape) * (rng.random(data.shape) < share) * (data.X > 0)
        found = screen(with_values(data, data.X + moved))
        assert_same(found, screen(data))
        assert warned(found, "may be normalised") == is_doubted
        assert said(found, "They were rounded") != is_doubted


def cpm(x):
    return 1e6 * x / x.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (cpm, "every sample sums to 1,000,000"),
        (lambda x: cpm(x).round(1).astype(np.float32), "every sample sums to 1,000,000"),
        (lambda x: cpm(x)[:, :-20], "sums to nearly a million"),
        (lambda x: x / np.linspace(20, 90, x.shape[1]) * np.r_[np.ones(90), np.full(10, 1000)], "as FPKM is"),
        (lambda x: np.log1p(cpm(x)), "looks logged"),
        (lambda x: np.log2(x // 20 + 1), "looks logged"),
        (lambda x: x - 20, "negative values"),
    ],
)
def test_other_values_are_refused(change, finding):
    data = make_bulk(p=100)
    with pytest.raises(ValueError, match=f"needs raw counts, and the data .*{finding}.*measure='spearman'"):
        screen(change(data.X), data.obs["group"].to_numpy(), {"a": range(6)})


@pytest.mark.parametrize("options", [{"unit": "donor"}, {"unit": "donor", "depth": "total"}, {}], ids=str)
def test_one_wild_cell_is_named_and_moves_little(options):
    cells = make_counts(30)
    cells.obs["total"] = cells.X.sum(axis=1)
    expected = screen(cells, "condition", **options)
    cells.X[7, :6] += 100_000
    cells.obs["total"] = cells.X.sum(axis=1)
    found = screen(cells, "condition", **options)
    assert warned(found, "Most of the counts of c7 are far beyond")
    np.testing.assert_array_equal(found["n_features"], expected["n_features"])
    for name in ("correlation_from", "correlation_to"):
        np.testing.assert_allclose(found[name], expected[name], atol=0.1)


def test_a_sample_without_counts_is_named():
    data = make_bulk()
    data.X[4] = 0
    assert warned(screen(data), "No counts at all are in 1 sample: s4")


def test_a_gene_that_one_group_lacks_is_left_out():
    data = make_bulk()
    data.X[::2, 0] = 0
    data.X[6:, 1] = 0
    found = screen(data)
    assert found.attrs["features_left_out"] == ["G0", "G1"]


@pytest.mark.parametrize("options", [{"unit": "donor"}, {}], ids=str)
def test_missing_counts_are_filled(options):
    cells = make_counts(30, level=4)
    expected = screen(cells, "condition", **options)
    cells.X[np.random.default_rng(0).random(cells.n_obs) < 0.05, :3] = np.nan
    found = screen(cells, "condition", missing="mean", **options)
    assert found["n_features"][0] == 6
    np.testing.assert_allclose(found["correlation_to"], expected["correlation_to"], atol=0.03)
    assert screen(cells, "condition", min_size=3, **options)["n_features"][0] == 3


@pytest.mark.parametrize("measure", ["covariance", "correlation", "spearman"])
@pytest.mark.parametrize("is_estimated", [False, True])
def test_the_advice_on_raw_counts_ends_in_a_run_without_warnings(measure, is_estimated):
    data = make_bulk()
    data.X[:, ::3] += 0.25 * is_estimated
    assert warned(screen(data, measure=measure), "Pass measure='counts'")
    assert not warned(screen(data, measure=measure), "log=True")
    assert warned(screen(data, measure=measure, log=True), "Leave log out, and pass measure='counts'")
    assert not screen(data).attrs["warnings"]
    assert not warned(screen(data[:12]), "default test")
