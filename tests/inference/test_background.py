import numpy as np
import oracle
import pytest
import xarray as xr
from helpers import QUICK, make_cells, said, warned

import daskcov
from daskcov.design.arrangements import Stream, permuted
from daskcov.design.blocks import make_design
from daskcov.engine import rounds
from daskcov.inference import background
from daskcov.statistics import Q, S

OPTIONS = {"competitive": True, **QUICK}


@pytest.fixture
def few_draws(monkeypatch):
    monkeypatch.setattr(background, "FIRST_DRAWS", 60)


def noisier_group(p=1000, sets=60, n=96):
    """Every set changes, and the first has a factor of its own too."""
    rng, y = np.random.default_rng(0), np.arange(n) % 2
    x = rng.normal(size=(n, p)) * np.where(y, 1.15, 1)[:, None]
    x[:, :30] += rng.normal(size=(n, 1)) * y[:, None]
    others = {f"null {at}": rng.choice(np.arange(30, p), rng.integers(5, 120), replace=False) for at in range(sets)}
    return x, y, {"planted": range(30)} | others


def test_only_the_set_that_stands_out_is_a_hit(few_draws):
    x, y, sets = noisier_group(p=3000)
    own, found = (
        daskcov.screen(x, y, sets, **QUICK | {"min_pvalue": 1e-8}, competitive=each) for each in (False, True)
    )
    assert (own["combined_qvalue"] < 0.05).mean() > 0.7
    assert found["gene_set"][found["combined_qvalue"] <= 0.05].to_numpy().tolist() == ["planted"]
    np.testing.assert_array_equal(found["own_pvalue"], own["pvalue"])
    np.testing.assert_array_equal(found["pvalue"], np.maximum(own["pvalue"], found["background_pvalue"]))
    assert set(found["pvalue_method"].sel(statistic="Q").to_numpy()) >= {"background"}
    assert said(found, "genome as a whole")
    assert not warned(found, "genome as a whole")
    assert "own_pvalue" not in own


@pytest.mark.long
def test_a_lone_set_gets_the_draws_that_it_needs(few_draws):
    x, y, sets = noisier_group(p=6000, sets=250)
    found = daskcov.screen(x, y, sets, statistics="Q", **OPTIONS | {"min_pvalue": 1e-8}).sel(gene_set="planted")
    assert (found["pvalue"].item(), found["pvalue_method"].item()) == (1 / (1 + 6 * 60 * 16), "bound")
    assert found["combined_qvalue"] <= 0.05


def test_scores_equal_the_oracles(few_draws):
    x, y, sets = noisier_group(sets=1)
    A, w = oracle.once_kernel(x[:, :30], y)
    orders = permuted(make_design(y * 1.0), 0, 0, 256, Stream.SCORES)
    values = np.array([[*oracle.from_kernel(A, w, each - 0.5).values()] for each in (y, *y[orders])])
    found = daskcov.screen(x, y, sets, **OPTIONS)["score"].sel(gene_set="planted")
    np.testing.assert_allclose(found, (values[0] - values[1:].mean(axis=0)) / values[1:].std(axis=0))


def test_pvalues_equal_a_literal_count():
    rng, sizes = np.random.default_rng(0), np.array([5, 14, 300])
    pool = background.Background(sizes, background.ladder(2000), [S, Q])
    pool.draws = {size: rng.normal(np.log(size), size**0.2, (50, 2)) for size in pool.draws}
    scores = np.array([[-1.0, 4], [5, -2], [9, 9]])
    standard = {size: (each - each.mean(0)) / each.std(0) for size, each in pool.draws.items()}
    draws = np.vstack([standard[size] for size in background.POOLED_SIZES])
    for size, own, found in zip(sizes, scores, pool.pvalues(*pool.counts(scores)), strict=True):
        lower = 5 * 2 ** int(np.log2(size / 5))
        weight, ends = np.log2(size / lower), (pool.draws[lower], pool.draws[2 * lower])
        mean, spread = ((1 - weight) * of(ends[0], axis=0) + weight * of(ends[1], axis=0) for of in (np.mean, np.std))
        z = (own - mean) / spread
        tail = (draws[:, 0] <= z[0]).sum() if own[0] < 0 else (draws[:, 0] >= z[0]).sum()
        assert found == pytest.approx([min(2 * (1 + tail) / 301, 1), (1 + (draws[:, 1] >= z[1]).sum()) / 301])


def test_the_same_on_a_cluster_after_resuming_and_among_other_sets(few_draws, client, tmp_path, monkeypatch):
    x, y, sets = noisier_group(sets=8)
    expected, count = daskcov.screen(x, y, sets, **OPTIONS), rounds.Rounds._count

    def count_and_stop(*arguments):
        count(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(rounds.Rounds, "_count", count_and_stop)
        daskcov.screen(x, y, sets, out=tmp_path / "a.zarr", **OPTIONS)
    xr.testing.assert_allclose(daskcov.screen(x, y, sets, out=tmp_path / "a.zarr", client=client, **OPTIONS), expected)
    alone = daskcov.screen(x, y, {"null 3": sets["null 3"]}, **OPTIONS)
    np.testing.assert_array_equal(alone["pvalue"][0], expected["pvalue"].sel(gene_set="null 3"))
    assert "Q_background_pvalue" in daskcov.to_table(daskcov.open_result(tmp_path / "a.zarr"))


@pytest.mark.parametrize(
    "options",
    [
        {"measure": "correlation"},
        {"method": "mcc"},
        {"residualize": "none", "diagonal": False},
        {"strata": np.arange(96) // 2, "covariates": np.sin(np.arange(96))},
        {"by": np.arange(96) // 48},
        {"collapse": "mean", "min_size": 2},
    ],
)
def test_every_measure_and_design(few_draws, options):
    x, y, sets = noisier_group(sets=20)
    found = daskcov.screen(x, y, sets | {"two": [40, 41]}, **OPTIONS | options)["background_pvalue"].sel(statistic="S")
    assert (found.sel(gene_set="planted") < 0.1).all()
    assert found.median() > 0.3


def test_units(few_draws):
    cells = make_cells(p=520)
    stimulated = (cells.obs["condition"] == "stim").to_numpy()
    cells.X[stimulated, :10] += np.random.default_rng(0).gamma(2, size=(stimulated.sum(), 1))
    sets = {"planted": cells.var_names[:10], "null": cells.var_names[10:30]}
    found = daskcov.screen(cells, "condition", sets, unit="donor", statistics="S", **OPTIONS)["background_pvalue"]
    assert found[0] < 0.05 < found[1]


def test_what_is_refused(few_draws):
    x, y, sets = noisier_group(p=499, sets=2)
    with pytest.raises(ValueError, match="needs at least 500; there are 499"):
        daskcov.screen(x, y, sets, **OPTIONS)
    with pytest.raises(ValueError, match="needs at least 500; there are 499"):
        daskcov.screen(np.column_stack([x, np.ones((96, 9))]), y, sets, **OPTIONS)
    with pytest.raises(ValueError, match="For M, leave competitive out"):
        daskcov.screen(x, y, sets, statistics="QM", **OPTIONS)
    with pytest.raises(TypeError, match="option of screen"):
        daskcov.covariance_test(x, y, competitive=True)
    x, y, sets = noisier_group(p=600, sets=1)
    found = daskcov.screen(x, y, sets | {"most": range(301)}, **OPTIONS)
    assert found["status"].to_numpy().tolist() == ["tested", "tested", "too many features"]
    assert warned(found, "more than 300 features")
