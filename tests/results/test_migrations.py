"""Later options and variables leave what an earlier format stored usable."""

import json
import shutil

import anndata
import numpy as np
import pytest
from helpers import ROOT

import daskcov
from daskcov.checks import SWITCH
from daskcov.options import OPTIONS, Option, Options
from daskcov.results.variables import FORMAT_VERSION, VARIABLES, Variable

STORED = ROOT / "tests/stored/format1"
CALL = {"statistics": "SQCM", "covariates": "age", "n_permutations": 5000, "stop_after": 200}


def resume(name, tmp_path):
    out, sets = shutil.copytree(STORED / name, tmp_path / name), json.loads((STORED / "sets.json").read_text())
    return daskcov.screen(STORED / "data.zarr", "group", sets, out=out, **CALL)


@pytest.mark.parametrize("value", [False, True])
def test_a_new_deciding_option_refuses_an_old_store_only_if_it_is_set(value, monkeypatch, tmp_path, capsys):
    from daskcov.pipeline import provenance
    from daskcov.results import migrations

    later = OPTIONS | {"later": Option(False, SWITCH, "", "test", "screen", FORMAT_VERSION)}
    for module in (provenance, migrations):
        monkeypatch.setattr(module, "OPTIONS", later)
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

    saved = {"extreme": np.array([[1, 2, 3, 4]]), "done": np.array([9])}
    assert {name: each.tolist() for name, each in upgraded_counts(saved, 1, ["C", "S"]).items()} == {
        "extreme": [[3, 1]],
        "done": [9],
    }
