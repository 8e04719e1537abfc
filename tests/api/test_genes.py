"""screen_genes: each gene against its partners."""

import anndata
import numpy as np
import oracle
import pandas as pd
import pytest
import rank_oracle
import xarray as xr
from helpers import QUICK, assert_same, make_cells, make_counts, never_called, said, warned

import daskcov
from daskcov.design.arrangements import permuted
from daskcov.design.blocks import make_design
from daskcov.engine.rounds import Rounds

N = 60
Y = np.arange(N) % 3 == 0
AGE = np.random.default_rng(1).normal(size=N)
GENES = [f"G{at}" for at in range(30)]


def make_hub(p=30):
    """G0 loses its nine partners where Y holds. All genes share two more factors."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(N, p)) + rng.normal(size=(N, 2)) @ rng.normal(0, 0.5, (2, p))
    x[:, :10] += 2 * rng.normal(size=(N, 1))
    x[Y, 0] = rng.permutation(x[Y, 0])
    obs = pd.DataFrame({"group": np.where(Y, "tumour", "normal"), "age": AGE, "three": list("aabbc") * 12})
    obs.index = [f"s{at}" for at in range(N)]
    return anndata.AnnData(x, obs, pd.DataFrame(index=[f"G{at}" for at in range(p)]))


def screen(data=None, y="group", **options):
    return daskcov.screen_genes(make_hub() if data is None else data, y, **QUICK | options)


def literal_kernel(Z, H, gene):
    """A and w from each sample's influences on the gene's correlations."""
    n, p = Z.shape
    m = np.diag(H)[:, None]
    D = Z**2 - (Z**2).mean(axis=0)
    P = np.zeros((p, p))
    values, vectors = np.linalg.eigh(Z.T @ Z / n)
    for value, vector in zip(values, vectors.T, strict=True):
        if value > (1 + np.sqrt(p / n)) ** 2:
            t = value + 1 - p / n
            spike = (t + np.sqrt(t * t - 4 * value)) / 2 - 1
            P += spike * (1 - p / n / spike**2) / (1 + p / n / spike) * np.outer(vector, vector)
    others = np.arange(p) != gene
    influences = (Z * Z[:, [gene]] - P[gene] * (D + D[:, [gene]]) / 2)[:, others]

    def corrected(Z):
        G = Z @ Z.T * np.sqrt(m @ m.T)
        return (G - H @ np.diag(np.linalg.solve(H * H, np.diag(G))) @ H) / np.sqrt(m @ m.T)

    own, rest = Z[:, [gene]], Z[:, others]
    A = influences @ influences.T - (own @ own.T) * (rest @ rest.T) + corrected(own) * corrected(rest)
    return oracle.u_centred(A), influences.sum(axis=1)


@pytest.mark.parametrize("partners", [None, {"G0": GENES, "G17": GENES}, GENES], ids=["all", "own", "list"])
@pytest.mark.parametrize("kind", ["groups", "trend", "covariate", "ranks"])
def test_the_statistics_and_their_counts_are_the_literal_ones(kind, partners):
    data = make_hub()
    y = AGE if kind == "trend" else Y * 1.0
    design = {"covariates": [AGE]} if kind == "covariate" else {}
    x = rank_oracle.ranked(data.X, Y) if kind == "ranks" else data.X
    _, _, Z, _ = oracle.correlation_kernel(x, y, **design)
    H, rest = oracle.projector(y, **design)
    options = {"measure": "spearman" if kind == "ranks" else "correlation", "covariates": "age" if design else None}
    found = screen(data, y, genes=["G0", "G17"], partners=partners, stop_after=None, **options)
    for gene in (0, 17):
        A, w = literal_kernel(Z, H, gene)
        own = found.sel(gene=f"G{gene}")
        slopes = rest / (rest @ rest)
        np.testing.assert_allclose(own["observed"], [slopes @ w, slopes @ A @ slopes], rtol=1e-5)
        assert own["n_features"] == 29
        if kind == "ranks":
            null = np.abs((y - y.mean())[permuted(make_design(y), 0, 0, 300)] @ w)
            shrunk = np.abs((y - y.mean()) @ w) * oracle.shrinkage(y) ** 0.5
            assert own["n_extreme"].sel(statistic="S") == (null >= shrunk).sum()


def test_a_hub_is_found_with_its_sizes_and_drivers():
    data = make_hub()
    found = daskcov.screen_genes(data, "group", n_permutations=1000, progress=False)
    best = daskcov.to_table(found).iloc[0]
    assert (best["gene"], best["Q_pvalue_method"]) == ("G0", "splitting")
    assert set(best["drivers"].split(",")) < set(GENES[1:10])
    for name, rows in (("correlation_from", ~Y), ("correlation_to", Y)):
        assert best[name] == pytest.approx(data.to_df()[rows].corr("spearman")["G0"][1:].mean())
    assert best["variance_ratio"] == pytest.approx(data.X[Y, 0].var(ddof=1) / data.X[~Y, 0].var(ddof=1))
    assert "Tested 30 of 30 genes" in daskcov.summary(found)
    assert "genome" not in daskcov.summary(found)


@pytest.mark.parametrize(
    "options",
    [{"y": "three"}, {"y": "age"}, {"hidden_factors": 1}, {"method": "mcc"}, {"fwer": True, "strata": "three"}],
    ids=str,
)
def test_a_pool_gives_what_each_gene_has_on_its_own(options):
    data = make_hub(100)
    pooled = screen(data, genes=GENES[:4], **options)
    own = screen(data, partners=dict.fromkeys(GENES[:4], data.var_names), **options)
    for name in pooled.data_vars:
        if pooled[name].dtype.kind == "f":
            np.testing.assert_allclose(pooled[name], own[name], rtol=1e-6, err_msg=name)
        elif name != "n_listed":
            np.testing.assert_array_equal(pooled[name], own[name], err_msg=name)


@pytest.mark.parametrize("measure", ["spearman", "correlation"])
def test_units_have_their_rows_of_their_own_matrices(measure):
    cells = make_cells(units=14)
    donors = cells.obs["donor"].to_numpy()
    matrices = (rank_oracle.unit_matrices if measure == "spearman" else oracle.unit_correlations)(cells.X, donors)
    rows = np.delete(matrices[:, 3], 3, axis=1)
    y = np.arange(14) % 2 - 0.5
    slopes = y / (y @ y)
    expected = [slopes @ rows.sum(axis=1), slopes @ oracle.u_centred(rows @ rows.T) @ slopes]
    for partners in (None, {"G3": cells.var_names}):
        found = screen(cells, "condition", unit="donor", measure=measure, partners=partners).sel(gene="G3")
        np.testing.assert_allclose(found["observed"], expected)
        assert found["correlation_to"] == pytest.approx(rows[1::2].mean())
        assert found["drivers"].item().split(",")[0] == np.delete(cells.var_names, 3)[np.abs(y @ rows).argmax()]


@pytest.mark.parametrize("unit", ["donor", None])
def test_counts(unit):
    found = screen(make_counts(20, coupled=6, level=3), "condition", measure="counts", unit=unit, partners=GENES[:6])
    assert (found["combined_pvalue"][:6] < 0.02).all()
    assert (found["correlation_to"] > found["correlation_from"])[:6].all()


def test_every_gene_has_a_status(tmp_path):
    data = make_hub()
    data.X[:, 5] = 1
    data.var_names = [*GENES[:29], "G1"]
    partners = pd.DataFrame(
        [("G0", "G2"), ("G1", "G3"), ("G5", "G2"), ("G6", "G5"), ("G7", "G7"), ("none", "G2")],
        columns=["source", "target"],
    )
    found = screen(data, partners=partners)
    assert found["status"].to_series().to_dict() == {
        "G0": "tested",
        "G1": "tested",
        "G1 (2)": "tested",
        "G5": "left out",
        "G6": "too few features",
        "G7": "no members in the data",
        "none": "not in the data",
    }
    assert found["caution"].sel(gene="G0") == ""
    assert daskcov.explain(data, found, "G1 (2)", n_permutations=9).sizes["feature"] == 2
    (path := tmp_path / "list.txt").write_text("G2\nG3\nG4\n")
    assert_same(screen(data, genes=path, partners=path), screen(data, genes=GENES[2:5], partners=GENES[2:5]))
    assert_same(screen(data, genes="G0"), screen(data, genes=["g0"]))


def test_a_cluster_a_store_and_a_broken_run_change_nothing(client, tmp_path, small_chunks, monkeypatch, capsys):
    options = {"by": np.arange(N) // 30, "n_permutations": 3000, "stop_after": 600, "genes": GENES[:5]}
    expected = screen(**options)
    count = Rounds._count

    def stop_after_one_round(rounds, way):
        count(rounds, way)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt, match="Repeat the call"):  # noqa: PT012
        patch.setattr(Rounds, "_count", stop_after_one_round)
        screen(out=tmp_path / "a.zarr", **options)
    found = screen(out=tmp_path / "a.zarr", client=client, **options | {"progress": True})
    assert "of 5 genes have all their permutations" in capsys.readouterr().err
    assert_same(found, expected)
    np.testing.assert_array_equal(found["drivers"], expected["drivers"])
    xr.testing.assert_identical(daskcov.open_result(tmp_path / "a.zarr"), found)
    with pytest.raises(ValueError, match="other gene sets"):
        screen(out=tmp_path / "a.zarr", partners=GENES[:20], **options)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"measure": "covariance"}, "counts variances too"),
        ({"statistics": "SL"}, "serves S and Q only"),
        ({"competitive": True}, "no option 'competitive'"),
        ({"genes": []}, "genes is empty"),
        ({"genes": ["TP53"]}, "None of the"),
        ({"genes": "missing.txt"}, "missing.txt"),
        ({"partners": {"a pathway": GENES}}, "named after its gene"),
    ],
)
def test_what_cannot_be_served_is_refused_before_the_work(options, text, monkeypatch):
    monkeypatch.setattr("daskcov.engine.reading.Source.load", never_called)
    with pytest.raises((ValueError, TypeError, FileNotFoundError), match=text):
        screen(**options)


def test_very_many_or_very_unequal_samples():
    with pytest.raises(ValueError, match="takes up to 4,000 samples"):
        screen(np.zeros((4001, 3)), np.arange(4001) % 2)
    assert warned(screen(y=np.arange(N) < 9, genes="G0"), "A group of 9 faces one of 51")


def test_regulons_that_are_screened_as_sets_get_a_note():
    data = make_hub()
    assert said(daskcov.screen(data, "group", {"G0": GENES[1:10]}, **QUICK), "screen_genes")
    assert not said(
        daskcov.screen(data, "group", {"G0": GENES[:10], "G10 targets": GENES[10:]}, **QUICK), "screen_genes"
    )


def test_a_gene_is_explained_among_all_its_partners():
    data = make_hub()
    found = screen(data)
    detail = daskcov.explain(data, found, "G0", n_permutations=199)
    table = daskcov.to_table(detail)
    assert len(table) == 20
    assert set(table["source"]) == {"G0"}
    assert (table["fwer_pvalue"][:3] <= 0.05).all()
    assert detail["share"][1] == found["top_share"][0]

    orders = [np.arange(N), *permuted(make_design(Y * 1.0), 0, 0, 199)]
    u = (Y - Y.mean()) / np.linalg.norm(Y - Y.mean())
    observed, *null = [np.abs(rank_oracle.pair_t(data.X, Y, order, u[None, order])[1][0, 0]) for order in orders]
    expected = (1 + (np.max(null, axis=1)[:, None] >= observed).sum(axis=0)) / 200
    np.testing.assert_allclose(table["fwer_pvalue"], [expected[int(name[1:])] for name in table["target"]])
    data.X[:, 1:] = data.X[:, :0:-1]
    with pytest.raises(ValueError, match="not the screen's data"):
        daskcov.explain(data, found, "G0")
