"""From a screen's result to one set, and to themes."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, make_cells
from hypothesis import given, settings
from hypothesis import strategies as st

import daskcov
from daskcov import cli
from daskcov.results.members import joined_names, split_names
from daskcov.results.themes import with_themes


@settings(derandomize=True)
@given(st.lists(st.text('ab," \n', min_size=1)))
def test_members_keep_any_name(names):
    assert split_names(joined_names(names)) == names


def test_the_result_gives_the_variable_the_options_and_the_members(study):
    adata, options = study.adata(), {"measure": "correlation", "covariates": "age", "groups": ("tumour", "normal")}
    adata.var_names, sets = ['a,"b"', *adata.var_names[1:]], {"hit": ['A,"B"', "absent", *study.sets["hit"][1:]]}
    daskcov.tl.screen(adata, "group", sets, **options)
    found = daskcov.explain(adata, daskcov.get.screen_result(adata), "hit")
    xr.testing.assert_allclose(found, daskcov.explain(adata, "group", sets["hit"], **options))
    assert found.sizes["feature"] == 6  # two are nearly always 0


def test_levels_and_values_are_asked_for(study):
    result = study.screen(study.adata(), "age", by="batch")
    with pytest.raises(ValueError, match="Pass level=, one of"):
        daskcov.explain(study.adata(), result, "hit")
    expected = daskcov.explain(study.adata(), "age", study.sets["hit"], mask_obs=study.obs["batch"] == 1)
    xr.testing.assert_allclose(daskcov.explain(study.adata(), result, "hit", level="1"), expected)
    xr.testing.assert_allclose(daskcov.explain(study.adata(), result.sel(batch="1"), "hit"), expected)
    result = study.screen(sets=study.sets | {"none": []})
    with pytest.raises(KeyError, match="as values, pass them again"):
        daskcov.explain(study.x, result, "hit")
    for name, cause in (("hits", "Did you mean 'hit'"), ("none", "was not tested")):
        with pytest.raises((KeyError, ValueError), match=cause):
            daskcov.explain(study.x, result, name, variable=study.y)
    with pytest.raises(ValueError, match="not the screen's data"):
        daskcov.explain(2 * study.x, result, "hit", variable=study.y)


def test_a_result_without_members_uses_its_file_or_asks():
    folder = ROOT / "tests/stored/format1"
    result, data, sets = daskcov.open_result(folder / "result.zarr"), folder / "data.zarr", folder / "sets.json"
    result.attrs["gene_sets_path"] = None
    for call in (lambda: daskcov.explain(data, result, "hit"), lambda: daskcov.to_table(result, themes=True)):
        with pytest.raises(FileNotFoundError, match="Pass gene_sets="):
            call()
    passed = daskcov.explain(data, result, "hit", gene_sets=sets)
    result.attrs["gene_sets_path"] = str(sets)
    xr.testing.assert_allclose(daskcov.explain(data, result, "hit"), passed)
    assert "hit" in set(daskcov.to_table(result, themes=True)["theme"])


@pytest.mark.parametrize("diagonal", [True, False])
@pytest.mark.parametrize("of_units", [True, False])
def test_a_samples_score_leaves_its_own_part_out(study, diagonal, of_units):
    if of_units:
        cells = make_cells()
        detail = daskcov.explain(cells, "condition", None, unit="donor", diagonal=diagonal)
        Z = np.array([np.cov(cells[cells.obs["donor"] == name].X.T) for name in detail["sample"].to_numpy()])
    else:
        detail = daskcov.explain(study.x, study.y, None, diagonal=diagonal)
        Z = np.einsum("ji,jk->jik", *[(study.x - study.x.groupby(study.y).transform("mean")).to_numpy()] * 2)
    Z, y = Z * (1 - (not diagonal) * np.eye(Z.shape[1])), (detail["y"] == detail["group"][1]).to_numpy() * 1.0
    scores = []
    for j in range(len(y)):
        others, u = np.delete(Z, j, axis=0), np.delete(y - y.mean(), j)
        scores.append(((Z[j] - Z.mean(axis=0)) * np.tensordot(u, others - others.mean(axis=0), 1)).sum())
    np.testing.assert_allclose(detail["score"], (scores - np.mean(scores)) / np.std(scores), atol=1e-4)


def test_themes_gather_hits_by_members_or_drivers_within_each_level():
    rows = [
        ("best", "x", "a,b,c,d", "a", 0.01),
        ("apart", "x", "p,q,r,s", "p", 0.01),
        ("within", "x", "b,c,e,f,g", "e", 0.02),
        ("within", "y", "b,c,e,f,g", "e", 0.02),
        ("same driver", "x", "p,t,u,v", "p", 0.03),
        ("no hit", "x", "a,b,c,d", "a", 0.5),
    ]
    table = pd.DataFrame(rows, columns=["gene_set", "by", "members", "drivers", "combined_qvalue"])
    table.insert(2, "status", "tested")
    assert with_themes(table)[["gene_set", "theme", "theme_size"]].to_numpy().tolist() == [
        ["best", "best", 2],
        ["within", "best", 2],
        ["apart", "apart", 2],
        ["same driver", "apart", 2],
        ["within", "within", 1],
        ["no hit", "", 0],
    ]


def test_the_command_finds_data_that_has_moved(study, tmp_path, capsys):
    study.adata().write_h5ad(tmp_path / "a.h5ad")
    study.screen(tmp_path / "a.h5ad", "group", out=tmp_path / "r.zarr")
    words, moved = ["explain", str(tmp_path / "r.zarr"), "hit"], shutil.move(tmp_path / "a.h5ad", tmp_path / "b.h5ad")
    assert cli.main(words) == 1
    assert cli.main([*words, "--data", str(moved), "--top", "2", "--out", str(tmp_path / "hit.pdf")]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert (lines[0].split("\t")[-2:], len(lines)) == (["correlation_in_tumour", "fwer_pvalue"], 3)
    assert (tmp_path / "hit.pdf").read_bytes().startswith(b"%PDF")


def test_names_with_commas_join_no_themes(study):
    x = study.x.iloc[:, [*range(8)] * 2].set_axis([f"1,2-diol {at}" for at in range(16)], axis=1)
    table = daskcov.to_table(study.screen(x, sets={"a": x.columns[:8], "b": x.columns[8:]}), themes=True)
    assert set(table["theme"]) == {"a", "b"}
    assert set(split_names(table["drivers"][0])) <= set(x.columns)


def test_masks_by_name_are_recalled_and_levels_may_have_any_name(study):
    adata = study.adata()
    adata.obs = study.obs.assign(keep=np.arange(36) > 1, clean=np.arange(36) < 35, theme=study.obs["batch"])
    result = study.screen(adata, "group", mask_obs=["keep", "clean"], by="theme")
    assert daskcov.explain(adata, result, "hit", level="0").sizes["sample"] == 17
    assert set(daskcov.to_table(result, themes=True)["by"]) == {"0", "1"}
    with pytest.raises(ValueError, match="without drop=True"):
        daskcov.explain(adata, result.sel(theme="0", drop=True), "hit")


@pytest.mark.parametrize("command", [["report"], ["explain", "hit"]])
def test_a_file_that_the_screen_read_is_not_written_over(study, tmp_path, capsys, command):
    study.obs.to_csv(pheno := tmp_path / "samples.svg")
    study.screen(y="group", pheno=pheno, out=tmp_path / "r.zarr")
    assert cli.main([command[0], str(tmp_path / "r.zarr"), *command[1:], "--out", str(pheno)]) == 1
    assert "would be written over" in capsys.readouterr().err
    assert len(pd.read_csv(pheno)) == 36
