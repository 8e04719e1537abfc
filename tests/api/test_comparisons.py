"""Several traits, and many levels against one reference. The oracle is each comparison's own screen."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import QUICK, make_counts, never_called, said, warned
from matplotlib import pyplot as plt
from scipy import sparse

import daskcov
from daskcov import cli
from daskcov.engine import reading
from daskcov.inference.across_sets import benjamini_hochberg
from daskcov.pipeline import jobs

TRAITS = ["group", "age", "site"]


@pytest.fixture
def adata(study):
    adata = study.adata()
    adata.obs.loc[["s1", "s4"], "age"] = np.nan
    adata.obs["site"] = np.resize(["a", "b", "c", "c"], adata.n_obs)
    adata.obs["same"] = "x"
    return adata


@pytest.fixture(params=["as tasks", "in turn"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(jobs.Jobs, "_are_tasks", lambda *_: request.param == "as tasks")


def perturbed(levels=3):
    cells = make_counts(4 * (levels + 1), 16, level=3)
    unit = cells.obs["donor"].str[1:].astype(int)
    cells.obs["target"] = np.array(["NT", *(f"KO{at}" for at in range(levels))])[unit % (levels + 1)]
    hit = (cells.obs["target"] == "KO1").to_numpy()
    shares = np.random.default_rng(0).choice([0.05, 1], (hit.sum(), 1))
    cells.X[hit, :6] = np.random.default_rng(1).binomial(3 * cells.X[hit, :6].astype(int), shares)
    cells.X = sparse.csr_matrix(cells.X)
    return cells, {"first": cells.var_names[:6], "second": cells.var_names[6:12]}


def assert_is_own_screen(result, name, own):
    part = result.sel(comparison=name, drop=True)
    for variable in set(own.data_vars) - {"overall_qvalue"}:
        expected = own[variable]
        found = part[variable].sel({axis: own[axis] for axis in expected.dims})
        xr.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"measure": "spearman", "covariates": "batch"}], ids=str)
def test_each_trait_gives_what_its_own_screen_gives(adata, study, options, either_way):
    result = daskcov.screen(adata, TRAITS, study.sets, **options, **QUICK)
    assert result["pvalue"].dims == ("comparison", "gene_set", "statistic")
    for trait in TRAITS:
        assert_is_own_screen(result, trait, daskcov.screen(adata, trait, study.sets, **options, **QUICK))
    expected = benjamini_hochberg(result["combined_pvalue"].to_numpy().ravel())
    np.testing.assert_array_equal(result["overall_qvalue"].to_numpy().ravel(), expected)
    assert said(result, "age: Left out 2 samples (no age): s1, s4.")
    assert {"s1", "s4"} <= set(result.attrs["samples_left_out"])
    assert set(result["differing_group"].sel(comparison="age").to_numpy()) == {""}


@pytest.mark.parametrize(
    "options",
    [{}, {"unit": "donor"}, {"unit": "donor", "cells_per_unit": 15}, {"by": "type"}, {"covariates": "depth"}],
    ids=str,
)
def test_each_level_gives_what_its_two_groups_give(options, small_chunks):
    cells, sets = perturbed()
    options = {"measure": "counts", **options, **QUICK}
    result = daskcov.screen(cells, "target", sets, reference="NT", **options)
    assert list(result["comparison"]) == ["KO0", "KO1", "KO2"]
    assert result["status"].dims[-2:] == ("comparison", "gene_set")
    for level in ("KO0", "KO2"):
        assert_is_own_screen(result, level, daskcov.screen(cells, "target", sets, groups=["NT", level], **options))


def test_genes_take_several_comparisons_too(adata):
    options = {"genes": ["G0", "G9"], **QUICK}
    result = daskcov.screen_genes(adata, TRAITS[:2], **options)
    assert_is_own_screen(result, "age", daskcov.screen_genes(adata, "age", **options))
    assert daskcov.explain(adata, result, "G0", comparison="age").attrs["y"] == "age"


def test_the_data_is_read_once(adata, study, monkeypatch):
    chunks_read = []
    make_panel = reading.make_panel
    monkeypatch.setattr(reading, "make_panel", lambda *given: chunks_read.append(1) or make_panel(*given))
    daskcov.screen(adata, TRAITS, study.sets, **QUICK)
    assert len(chunks_read) == 1


def test_one_that_cannot_be_tested_gets_a_status(adata, study):
    result = daskcov.screen(adata, ["same", "group", "age"], study.sets, covariates="age", fwer=True, **QUICK)
    statuses = result["status"].sel(gene_set="hit").to_numpy()
    assert "is 'x' for every sample" in statuses[0]
    assert statuses[1] == "tested"
    assert "fully explained" in statuses[2]
    assert warned(result, "same: Not tested.")
    assert "Nothing was tested in 2 comparisons: same, age." in daskcov.summary(result)


def test_the_family_wise_error_is_shared_among_the_comparisons(adata, study):
    result = daskcov.screen(adata, TRAITS[:2], study.sets, fwer=True, **QUICK)
    own = daskcov.screen(adata, "group", study.sets, fwer=True, **QUICK)["fwer_pvalue"]
    np.testing.assert_allclose(result["fwer_pvalue"][0], np.minimum(2 * own, 1))


@pytest.mark.parametrize(
    ("y", "options", "text"),
    [
        (["group", "group"], {}, "'group' more than once"),
        (["group", "agee"], {}, "Did you mean 'age'"),
        (TRAITS, {"reference": "a"}, "reference is a level of one y"),
        ("site", {"reference": "d"}, "reference names 'd', which is not a level"),
        ("site", {"reference": ["a", "b"]}, "must be one level"),
        ("same", {"reference": "x"}, "has no level but 'x'"),
        ("age", {"reference": 30}, "not a level"),
        (["same", "age"], {"covariates": "age"}, "None of the 2 comparisons can be tested"),
    ],
)
def test_refusals_come_before_any_reading(adata, study, y, options, text, monkeypatch):
    monkeypatch.setattr(reading.Source, "load", never_called)
    with pytest.raises((ValueError, KeyError, TypeError), match=text):
        daskcov.screen(adata, y, study.sets, **options)


def test_other_calls_refuse_several(adata):
    with pytest.raises(ValueError, match="must be one variable here"):
        daskcov.screen_pairs(adata, TRAITS)
    with pytest.raises(TypeError, match="once for each level, with groups"):
        daskcov.screen_pairs(adata, "site", reference="a")


def test_what_was_one_y_stays_one(adata, study):
    assert "comparison" not in daskcov.screen(adata, ["group"], study.sets, **QUICK).dims
    labels = ["age", "site"] * (adata.n_obs // 2)
    assert daskcov.screen(adata, labels, study.sets, **QUICK).attrs["contrast"].startswith("y: site (18 samples)")


def test_groups_choose_the_levels_and_unknown_is_none(adata, study):
    result = daskcov.screen(adata, "site", study.sets, reference="C", groups=["b"], **QUICK)
    assert (list(result["comparison"]), result.attrs["reference"]) == (["b"], "c")
    assert said(result, "Left out 9 samples (in none of the groups)")
    adata.obs["site"] = adata.obs["site"].replace("a", "unknown")
    result = daskcov.screen(adata, "site", study.sets, reference="c", **QUICK)
    assert list(result["comparison"]) == ["b"]
    assert warned(result, "'unknown' was read as missing")


def test_many_levels_keep_the_notes_and_the_pictures_short(monkeypatch):
    monkeypatch.setattr(jobs, "_LEAST_WINDOW", 45)
    rng = np.random.default_rng(0)
    levels = np.repeat(["NT"] * 5 + [f"KO{at}" for at in range(100)] + ["lone"], [20] * 105 + [1])
    x = rng.normal(size=(len(levels), 10))
    x[levels == "KO77", :5] += 6 * rng.choice([-1, 1], (20, 1))
    sets = {"first": range(5), "second": range(5, 10)}
    result = daskcov.screen(x, levels, sets, reference="NT", statistics="S", method="mcc", progress=False)
    lines = daskcov.summary(result).splitlines()
    assert lines[2].startswith("The hits are in")
    assert "KO77 (1)" in lines[2]
    assert len(lines) < 15
    assert max(map(len, lines)) < 500
    ax = daskcov.pl.dotplot(result)
    assert "KO77" in [label.get_text() for label in ax.get_xticklabels()]
    assert ax.get_xlabel() == "the best 30 of 101"
    plt.close("all")


def test_a_cluster_gives_the_same_and_a_broken_run_resumes(client, tmp_path, monkeypatch, capsys, either_way):
    cells, sets = perturbed()
    options = {"reference": "NT", "measure": "counts", "unit": "donor", **QUICK}
    expected = daskcov.screen(cells, "target", sets, **options)
    add = jobs.AnswerLog.add

    def add_and_stop(*given):
        add(*given)
        raise KeyboardInterrupt

    options["out"] = tmp_path / "r.zarr"
    with monkeypatch.context() as patch:
        patch.setattr(jobs.AnswerLog, "add", add_and_stop)
        with pytest.raises(KeyboardInterrupt, match="Repeat the call"):
            daskcov.screen(cells, "target", sets, **options)
    found = daskcov.screen(cells, "target", sets, **options | {"client": client, "progress": True})
    assert "Resuming: 1 of 3 comparisons are finished." in capsys.readouterr().err
    xr.testing.assert_allclose(found, expected)
    assert found.attrs == expected.attrs
    xr.testing.assert_equal(daskcov.open_result(options["out"]), found)

    with pytest.raises(ValueError, match="other y or groups"):
        daskcov.screen(cells, "target", sets, **options | {"reference": "KO0"})
    cells.X[0, 15] += 1  # in no set, but part of the depth
    with pytest.raises(ValueError, match="other data"):
        daskcov.screen(cells, "target", sets, **options)


def test_the_table_the_entry_and_the_details_know_the_comparison(adata, study):
    daskcov.tl.screen(adata, TRAITS[:2], study.sets, by="batch", **QUICK)
    result = daskcov.get.screen_result(adata)
    assert list(daskcov.to_table(result).columns[:3]) == ["gene_set", "batch", "comparison"]
    assert result["status"].dims == ("batch", "comparison", "gene_set")
    detail = daskcov.explain(adata, result, "hit", level="1", comparison="age")
    np.testing.assert_allclose(detail["observed"], result["observed"].sel(batch="1", comparison="age", gene_set="hit"))
    chosen = result.sel(comparison="age")
    assert daskcov.explain(adata, chosen, "hit", level="1").attrs["comparison"] == "age"
    with pytest.raises(ValueError, match="Pass comparison=, one of"):
        daskcov.explain(adata, result, "hit", level="1")

    table = pd.DataFrame({"u": adata.obs["age"], "v": adata.obs["group"]})
    result = daskcov.screen(study.x, table, study.sets, **QUICK)
    assert daskcov.explain(study.x, result, "hit", comparison="v", variable=table).attrs["y"] == "v"


def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cells, sets = perturbed()
    cells.write_h5ad("cells.h5ad")
    (tmp_path / "s.gmt").write_text("".join(f"{name}\t\t" + "\t".join(genes) + "\n" for name, genes in sets.items()))
    command = "screen --sets s.gmt --measure counts --n-permutations 999 --min-pvalue none --workers 0".split()
    assert cli.main([*command, "cells.h5ad", *"--y target --reference NT --out r.zarr".split()]) == 0
    assert "The hits are in 1 comparison: KO1 (" in capsys.readouterr().err
    assert cli.main("report r.zarr --top 1".split()) == 0
    page = (tmp_path / "r.html").read_text()
    assert "<h3>KO1: first</h3>" in page
    assert "Each of the 3 levels was screened against NT" in page
    assert cli.main("explain r.zarr first --comparison KO1".split()) == 0
    assert "target: KO1" in capsys.readouterr().err
    assert cli.main([*command, *"--dry-run --traits age type cells.h5ad".split()]) == 0
    assert "2 sets in each of 2 comparisons" in capsys.readouterr().out
