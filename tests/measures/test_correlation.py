import numpy as np
import oracle
import pytest
from helpers import QUICK, assert_same, by_name, never_called, said
from measures.designs import KINDS, changing_study
from scipy import sparse

import daskcov
from daskcov.design.arrangements import permuted
from daskcov.design.blocks import make_design
from daskcov.measures import correlation

OPTIONS = {"measure": "correlation", **QUICK}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("p", [2, 12, 70])
def test_statistics_equal_the_oracles(kind, p):
    x, y, options, design = changing_study(kind, 48, p)
    A, w, *_ = oracle.correlation_kernel(x, y, **design)
    expected = oracle.from_kernel(A, w, oracle.projector(y, **design)[1])
    found = by_name(daskcov.covariance_test(x, y, **options, **OPTIONS))
    assert found == pytest.approx({name: expected[name] for name in "SQ"}, rel=1e-5)


@pytest.mark.parametrize("kind", ["groups", "continuous"])
def test_so_does_feature_space_for_very_many_samples(kind, monkeypatch):
    monkeypatch.setattr(correlation, "needs_correction", lambda n, p: False)
    x, y, *_ = changing_study(kind, 120, 8)
    (A, w, *_), rest = oracle.correlation_kernel(x, y, corrected=False), y - y.mean()
    null = daskcov.null_distribution(x, y, **OPTIONS | {"n_permutations": 5})["null"]
    for order, values in zip(permuted(make_design(y), 0, 0, 5), null.to_numpy().T, strict=True):
        assert values == pytest.approx([oracle.from_kernel(A, w, rest[order])[name] for name in "SQ"], rel=1e-5)


def test_means_and_variances_change_nothing():
    x, y, *_ = changing_study("groups", 48, 12)
    shift, factor = np.random.default_rng(1).uniform(0.2, 9, (2, 12))
    moved = np.where(y[:, None], factor * x + shift, x) * 10.0 ** np.arange(-6, 6)
    assert_same(daskcov.covariance_test(moved, y, **OPTIONS), daskcov.covariance_test(x, y, **OPTIONS))


def test_it_holds_its_level_where_covariance_does_not():
    rng, y = np.random.default_rng(0), np.arange(40) % 2
    x = rng.normal(size=(40, 9000)) + 0.6 * rng.normal(size=(40, 600)).repeat(15, axis=1)
    x[y == 1] = x[y == 1] * rng.uniform(1, 2.5, 9000) + 1
    sets = {at: range(15 * at, 15 * at + 15) for at in range(600)}
    assert ((daskcov.screen(x, y, sets, **OPTIONS)["pvalue"] <= 0.05).mean("gene_set") < 0.075).all()
    assert (daskcov.screen(x, y, sets, **QUICK)["pvalue"].sel(statistic="Q") <= 0.05).mean() > 0.5


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_a_feature_that_is_constant_in_one_group_is_left_out(study, form):
    study.x.loc[study.y == "tumour", "G3"] = 0
    found = study.screen(study.adata(form(study.x.to_numpy())), measure="correlation")
    assert said(found, "constant within a group, where they have no correlation): G3")
    without = {name: [gene for gene in genes if gene != "G3"] for name, genes in study.sets.items()}
    assert_same(found, study.screen(sets=without, measure="correlation"))


@pytest.mark.usefixtures("unprepared")
def test_it_settles_means_scale_and_the_diagonal(study):
    found = study.screen(measure="correlation", residualize="each", scale=True, diagonal=True)
    assert_same(found, study.screen(measure="correlation"))
    assert said(found, "residualize, scale and diagonal have no effect")
    assert [found.attrs[name] for name in ("measure", "residualize", "scale", "diagonal")] == [
        "correlation",
        *[None] * 3,
    ]
    assert (found["variance_share"] == 0).all()
    assert study.screen(measure="correlation", method="mcc")["statistic"].to_numpy().tolist() == ["S"]
    with pytest.raises(ValueError, match=r"serves S and Q only\. For C or M, leave measure out"):
        study.screen(measure="correlation", statistics="SQCM")


def test_explain_shows_each_groups_correlations():
    x, y, *_ = changing_study("groups", 48, 5)
    detail = daskcov.explain(x, y, None, measure="correlation")
    np.testing.assert_allclose(detail["covariance"], [np.corrcoef(x[y == group].T) for group in (0, 1)])
    assert "Correlation in 1" in [ax.get_title() for ax in daskcov.pl.heatmaps(detail).axes]


@pytest.mark.parametrize("options", [{"measure": "correlation"}, {"measure": "spearman", "statistics": "SQL"}], ids=str)
@pytest.mark.parametrize("is_trend", [False, True])
def test_the_factors_of_the_correction_give_what_the_square_does(options, is_trend, monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 5)) + rng.normal(size=(60, 1))
    y = rng.normal(size=60) if is_trend else np.arange(60) % 3 == 0
    options = {"covariates": rng.normal(size=60), "n_permutations": 300, "min_pvalue": None, **options}
    expected = daskcov.covariance_test(x, y, **options)
    monkeypatch.setattr("daskcov.measures.correlation.Correlation.is_factored", lambda _, p: np.ones(np.shape(p), bool))
    monkeypatch.setattr("daskcov.measures.kernels.stacks.MOST_SAMPLES", 0)
    monkeypatch.setattr("daskcov.measures.correlation.stack_of_influences", never_called)
    found = daskcov.covariance_test(x, y, **options)
    assert_same(found, expected)
    np.testing.assert_allclose(found["change"], expected["change"], rtol=1e-9)
