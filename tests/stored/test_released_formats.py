"""What a release stored must open in every later version. Never regenerate these files."""

import json
import shutil
from pathlib import Path

import anndata
import pandas as pd
import pytest

import daskcov as dc

FOLDERS = sorted(Path(__file__).parent.glob("format*"))
OPTIONS = {"statistics": "SQCM", "covariates": "age", "n_permutations": 5000, "stop_after": 200}


def assert_whole(table, folder):
    expected = pd.read_csv(folder / "result.tsv", sep="\t")
    pd.testing.assert_frame_equal(table[expected.columns].mask(table == ""), expected, rtol=1e-9, check_dtype=False)


def test_the_current_format_has_its_files():
    assert FOLDERS[-1].name == f"format{dc.covariance_test(*dc.simulate.model(1, 4, 2)).attrs['format_version']}"


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
class TestFormat:
    def test_a_result_opens(self, folder, tmp_path):
        result = dc.open_result(folder / "result.zarr")
        assert_whole(dc.to_table(result), folder)
        assert "tumour (12 samples) against normal (24 samples)" in dc.summary(result)
        assert "adjusted for age" in dc.pl.report(result, tmp_path / "report.html", top=0).read_text()

    def test_a_uns_entry_opens(self, folder):
        adata = anndata.read_h5ad(folder / "uns.h5ad")
        assert_whole(dc.get.screen_df(adata), folder)
        assert_whole(dc.to_table(dc.get.screen_result(adata)), folder)

    def test_a_broken_run_resumes_on_converted_data(self, folder, tmp_path, capsys):
        out, sets = (
            shutil.copytree(folder / "unfinished.zarr", tmp_path / "out.zarr"),
            json.loads((folder / "sets.json").read_text()),
        )
        assert_whole(dc.to_table(dc.screen(folder / "data.zarr", "group", sets, out=out, **OPTIONS)), folder)
        assert "Resuming" in capsys.readouterr().err
