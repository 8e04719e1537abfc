"""Later options and variables leave what an earlier format stored usable."""

import json
import shutil

import anndata
import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, assert_same, said

import daskcov
from daskcov.checks import SWITCH
from daskcov.options import OPTIONS, Option, Options
from daskcov.results.variables import FORMAT_VERSION, VARIABLES, Variable

STORED = ROOT / "tests/stored/format1"
CALL = {"statistics": "SQCM", "covariates": "age", "n_permutations": 5000, "stop_after": 200}
BEFORE = ROOT / "tests/stored/before_corrections"
CORRECTED = {
    "once": {"y": "group", "residualize": "once"},
    "pairs": {"y": "batch", "strata": np.arange(36) // 2, "covariates": "age"},
}


def resume(name, tmp_path):
    out, sets = shutil.copytree(STORED / name, tmp_path / name), json.loads((STORED / "sets.json").read_text())
    return daskcov.screen(STORED / "data.zarr", "group", sets, out=out, **CALL)


@pytest.mark.parametrize("value", [False, True])
def test_a_new_deciding_option_refuses_an_old_store_only_if_it_is_set(value, monkeypatch, tmp_path, capsys):
    from daskcov.options import recorded_options
    from daskcov.pipeline import provenance
    from daskcov.results import migrations

    later = {"later": Option(False, SWITCH, "", "test", "screen", FORMAT_VERSION)}
    monkeypatch.setattr(migrations, "OPTIONS", OPTIONS | later)
    monkeypatch.setattr(provenance, "recorded_options", lambda question: recorded_options(question) | later)
    monkeypatch.setattr(Options, "later", value, raising=False)
    if value:
        with pytest.raises(ValueError, match="other later"):
            resume("unfinished.zarr", tmp_path)
    else:
        resume("unfinished.zarr", tmp_path)
        assert "Resuming" in capsys.readouterr().err


@pytest.mark.parametrize("by_statistic", [False, True])
def test_a_new_variable_leaves_old_results_usable(by_statistic, tmp_path):
    expected = daskcov.to_table(daskcov.open_result(STORED / "result.zarr"))
    VARIABLES.append(Variable("later", by_statistic, np.nan, "", FORMAT_VERSION))
    try:
        from_uns = daskcov.get.screen_result(anndata.read_h5ad(STORED / "uns.h5ad"))
        for result in (daskcov.open_result(STORED / "result.zarr"), from_uns):
            assert list(daskcov.to_table(result)) == list(expected)
            assert daskcov.summary(result)
            assert daskcov.pl.report(result, tmp_path / "a.html", top=0).exists()
    finally:
        VARIABLES.pop()


def test_a_checkpoint_of_format_1_gives_up_the_columns_of_the_run():
    from daskcov.results.migrations import upgraded_counts

    saved = {"observed": np.array([[1, 2, 3, 4]]), "done": np.array([9])}
    found = {name: each.tolist() for name, each in upgraded_counts(saved, 1, ["C", "S"]).items()}
    assert found == {"observed": [[3, 1]], "compared": [[3, 1]], "done": [9]}


@pytest.mark.parametrize("name", CORRECTED)
class TestCorrections:
    """The first release wrote these files, with p-values that a correction has changed since."""

    def screen(self, name, **options):
        sets = json.loads((STORED / "sets.json").read_text())
        return daskcov.screen(STORED / "data.zarr", gene_sets=sets, **CORRECTED[name] | options)

    def test_a_broken_run_starts_anew_and_says_why(self, name, tmp_path):
        resumed = self.screen(name, out=shutil.copytree(BEFORE / f"{name}-unfinished.zarr", tmp_path / "a.zarr"))
        assert_same(resumed, self.screen(name))
        assert said(resumed, "predate a correction, so they start anew")

    def test_a_finished_one_opens_as_stored_with_a_note(self, name, tmp_path):
        stored = xr.open_zarr(BEFORE / f"{name}.zarr", consolidated=False)
        with pytest.warns(daskcov.DaskcovWarning, match="predate a correction"):
            opened = daskcov.open_result(BEFORE / f"{name}.zarr")
        again = self.screen(name, out=shutil.copytree(BEFORE / f"{name}.zarr", tmp_path / "a.zarr"))
        from_uns = daskcov.get.screen_result(anndata.read_h5ad(BEFORE / "uns.h5ad"), name)
        for result in (opened, again, from_uns.sel(gene_set=opened["gene_set"])):
            np.testing.assert_array_equal(result["pvalue"], stored["pvalue"])
            assert daskcov.summary(result).count("p-values predate a correction") == 1
            assert "positive when" not in daskcov.summary(result)
        fresh = self.screen(name, out=tmp_path / "a.zarr", overwrite=True)
        assert not said(fresh, "p-values predate")
        assert not np.array_equal(fresh["pvalue"], stored["pvalue"])


def test_other_old_results_get_no_note():
    assert not said(daskcov.open_result(STORED / "result.zarr"), "predate")
