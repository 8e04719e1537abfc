"""What a release stored must open in every later version. Never regenerate these files."""

import json
import shutil
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest

import daskcov

FOLDERS = sorted(Path(__file__).parent.glob("format*"))
OPTIONS = {"statistics": "SQCM", "covariates": "age", "n_permutations": 5000, "stop_after": 200}


def assert_whole(table, folder, *, is_recomputed=False):
    expected = pd.read_csv(folder / "result.tsv", sep="\t")
    for name in "SQCM" if is_recomputed else "":  # splitting's estimates may move within their error
        rows = expected[f"{name}_pvalue_method"] == "splitting"
        table = table.set_index("gene_set", drop=False).loc[expected["gene_set"]].reset_index(drop=True)
        moved = np.log10(table[f"{name}_pvalue"] / expected[f"{name}_pvalue"]).abs()
        assert (moved < 3 * 2**0.5 * table[f"{name}_log10_error"])[rows].all()
        for column in (f"{name}_pvalue", f"{name}_log10_error", "combined_pvalue"):
            expected.loc[rows, column] = table.loc[rows, column]
        if rows.any():
            expected[[f"{name}_qvalue", "combined_qvalue"]] = table[[f"{name}_qvalue", "combined_qvalue"]]
    pd.testing.assert_frame_equal(table[expected.columns].mask(table == ""), expected, rtol=1e-9, check_dtype=False)


def test_the_current_format_has_its_files():
    assert (
        FOLDERS[-1].name == f"format{daskcov.covariance_test(*daskcov.simulate.model(1, 4, 2)).attrs['format_version']}"
    )


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
class TestFormat:
    def test_a_result_opens(self, folder, tmp_path):
        result = daskcov.open_result(folder / "result.zarr")
        assert_whole(daskcov.to_table(result), folder)
        assert "tumour (12 samples) against normal (24 samples)" in daskcov.summary(result)
        assert "adjusted for age" in daskcov.pl.report(result, tmp_path / "report.html", top=0).read_text()

    def test_a_uns_entry_opens(self, folder):
        adata = anndata.read_h5ad(folder / "uns.h5ad")
        assert_whole(daskcov.get.screen_df(adata), folder)
        assert_whole(daskcov.to_table(daskcov.get.screen_result(adata)), folder)

    def test_a_broken_run_resumes_on_converted_data(self, folder, tmp_path, capsys):
        out, sets = (
            shutil.copytree(folder / "unfinished.zarr", tmp_path / "out.zarr"),
            json.loads((folder / "sets.json").read_text()),
        )
        assert_whole(
            daskcov.to_table(daskcov.screen(folder / "data.zarr", "group", sets, out=out, **OPTIONS)),
            folder,
            is_recomputed=True,
        )
        assert "Resuming" in capsys.readouterr().err


@pytest.mark.parametrize("folder", FOLDERS[4:], ids=lambda folder: folder.name)
def test_genes_pairs_and_modules_open_and_resume(folder, tmp_path, capsys):
    adata = anndata.read_h5ad(folder / "uns.h5ad")
    out = shutil.copytree(folder / "unfinished-pairs.zarr", tmp_path / "out.zarr")
    results = [("pairs", daskcov.screen_pairs(folder / "data.zarr", "group", out=out))]
    assert "Resuming" in capsys.readouterr().err
    for name in ("genes", "pairs"):
        results.append((name, daskcov.open_result(folder / f"{name}.zarr")))
        results.append((name, daskcov.get.screen_result(adata, f"daskcov_{name}")))
    for name, result in results:
        table = daskcov.to_table(result)
        expected = pd.read_csv(folder / f"{name}.tsv", sep="\t")
        pd.testing.assert_frame_equal(table.mask(table == "")[expected.columns], expected, check_dtype=False)
    assert daskcov.read_gene_sets(adata.uns["daskcov_modules"]) == daskcov.find_modules(adata, "group", module_size=8)


@pytest.mark.parametrize("name", ["traits", "variants"])
@pytest.mark.parametrize("folder", FOLDERS[4:], ids=lambda folder: folder.name)
def test_traits_and_variants_open_and_resume(folder, name, tmp_path, capsys):
    out = shutil.copytree(folder / f"unfinished-{name}.zarr", tmp_path / "out.zarr")
    call = daskcov.screen if name == "traits" else daskcov.screen_variants
    y = ["group", "age"] if name == "traits" else pd.read_csv(folder / "variants.csv", index_col=0)
    sets = json.loads((folder / "sets.json").read_text())
    resumed = call(folder / "data.zarr", y, sets, out=out, n_permutations=500, min_pvalue=None)
    assert "Resuming" in capsys.readouterr().err
    in_uns = daskcov.get.screen_result(anndata.read_h5ad(folder / "uns.h5ad"), f"daskcov_{name}")
    expected = pd.read_csv(folder / f"{name}.tsv", sep="\t")
    for result in (resumed, in_uns, daskcov.open_result(folder / f"{name}.zarr")):
        table = daskcov.to_table(result)
        pd.testing.assert_frame_equal(table.mask(table == "")[expected.columns], expected, check_dtype=False)
