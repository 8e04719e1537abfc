"""screen_pairs, and the pairs that explain gives."""

from itertools import combinations

import anndata
import numpy as np
import oracle
import pandas as pd
import pytest
import rank_oracle
import xarray as xr
from helpers import make_cells, make_counts, warned
from hypothesis import given, settings
from hypothesis import strategies as st

import daskcov
from daskcov.design.arrangements import permuted
from daskcov.design.blocks import make_design
from daskcov.design.rank_cells import rank_cells
from daskcov.inference.pooled_pairs import PairCounts
from daskcov.measures.pairs.blocks import blocks_between
from daskcov.results.pairs import kinds_of

N = 60
TWO = (np.arange(N) % 3 == 0) * 1.0
AGE = np.random.default_rng(1).normal(size=N)
DESIGNS = {
    "groups": (TWO, {}, {}),
    "three groups": (np.arange(N) // 20 * 1.0, {"categorical": "y"}, {"ordered": False}),
    "trend": (AGE, {}, {}),
    "covariate": (TWO, {"covariates": AGE}, {"numbers": [AGE]}),
    "strata": (TWO, {"strata": np.arange(N) < 25}, {"strata": [np.arange(N) // 25 > 0]}),
}


def values(p=9):
    """The first pair is reversed in the second group, and the last feature has many zeros."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(N, p))
    x[:, 1] += 2 * np.where(TWO, -1, 1) * x[:, 0]
    x[:, -1] = x[:, -1].clip(-0.5)
    return x


def table(x, y=TWO, **options):
    return daskcov.to_table(daskcov.screen_pairs(x, y, **{"n_permutations": 20, "progress": False} | options))


def literal_magnitudes(x, design, order, monkeypatch, *, of_ranks):
    cells = rank_cells(design)
    (U,) = cells.weights(design.directions(order[None])[None], order[None])
    with monkeypatch.context() as patch:
        if not of_ranks:
            patch.setattr(rank_oracle, "ranked", rank_oracle.standardised)
            x = x + 1e-13 * np.arange(N)[:, None]  # no floor is kept
        _, t = rank_oracle.pair_t(x, cells.codes, order, U, list(cells.covariates.T))
    return np.linalg.norm(t, axis=0)


def assert_pooled(found, observed, null, width):
    """``observed`` is p × p, and ``null`` has one of those for each permutation."""
    bins = np.floor(observed[found["source"].astype(int), found["target"].astype(int)] / width + 1e-7)
    above = np.triu_indices(len(observed), 1)
    V = 1 + np.array([(np.floor(null[:, *above] / width + 1e-7) >= each).sum() for each in bins])
    rates = V / len(null) / (bins >= bins[:, None]).sum(axis=1)
    np.testing.assert_allclose(
        found["t"].abs(), observed[found["source"].astype(int), found["target"].astype(int)], 1e-7
    )
    np.testing.assert_allclose(found["pvalue"], V / (1 + len(null) * len(bins)))
    np.testing.assert_allclose(found["qvalue"], [min(rates[bins <= each].min(), 1) for each in bins])


@pytest.mark.parametrize("measure", ["spearman", "correlation"])
@pytest.mark.parametrize("kind", DESIGNS)
def test_every_pair_has_the_literal_t_and_qvalue(kind, measure, monkeypatch):
    monkeypatch.setattr("daskcov.measures.pairs.of_samples._TILE_SIDE", 3)
    monkeypatch.setattr("daskcov.engine.pairs._LONGEST_SIDE", 5)
    y, options, parts = DESIGNS[kind]
    x = values()
    design = make_design(y, **parts)
    orders = [np.arange(N), *permuted(design, 0, 0, 20)]
    observed, *null = [
        literal_magnitudes(x, design, each, monkeypatch, of_ranks=measure == "spearman") for each in orders
    ]
    assert_pooled(table(x, y, measure=measure, **options), observed, np.array(null), 0.01)
    listed = {first: range(first + 1, 9) for first in range(8)}
    assert_pooled(table(x, y, measure=measure, partners=listed, **options), observed, np.array(null), 0.01)


def test_groups_too_large_for_float32_are_exact_too():
    x = np.random.default_rng(0).normal(size=(800, 4))
    x[:, 1] = x[:, 0]
    y = np.arange(800) < 30
    pd.testing.assert_frame_equal(table(x, y), table(x, y, partners={0: [1, 2, 3], 1: [2, 3], 2: [3]}))


def test_units_have_the_literal_t_and_qvalue():
    cells = make_cells(units=14, p=6)
    cells = cells[np.argsort(cells.obs["donor"].to_numpy(), kind="stable")]
    donors = cells.obs["donor"].to_numpy()
    matrices = rank_oracle.unit_matrices(cells.X, donors)
    y = np.arange(14) % 2 - 0.5
    U = np.vstack([y, y[permuted(make_design(y), 0, 0, 20)]]) / np.linalg.norm(y)
    observed, *null = np.abs(rank_oracle.unit_t(matrices, U))
    for partners in (None, {first: range(first + 1, 6) for first in range(5)}):
        found = table(cells.X, cells.obs["condition"].to_numpy(), unit=donors, partners=partners)
        assert_pooled(found, observed, np.array(null), 0.0005)
    first, second = found.loc[0, ["source", "target"]].astype(int)
    assert found.loc[0, "correlation_to"] == pytest.approx(matrices[1::2, first, second].mean())


@pytest.mark.parametrize("measure", ["spearman", "correlation"])
def test_the_table_has_each_groups_correlations(measure):
    x = pd.DataFrame(values(), columns=list("abcdefghi"))
    found = table(x, measure=measure, n_permutations=200)
    assert list(found) == ["source", "target", "correlation_from", "correlation_to", "t", "pvalue", "qvalue", "kind"]
    assert found.loc[0, ["source", "target", "kind"]].tolist() == ["a", "b", "reversed"]
    assert found.loc[0, "t"] < 0 < 0.05 - found.loc[0, "qvalue"]
    for name, group in (("correlation_from", 0), ("correlation_to", 1)):
        matrix = x[group == TWO].corr("pearson" if measure == "correlation" else measure)
        np.testing.assert_allclose(
            found[name], [matrix.loc[pair] for pair in zip(found["source"], found["target"], strict=True)]
        )


def test_kinds():
    pairs = {(0.1, -0.2): "gained", (0.2, 0.1): "lost", (-0.2, 0.3): "reversed", (-0.3, -0.5): "stronger"}
    pairs |= {(0.5, 0.3): "weaker", (0.1, -0.15): "stronger", (np.nan, 0.5): ""}
    assert kinds_of(*np.transpose(list(pairs))).tolist() == list(pairs.values())


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.sets(st.integers(0, 20)), st.sets(st.integers(0, 20)), st.integers(2, 7))
def test_blocks_hold_each_pair_once(sources, targets, side):
    found = []
    for block in blocks_between(np.array(sorted(sources), int), np.array(sorted(targets), int), side):
        crossed = [(source, target) for source in block.sources for target in block.targets]
        pairs = list(combinations(block.sources, 2)) if block.is_square else crossed
        assert len(pairs) == block.n_pairs
        assert all(source in sources and target in targets for source, target in pairs)
        found += map(sorted, pairs)
    assert sorted(found) == sorted(map(sorted, {frozenset((a, b)) for a in sources for b in targets if a != b}))


def test_lists_choose_the_pairs():
    def pairs(**lists):
        return sorted(map("".join, table(values(), **lists)[["source", "target"]].to_numpy()))

    assert pairs(genes=[5, 2], partners=[2, 0]) == ["20", "50", "52"]
    assert pairs(partners={3: [1, 3], 1: [3, 4], 77: [2]}) == ["14", "31"]
    assert len(pairs(genes=[4])) == 8


def test_the_result_keeps_the_pairs_that_pass_and_at_least_a_hundred():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(N, 40))
    null = daskcov.screen_pairs(x, TWO, progress=False)
    assert (null.sizes["pair"], null.attrs["n_pairs"], null.attrs["n_passed"]) == (100, 780, 0)
    x[:, :25] += 3 * rng.normal(size=(N, 1)) * (1 - TWO[:, None])
    whole = table(x, max_qvalue=1)
    passing = whole[whole["qvalue"] <= 0.05]
    assert len(whole) == 780
    assert len(passing) > 250
    pd.testing.assert_frame_equal(table(x), passing)
    cut = daskcov.screen_pairs(x, TWO, n_permutations=20, max_pairs=150, progress=False)
    pd.testing.assert_frame_equal(daskcov.to_table(cut), passing.head(150))
    assert warned(cut, f"{len(passing)} pairs pass, and only the best 150")
    assert f"At an FDR of 0.05: {len(passing)} pairs" in daskcov.summary(cut)


@pytest.mark.parametrize("unit", ["donor", None])
def test_counts(unit):
    found = table(make_counts(20, coupled=3, level=4), "condition", measure="counts", unit=unit)
    assert set(found["source"][:3]) | set(found["target"][:3]) == {"G0", "G1", "G2"}
    assert (found["qvalue"][:3] <= 0.05).all()


def test_blocks_a_cluster_and_a_broken_run_change_nothing(client, tmp_path, monkeypatch, capsys):
    x = values(30)
    expected = daskcov.screen_pairs(x, TWO, progress=False)
    monkeypatch.setattr("daskcov.engine.pairs._LONGEST_SIDE", 16)
    monkeypatch.setattr("daskcov.engine.pairs._LOT_SECONDS", 0)
    undecided = PairCounts.undecided
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt, match="Repeat the call"):  # noqa: PT012
        patch.setattr(PairCounts, "undecided", lambda counts: undecided(counts)[::3])
        patch.setattr(PairCounts, "qvalues", lambda _: (_ for _ in ()).throw(KeyboardInterrupt))
        daskcov.screen_pairs(x, TWO, out=tmp_path / "a.zarr", progress=False)
    found = daskcov.screen_pairs(x, TWO, out=tmp_path / "a.zarr", client=client)
    assert "Resuming: 8 of 24 tasks" in capsys.readouterr().err
    xr.testing.assert_allclose(found, expected, rtol=1e-12)
    xr.testing.assert_identical(daskcov.open_result(tmp_path / "a.zarr"), found)
    with pytest.raises(ValueError, match="question"):
        daskcov.screen_genes(x, TWO, out=tmp_path / "a.zarr")


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"by": TWO}, "once for each level"),
        ({"hidden_factors": 2}, "hold their level"),
        ({"measure": "covariance"}, "counts variances too"),
        ({"max_qvalue": 5}, "from 0 to 1"),
        ({"genes": [1], "partners": [1]}, "No pair is left"),
    ],
)
def test_what_cannot_be_served_is_refused(options, text):
    with pytest.raises((ValueError, TypeError), match=text):
        table(values(), **options)


@pytest.mark.parametrize("measure", ["spearman", "correlation"])
@pytest.mark.parametrize("kind", ["groups", "three groups", "trend"])
def test_explain_lists_the_pairs_as_their_screen_does_with_family_wise_pvalues(kind, measure, monkeypatch):
    y, options, parts = DESIGNS[kind]
    x = values()
    detail = daskcov.explain(x, y, None, measure=measure, n_permutations=20, progress=False, **options)
    found = daskcov.to_table(detail)
    shared = [name for name in found if name != "fwer_pvalue"]
    expected = table(x, y, measure=measure, **options)[shared].astype({"source": int, "target": int})
    pd.testing.assert_frame_equal(found[shared], expected)
    design = make_design(y, **parts)
    orders = permuted(design, 0, 0, 20)
    largest = np.array(
        [literal_magnitudes(x, design, each, monkeypatch, of_ranks=measure == "spearman").max() for each in orders]
    )
    np.testing.assert_allclose(found["fwer_pvalue"], [(1 + (largest >= abs(t)).sum()) / 21 for t in found["t"]])


@pytest.mark.parametrize("options", [{}, {"diagonal": False}, {"residualize": "none"}], ids=str)
@pytest.mark.parametrize("kind", ["groups", "three groups"])
def test_among_covariances_the_best_pair_has_the_pvalue_of_m(kind, options, tmp_path):
    y, design, _ = DESIGNS[kind]
    x = values()[:, 2:]
    options = options | design | {"n_permutations": 99, "progress": False}
    detail = daskcov.explain(x, y, None, **options)
    found = daskcov.to_table(detail)
    of_m = daskcov.covariance_test(x, y, statistics="M", stop_after=None, min_pvalue=None, **options)
    assert found.loc[0, "fwer_pvalue"] == of_m["pvalue"]
    assert found["fwer_pvalue"].is_monotonic_increasing
    if kind == "groups" and "residualize" not in options:
        pair = found[found["source"] != found["target"]].iloc[0]
        assert pair["correlation_to"] == pytest.approx(
            np.corrcoef(oracle.centred(x[y == 1]).T)[pair["source"], pair["target"]]
        )
    daskcov.write_table(detail, tmp_path / "a.tsv")
    assert pd.read_csv(tmp_path / "a.tsv", sep="\t").shape == found.shape


def test_a_result_of_pairs_is_explained_and_kept_in_uns(tmp_path):
    data = anndata.AnnData(
        values(), pd.DataFrame({"y": TWO}, np.arange(N).astype(str)), pd.DataFrame(index=list("abcdefghi"))
    )
    daskcov.tl.screen_pairs(data, "y", progress=False)
    data.write_h5ad(tmp_path / "a.h5ad")
    result = daskcov.get.screen_result(anndata.read_h5ad(tmp_path / "a.h5ad"), "daskcov_pairs")
    pd.testing.assert_frame_equal(daskcov.to_table(result), table(data, "y", n_permutations=200))
    detail = daskcov.explain(data, result, ["a", "b", "e"])
    assert "fwer_pvalue" not in detail
    axes = daskcov.pl.pairs(detail, pairs=[("e", "a"), ("a", "b")]).axes
    assert [(ax.get_xlabel(), ax.get_ylabel()) for ax in axes] == [("e, rank", "a, rank"), ("a, rank", "b, rank")]
    with pytest.raises(KeyError, match="'c' is not among"):
        daskcov.pl.pairs(detail, pairs=("a", "c"))
    assert daskcov.explain(data, result, "b").sizes["feature"] == 9
    with pytest.raises(TypeError, match=r"pl\.volcano and pl\.network do"):
        daskcov.pl.qq(result)
    data.X[:, 0] *= -1
    with pytest.raises(ValueError, match="not the screen's data"):
        daskcov.explain(data, result, "b")
