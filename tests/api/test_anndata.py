import anndata
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import QUICK, assert_same
from scipy import sparse

import daskcov


@pytest.mark.parametrize("where", ["memory", "h5ad", "zarr", "backed", "lazy"])
@pytest.mark.parametrize("choice", [{"layer": "log"}, {"use_raw": True}])
def test_layers_raw_symbols_and_masks(study, tmp_path, where, choice):
    if where == "lazy" and "use_raw" in choice:
        pytest.skip("anndata reads no .raw lazily")
    adata = study.adata(sparse.csr_matrix(study.x))
    adata.var["symbol"], adata.obs["keep"] = adata.var_names, np.arange(36) > 2
    adata.var_names = [f"ENSG{at}" for at in range(40)]
    adata.layers["log"] = adata.X.copy()
    if "use_raw" in choice:
        adata.raw = adata.copy()
        adata = adata[:, 5:9].copy()
    adata.X = adata.X * 0
    adata.write_h5ad(tmp_path / "a.h5ad")
    adata.write_zarr(tmp_path / "a.zarr")
    data = {
        "memory": lambda: adata,
        "h5ad": lambda: tmp_path / "a.h5ad",
        "zarr": lambda: tmp_path / "a.zarr",
        "backed": lambda: anndata.read_h5ad(tmp_path / "a.h5ad", backed="r"),
        "lazy": lambda: anndata.experimental.read_lazy(tmp_path / "a.zarr"),
    }[where]()
    assert_same(
        study.screen(data, "group", gene_symbols="symbol", mask_obs="keep", **choice), study.screen(study.x[3:])
    )


@pytest.mark.parametrize("where", ["memory", "backed", "lazy"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_views(study, tmp_path, where, form, small_chunks):
    adata = study.adata(form(study.x))
    adata.write_h5ad(tmp_path / "a.h5ad")
    if where != "memory":
        path = tmp_path / "a.h5ad"
        adata = anndata.read_h5ad(path, backed="r") if where == "backed" else anndata.experimental.read_lazy(path)
    rows, columns = np.random.default_rng(0).permutation(36)[:30], np.arange(39, 0, -1)
    view = adata[rows, columns]
    assert_same(study.screen(view, "group"), study.screen(study.x.iloc[rows, columns]))
    assert view.is_view


@pytest.mark.parametrize("by", [None, "batch"])
@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
def test_what_goes_into_uns_survives(study, tmp_path, kind, by):
    adata, sets = study.adata(), study.sets | {"a/b <i>": study.sets["hit"], "none": []}
    options = QUICK | {"by": by, "groups": ("normal", "tumour"), "rng": 2**70}
    assert daskcov.tl.screen(adata, "group", sets, key_added="cov", **options) is None
    getattr(adata, f"write_{kind}")(tmp_path / f"a.{kind}")
    back, expected = (
        getattr(anndata, f"read_{kind}")(tmp_path / f"a.{kind}"),
        daskcov.screen(adata, "group", sets, **options),
    )
    pd.testing.assert_frame_equal(daskcov.get.screen_df(back, key="cov"), daskcov.to_table(expected))
    result = daskcov.get.screen_result(back, key="cov")
    xr.testing.assert_equal(result.reindex_like(expected), expected)
    assert result.attrs == {name: value for name, value in expected.attrs.items() if value is not None}


def test_copy_leaves_the_original_alone(study):
    adata = study.adata()
    assert "daskcov" in daskcov.tl.screen(adata, "group", study.sets, copy=True, **QUICK).uns
    with pytest.raises(KeyError, match=r"Run daskcov\.tl\.screen first"):
        daskcov.get.screen_df(adata)
    with pytest.raises(ValueError, match="no '/'"):
        daskcov.tl.screen(adata, "group", study.sets, key_added="a/b")


@pytest.mark.parametrize("name", ["v0.5.0.h5ad", "v0.7.8.h5ad", "v0.7.8.zarr.zip"])
@pytest.mark.filterwarnings("ignore")
def test_old_files_open(real, name):
    (path,) = (real / "old_anndata").glob(f"*{name}")
    (twin,) = (real / "old_anndata").glob(f"*{name.replace('zarr.zip', 'h5ad')}")
    x = anndata.read_h5ad(twin).X
    x = oracle_dense(x)
    centred = x - x.mean(axis=0)
    np.testing.assert_allclose(daskcov.kernel(path)["A"], (centred @ centred.T) ** 2, rtol=1e-9, atol=1e-9)


def oracle_dense(x):
    return (x.toarray() if sparse.issparse(x) else x).astype(float)


def test_a_file_with_no_x_says_so(real):
    (path,) = (real / "old_anndata").glob("*v0.11.4.h5ad")
    with pytest.raises(ValueError, match="has no X"):
        daskcov.kernel(path)
