import tracemalloc

import anndata
import dask.array
import numpy as np
import pytest
from helpers import QUICK, assert_same, make_counts, said, warned
from scipy import sparse

import daskcov

SETS = {"coupled": [f"G{at}" for at in range(6)], "null": [f"G{at}" for at in range(10, 18)]}


def screen(cells, **options):
    return daskcov.screen(cells, "condition", SETS, **{"unit": "donor", "measure": "counts"} | QUICK | options)


def logged(cells):
    out = cells.copy()
    out.X = np.log1p(100 * cells.X / cells.X.sum(axis=1, keepdims=True))
    return out


def test_expression_alone_is_no_hit_and_a_shared_factor_is():
    cells = make_counts(40, 200, coupled=6)
    stimulated = (cells.obs["condition"] == "stim").to_numpy()
    cells.X[stimulated, 10:18] = np.random.default_rng(0).binomial(cells.X[stimulated, 10:18].astype(int), 0.3)
    assert screen(logged(cells), measure="covariance")["combined_pvalue"].sel(gene_set="null") < 0.02
    found = screen(cells)
    assert found["combined_pvalue"][0] < 0.02 < 0.1 < found["combined_pvalue"][1]
    assert found["correlation_to"][0] > found["correlation_from"][0] + 0.1
    assert not found.attrs["warnings"]


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize("kept", ["memory", "dask", "cells.h5ad", "cells.zarr"])
def test_depth_is_over_all_features_wherever_they_lie(form, kept, tmp_path, small_chunks, request):
    cells = make_counts(8, p=60)
    expected = screen(cells, by="type", min_cells=5)
    assert (screen(cells[:, :59], by="type", min_cells=5)["observed"] != expected["observed"]).all()
    source = cells = anndata.AnnData(form(cells.X), cells.obs, cells.var)
    if kept == "dask":
        cells.X = dask.array.from_array(cells.X, chunks=(100, 25), asarray=False)
    elif kept != "memory":
        (cells.write_zarr if "zarr" in kept else cells.write_h5ad)(source := tmp_path / kept)
    client = request.getfixturevalue("client") if form is sparse.csr_matrix else None
    assert_same(screen(source, by="type", min_cells=5, client=client), expected)


def test_a_view_has_the_depths_of_its_copy():
    view = make_counts()[::-1, 2:25]
    assert_same(screen(view), screen(view.copy()))


def test_each_chunk_is_read_once():
    cells, reads = make_counts(), []
    cells.X = dask.array.from_array(cells.X, chunks=(200, 10)).map_blocks(
        lambda chunk: reads.append(1) or chunk, meta=cells.X[:0, :0]
    )
    screen(cells)
    assert len(reads) == cells.X.npartitions


def test_sparse_counts_are_never_made_dense():
    x = sparse.random_array((40_000, 400), density=0.01, rng=0, format="csr").ceil()
    donor, options = np.arange(40_000) % 40, {"measure": "counts", "features": slice(200), **QUICK}
    daskcov.covariance_test(x[:4000], donor[:4000] % 2, unit=donor[:4000], **options)
    tracemalloc.start()
    daskcov.covariance_test(x, donor % 2, unit=donor, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40_000 * 200 * 8 * 0.75


@pytest.mark.parametrize("stored", [False, True])
def test_other_values_are_refused_with_the_place_of_the_counts(stored, tmp_path):
    counts = make_counts()

    def refused(cells, text, **options):
        cells.write_h5ad(tmp_path / "cells.h5ad")
        with pytest.raises(ValueError, match=f"needs raw counts.*{text}"):
            screen(tmp_path / "cells.h5ad" if stored else cells, **options)

    refused(cells := logged(counts), "looks logged")
    cells.layers["other"], cells.raw = cells.X - 1, counts
    refused(cells, r"are in \.raw \(pass use_raw=True\)\.$")
    cells.layers["umi"] = sparse.csr_matrix(counts.X)
    refused(cells, "or the layer 'umi'")
    assert_same(screen(cells, layer="umi"), screen(cells, use_raw=True))
    counts.layers["negative"] = -counts.X
    refused(counts, "are in X", layer="negative")
    counts.X[-1, -1] = -1  # in no set, but part of the depth
    refused(counts, "such as -1")


def test_a_refusal_crosses_the_cluster(client, tmp_path):
    (cells := logged(make_counts())).layers["umi"] = make_counts().X
    cells.write_h5ad(tmp_path / "cells.h5ad")
    with pytest.raises(ValueError, match="pass layer='umi'"):
        screen(tmp_path / "cells.h5ad", client=client)


def test_depth_is_checked():
    cells = make_counts()
    cells.obs["total"] = 100 * cells.X.sum(axis=1)
    for wrong, text in (("type", "no labels"), ("age", "no negative"), (np.log(cells.obs["total"]), "looks logged")):
        with pytest.raises(ValueError, match=text):
            screen(cells, depth=wrong)
    cells.obs.loc[["c1", "c2"], "total"] = 0, np.nan
    found = screen(cells, depth="total")
    assert (found.attrs["samples_left_out"], found.attrs["depth"]) == (["c1", "c2"], "total")
    assert said(screen(cells, depth="total", measure="covariance"), "depth has no effect")


def test_empty_cells_and_missing_values_in_no_set_stop_nothing():
    cells = make_counts(40, coupled=6)
    cells.X[:5] = 0
    cells.X[9, -1] = np.nan
    found = screen(cells)
    assert found["combined_pvalue"][0] < 0.02
    assert not found.attrs["warnings"]


def test_a_store_knows_when_the_depths_change(tmp_path):
    cells = make_counts()
    assert_same(screen(cells, out=tmp_path / "r.zarr"), screen(cells, out=tmp_path / "r.zarr"))
    with pytest.raises(ValueError, match="depth"):
        screen(cells, out=tmp_path / "r.zarr", depth=np.arange(cells.n_obs) + 100)
    cells.X[0, -1] += 1
    with pytest.raises(ValueError, match="data"):
        screen(cells, out=tmp_path / "r.zarr")


@pytest.mark.parametrize("measure", ["covariance", "correlation"])
def test_other_measures_point_to_this_one(measure):
    counts = make_counts()
    (cells := logged(counts)).layers["umi"] = counts.X
    assert warned(screen(cells, measure=measure), "with measure='counts'. The counts are in the layer 'umi'")
    assert warned(screen(counts, measure=measure), "Pass measure='counts'")
    cells.X = np.arcsinh(np.random.default_rng(0).normal(5, 3, cells.shape))
    assert not screen(cells, measure=measure).attrs["warnings"]


@pytest.mark.parametrize("scaling", [{}, {"max_value": 2}, {"zero_center": False}])
@pytest.mark.parametrize("options", [{"unit": None}, {"by": "type", "min_cells": 5}])
def test_scaled_values_warn_if_the_data_from_before_is_there(scaling, options):
    scanpy = pytest.importorskip("scanpy")
    cells, options = logged(make_counts()), options | {"measure": "covariance"}
    cells.raw = cells.copy()
    assert not warned(screen(cells, **options), "scaled")
    scanpy.pp.scale(cells, **scaling)
    assert warned(screen(cells, **options), "from before is in .raw (pass use_raw=True)")
    assert not warned(screen(cells, use_raw=True, **options), "scaled")
    del cells.raw
    assert not warned(screen(cells, **options), "scaled")


def test_competitive_and_mcc_run_on_counts(monkeypatch):
    monkeypatch.setattr("daskcov.inference.background.FIRST_DRAWS", 40)
    monkeypatch.setattr("daskcov.inference.background.LEVELS", 1)
    cells = make_counts(20, 520, coupled=6)
    found = screen(cells, competitive=True)
    assert found["combined_pvalue"][0] < 0.05 < found["combined_pvalue"][1]
    np.testing.assert_array_equal(found["score"], screen(cells)["score"])
    assert screen(cells, method="mcc")["pvalue"][0] < 0.01


def test_the_null_distribution_is_that_of_the_test():
    cells = make_counts()
    options = {"unit": "donor", "measure": "counts", "n_permutations": 99, "progress": False}
    null = daskcov.null_distribution(cells, "condition", SETS["null"], **options)
    tested = daskcov.covariance_test(cells, "condition", SETS["null"], min_pvalue=None, stop_after=None, **options)
    np.testing.assert_allclose(null["observed"], tested["observed"])
    assert (null["null"] >= null["observed"]).sel(statistic="Q").sum() == tested["n_extreme"].sel(statistic="Q")
