"""A store gives what its own library reads from it."""

import bz2
import gzip
import shutil
import subprocess
import sys
from importlib import metadata

import anndata
import fsspec
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
import zarr
from helpers import QUICK, assert_same, said
from packaging.version import Version
from scipy import sparse

import daskcov

pytestmark = pytest.mark.usefixtures("small_chunks")
ENSEMBL = [f"ENSG{at:011}" for at in range(40)]


def write_sparse(group, values):
    for name in ("data", "indices", "indptr"):
        group[name] = getattr(values, name)


@pytest.mark.parametrize("version", [2, 3])
def test_cell_rangers_file(study, tmp_path, client, version):
    x = study.x.assign(CD3=1e3 * study.x["G0"]) if version == 3 else study.x
    with h5py.File(path := tmp_path / "matrix.h5", "w") as file:
        write_sparse(group := file.create_group("matrix" if version == 3 else "GRCh38"), sparse.csc_array(x.T))
        group["shape"], group["barcodes"] = x.T.shape, x.index.to_numpy("S")
        keys = ("features/name", "features/id") if version == 3 else ("gene_names", "genes")
        group[keys[0]], group[keys[1]] = x.columns.to_numpy("S"), [*ENSEMBL, "CD3"][: x.shape[1]]
        if version == 3:
            group["features/feature_type"] = ["Gene Expression"] * 40 + ["Antibody Capture"]
    by_id = {name: [ENSEMBL[int(each[1:])] for each in genes] for name, genes in study.sets.items()}
    assert_same(study.screen(path, sets=by_id, client=client), study.screen())
    assert daskcov.covariance_test(path, study.y, **QUICK)["n_features"] == 40
    assert_same(study.screen(daskcov.convert(path, tmp_path / "c.zarr", progress=False)), study.screen())
    if version == 3:
        assert daskcov.covariance_test(path, study.y, modality="antibody capture", **QUICK)["n_features"] == 1


@pytest.mark.parametrize(("start", "genes", "given"), [("", "features", ""), ("GSM1_", "genes", "GSM1_matrix.mtx")])
def test_cell_rangers_folder(study, tmp_path, monkeypatch, start, genes, given):
    scipy.io.mmwrite(matrix := tmp_path / f"{start}matrix.mtx", sparse.coo_array(study.x.T))
    pd.DataFrame({0: ENSEMBL, 1: study.x.columns}).to_csv(
        tmp_path / f"{start}{genes}.tsv.gz", sep="\t", header=False, index=False
    )
    with pytest.raises(ValueError, match=f"needs {start}barcodes.tsv beside it"):
        study.screen(tmp_path / given)
    (tmp_path / f"{start}barcodes.tsv").write_text("\n".join(study.x.index))
    assert_same(study.screen(tmp_path / given), study.screen())
    matrix.write_text("\n".join(matrix.read_text().splitlines()[:-9]) + "\n")
    with pytest.raises(ValueError, match="cut short"):
        study.screen(tmp_path / given)
    monkeypatch.setattr("daskcov.io.formats.cell_ranger_folder.MOST_ENTRIES", 99)
    with pytest.raises(ValueError, match="more than 99 values"):
        study.screen(tmp_path / given)


def test_loom(study, tmp_path, client):
    with h5py.File(path := tmp_path / "a.loom", "w") as file:
        file.create_dataset("matrix", data=0 * study.x.T, chunks=(4, 8))
        file.create_dataset("layers/spliced", data=study.x.T, chunks=(4, 8))
        file["row_attrs/Gene"], file["col_attrs/CellID"] = study.x.columns.tolist(), study.x.index.tolist()
        file["col_attrs/group"], file["col_attrs/umap"] = study.y.to_numpy("S"), np.ones((36, 2))
    assert_same(study.screen(path, "group", layer="spliced", client=client), study.screen())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kept", ["memory", "a.h5mu", "a.zarr"])
def test_one_modality_of_a_mudata(study, tmp_path, kept):
    try:
        import mudata
    except TypeError:
        if Version(metadata.version("anndata")).release < (0, 14):
            raise
        pytest.skip("this mudata cannot be imported beside anndata 0.14 or later")
    rna = anndata.AnnData(sparse.csr_matrix(study.x), study.obs[[]], study.adata().var)
    data = mudata.MuData({"protein": anndata.AnnData(2 * study.x[::-1].add_prefix("P")), "rna": rna})
    data.obs["group"] = study.y
    if kept != "memory":
        (data.write_zarr if "zarr" in kept else data.write_h5mu)(tmp_path / kept)
        data = tmp_path / kept
    assert_same(result := study.screen(data, "group"), study.screen())
    assert said(result, "read 'rna'")
    found = daskcov.covariance_test(data, "group", modality="protein", **QUICK)["observed"]
    np.testing.assert_allclose(found, daskcov.covariance_test(2 * study.x, study.y, **QUICK)["observed"])
    with pytest.raises(ValueError, match="no modality 'atac'"):
        study.screen(data, "group", modality="atac")


@pytest.mark.parametrize("use_raw", [False, True])
def test_seuratdisks_h5ad(study, tmp_path, use_raw):
    """Only obs is marked as a data frame, text attributes may be arrays, and factors are codes."""
    with h5py.File(path := tmp_path / "seurat.h5ad", "w") as file:
        for start in ("", "raw/"):
            write_sparse(x := file.create_group(f"{start}X"), sparse.csr_array(study.x))
            x.attrs.update({"encoding-type": ["csr_matrix"], "encoding-version": ["0.1.0"], "shape": study.x.shape})
            file[f"{start}var/_index"] = file[f"{start}var/features"] = study.x.columns.tolist()
            file[f"{start}var"].attrs.update({"_index": "_index", "column-order": ["features"]})
        file["obs/_index"], file["obs/orig.ident"] = study.x.index.tolist(), np.zeros(36, "i4")
        file["obs/group"], file["obs/__categories/group"] = (study.y == "tumour").astype("i4"), ["normal", "tumour"]
        file["obs"].attrs.update({"_index": "_index", "column-order": ["orig.ident", "group"]})
        file["obs"].attrs.update({"encoding-type": "dataframe", "encoding-version": "0.1.0"})
    assert_same(study.screen(path, "group", groups=("normal", "tumour"), use_raw=use_raw), study.screen())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [2, 3, "hdf5"])
@pytest.mark.parametrize(
    "packing", [{"dtype": "i2", "scale_factor": 0.125, "add_offset": 5.0, "_FillValue": -999}, {"_FillValue": -9.0}]
)
def test_an_array_that_xarray_packed(study, tmp_path, kind, packing):
    x, sets, y = study.x.to_numpy(copy=True), {"all": range(40)}, study.y.tolist()
    x[3, 4] = np.nan
    xr.Dataset({"x": (("a", "b"), x)}).to_zarr(
        tmp_path / "a.zarr", encoding={"x": packing}, zarr_format=2 if kind == 2 else 3
    )
    array = zarr.open_array(tmp_path / "a.zarr/x")
    if kind == "hdf5":
        array = h5py.File(tmp_path / "a.nc", "w").create_dataset("x", data=array[:])
        array.attrs.update({name: [value] for name, value in packing.items() if name != "dtype"})
    assert_same(result := study.screen(array, y, sets), study.screen(x, y, sets))
    assert said(result, "unpacked")


@pytest.mark.parametrize("change", ["chdir", "replace"])
def test_a_backed_file_is_the_one_that_was_opened(study, tmp_path, monkeypatch, client, change):
    for folder, values in (("a", study.x), ("b", study.x[::-1])):
        (tmp_path / folder).mkdir()
        study.adata(values.to_numpy()).write_h5ad(tmp_path / folder / "x.h5ad")
    monkeypatch.chdir(tmp_path / "a")
    backed = anndata.read_h5ad("x.h5ad", backed="r")
    monkeypatch.chdir(tmp_path / "b") if change == "chdir" else (tmp_path / "b/x.h5ad").replace("x.h5ad")
    assert_same(study.screen(backed, client=client), study.screen())


def test_an_open_file_with_no_path(study, tmp_path, client):
    study.adata(sparse.csr_matrix(study.x)).write_h5ad(tmp_path / "a.h5ad")
    with fsspec.open(tmp_path / "a.h5ad") as opened, h5py.File(opened) as file:
        for each in (None, client):
            assert_same(study.screen(file, client=each), study.screen())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("version", [2, 3])
def test_stale_consolidated_metadata_is_not_brought_back(study, tmp_path, version):
    anndata.io.write_elem(zarr.open_group(path := tmp_path / "a.zarr", zarr_format=version), "/", study.adata())
    zarr.consolidate_metadata(path)
    group = zarr.open_group(path, mode="r+", use_consolidated=False)
    anndata.io.write_elem(group, "obs", study.obs.assign(group=np.roll(study.y, 1), new=study.y))
    assert_same(study.screen(group, "new"), study.screen())


def test_a_zipped_store_that_lost_a_chunk(study, tmp_path):
    store = daskcov.convert(study.x, tmp_path / "a.zarr", progress=False)
    assert_same(study.screen(shutil.make_archive(tmp_path / "whole", "zip", store)), study.screen())
    (store / "X/c/0/1").rename(store / "X/c/0/1.part")
    for path in (store, shutil.make_archive(tmp_path / "a", "zip", tmp_path, "a.zarr")):
        with pytest.raises(ValueError, match="lacks 1 chunk"):
            study.screen(path)


def test_zstd_needs_its_plugin_and_is_not_called_damaged(study, tmp_path):
    hdf5plugin = pytest.importorskip("hdf5plugin")
    study.adata().write_h5ad(path := tmp_path / "a.h5ad", compression=hdf5plugin.FILTERS["zstd"])
    assert_same(study.screen(path), study.screen())
    script = f"import sys, daskcov; sys.modules['hdf5plugin'] = None; daskcov.covariance_test({str(path)!r}, 'group')"
    error = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert ("pip install hdf5plugin" in error, "damaged" in error) == (True, False)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzip.compress(b"X\n\0\0\0\3\0\4\3\1"), "an RDS file.*write_h5ad"),
        (bz2.compress(b"RDX3\nX\n\0\0\0\3"), "an RData file"),
        (gzip.compress(b"^DATABASE = GeoMiame\n!Database_name = GEO\n"), "a SOFT file.*series matrix"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "xls.*Save it as xlsx"),
        (gzip.compress(b"\x89HDF\r\n\x1a\n"), "Decompress it first"),
        ("0/DATA/0/matrix", "a GCTX file.*gctx2gct"),
        ("cell.names", "an h5Seurat file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_other_formats_are_named_with_the_way_to_convert_them(study, tmp_path, content, words):
    if isinstance(content, str):
        with h5py.File(tmp_path / "file", "w") as file:
            file[content] = np.eye(3)
    else:
        (tmp_path / "file").write_bytes(content)
    for role in ("data", "sets", "pheno"):
        with pytest.raises(ValueError, match=words):
            study.screen(**{role: tmp_path / "file"})
