"""find_modules, and the commands and reports of the questions that need no gene sets."""

import io

import anndata
import numpy as np
import pandas as pd
import pytest
import rank_oracle
from helpers import QUICK, assert_same, make_counts, said

import daskcov
from daskcov.cli import main
from daskcov.engine.modules import _drawn

N = 80
Y = np.arange(N) % 2
PLANTED = {f"G{at}" for at in range(20)}


def make_genome(p=300):
    """A strong factor touches every gene. The first 20 are a module in one group, and the next 20 only shift."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(N, p)) + np.outer(rng.normal(size=N), rng.normal(0, 1.5, p))
    x[:, :20] += np.outer(rng.normal(size=N) * Y, rng.choice([-1.5, 1.5], 20))
    x[:, 20:40] += 6 * Y[:, None]
    obs = pd.DataFrame({"group": Y, "batch": np.where(np.arange(N) < 30, "a", "b")}, [f"s{at}" for at in range(N)])
    return anndata.AnnData(x, obs, pd.DataFrame(index=[f"G{at}" for at in range(p)]))


def find(data, y="group", **options):
    return daskcov.find_modules(data, y, **{"progress": False} | options)


@pytest.mark.parametrize("y", ["group", None])
def test_the_modules_are_the_literal_ones(y, monkeypatch):
    monkeypatch.setattr("daskcov.engine.modules._WIDEST_BAND", 70)
    data = make_genome()
    z = rank_oracle.ranked(data.X, Y if y else np.zeros(N))
    factors = np.linalg.svd(z, full_matrices=False)[0][:, :3]
    z -= factors @ (factors.T @ z)
    z /= np.linalg.norm(z, axis=0)
    centres = z[:, _drawn(0, 1, 300, 10)]
    for _ in range(21):
        correlations = z.T @ (centres / np.linalg.norm(centres, axis=0))
        nearest = np.abs(correlations).argmax(axis=1)
        r = correlations[np.arange(300), nearest]
        centres = z @ ((r * np.abs(r))[:, None] * (nearest[:, None] == np.arange(10)))
    by_closeness = np.argsort(-np.abs(r))
    members = [[f"G{at}" for at in by_closeness if nearest[at] == centre][:60] for centre in range(10)]
    assert find(data, y) == {genes[0]: genes for genes in members if len(genes) >= 8}


def test_only_means_and_variances_of_y_are_taken_out():
    data = make_genome()
    expected = find(data)
    data.X[Y == 1] = 3 * data.X[Y == 1] + np.arange(300)
    assert find(data) == expected != find(data, rng=1)


@pytest.mark.parametrize("options", [{}, {"measure": "correlation"}, {"covariates": "batch"}], ids=str)
def test_a_planted_module_is_found_and_is_the_best_hit(options):
    data = make_genome(1500)
    data.X[:, 40:] += np.random.default_rng(1).normal(size=(N, 7)) @ np.random.default_rng(2).normal(0, 0.4, (7, 1460))
    modules = find(data, **options)
    result = daskcov.screen(data, "group", modules, **QUICK | {"measure": "correlation"})
    assert len(PLANTED & set(modules[daskcov.to_table(result)["gene_set"][0]])) >= 14
    assert not said(result, "screen_genes")


def test_a_cluster_and_chunks_find_the_same_modules(client, small_chunks, tmp_path):
    data = make_genome()
    data.write_zarr(tmp_path / "a.zarr")
    assert list(find(tmp_path / "a.zarr", client=client).items()) == list(find(data).items())


@pytest.mark.parametrize("options", [{"unit": "donor"}, {"unit": "donor", "y": None}, {}], ids=str)
def test_counts(options, monkeypatch):
    monkeypatch.setattr("daskcov.measures.modules.MOST_ROWS", 400)
    modules = find(
        make_counts(20, 60, coupled=10, level=4), **{"y": "condition"} | options, measure="counts", module_size=10
    )
    assert set(next(iter(modules.values()))[:10]) == {f"G{at}" for at in range(10)}


def test_too_few_features_are_refused():
    with pytest.raises(ValueError, match="need at least 60 usable features"):
        find(make_genome(50))


def test_the_twins_in_tl_survive_a_file(tmp_path):
    data = make_genome()
    daskcov.tl.find_modules(data, "group", progress=False)
    daskcov.tl.screen_genes(data, "group", genes=["G0", "G1"], partners=sorted(PLANTED), **QUICK)
    data.write_h5ad(tmp_path / "a.h5ad")
    stored = anndata.read_h5ad(tmp_path / "a.h5ad")
    assert daskcov.read_gene_sets(stored.uns["daskcov_modules"]) == find(data)
    genes = daskcov.get.screen_result(stored, "daskcov_genes")
    assert daskcov.explain(stored, genes, "G1", n_permutations=9).attrs["n_partners"] == 19


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = make_genome()
    data.var_names = ["<b>G0</b>", *data.var_names[1:]]
    data.write_h5ad("a.h5ad")

    def command(words):
        assert main(words.replace("@", "a.h5ad --y group --workers 0 --n-permutations 200").split()) == 0
        return capsys.readouterr().out

    return command


def test_the_commands_of_modules(run):
    run("modules a.h5ad --y group --module-size 40 --out m.gmt")
    assert daskcov.read_gene_sets("m.gmt") == find("a.h5ad", module_size=40)
    run("screen @ --min-pvalue none --find-modules --module-size 40 --out both.zarr")
    expected = daskcov.screen("a.h5ad", "group", "m.gmt", measure="spearman", **QUICK | {"n_permutations": 200})
    assert_same(daskcov.open_result("both.zarr"), expected)


@pytest.mark.parametrize(("question", "work"), [("genes", "2 genes"), ("pairs", "597 pairs")])
def test_the_commands_and_reports_of_genes_and_pairs(question, work, run, tmp_path):
    words = f"{question} @ --genes genes.txt"
    (tmp_path / "genes.txt").write_text("<b>G0</b>\nG1\n")
    assert f"300 features, {work}" in run(f"{words} --dry-run")
    printed = run(f"{words} --out r.zarr --table r.tsv --top 200")
    assert printed == (tmp_path / "r.tsv").read_text()
    run("report r.zarr --top 1")
    page = (tmp_path / "r.html").read_text()
    assert "<b>G0" not in page
    assert "No pictures were drawn" not in page
    assert "with their partners" in page or "in which pairs of genes" in page
    pairs = pd.read_csv(io.StringIO(run("explain r.zarr G1 --top 3 --table pairs.tsv")), sep="\t")
    assert len(pairs) == 3
    assert pd.read_csv("pairs.tsv", sep="\t").columns[:2].tolist() == ["source", "target"]
