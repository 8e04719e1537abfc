"""Every container gives the same result, on threads and on worker processes."""

from collections import Counter
from unittest import mock

import anndata
import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from helpers import QUICK, assert_same, never_called
from scipy import sparse
from sources import KINDS, make_source, screen_of, write_zarr

import daskcov
from daskcov.arrays import dense
from daskcov.engine.cluster import Resources
from daskcov.measures.budget import limits


@pytest.fixture(params=KINDS)
def source(request, study, tmp_path, small_chunks):
    return make_source(request.param, study, tmp_path)


@pytest.fixture
def on_disk(monkeypatch):
    monkeypatch.setattr(Resources, "for_stage", 0)


def test_screen(study, source):
    assert_same(screen_of(study, source), study.screen())


def test_screen_on_workers_through_scratch_files(study, source, client, on_disk, tmp_path):
    mask = np.arange(36) % 7 > 0
    assert_same(
        screen_of(study, source, client=client, mask_obs=mask, scratch=tmp_path / "s"), study.screen(mask_obs=mask)
    )
    assert list((tmp_path / "s").iterdir()) == []


def test_one_set_reduced_chunk_by_chunk(study, source, monkeypatch):
    expected = daskcov.covariance_test(study.x, study.y, **QUICK)
    monkeypatch.setattr(limits, "worth_reducing", lambda sets: sets.p > 0)
    monkeypatch.setattr("daskcov.engine.staging.keeping_tasks", never_called)  # nothing may be staged
    assert_same(daskcov.covariance_test(source, study.y.to_numpy(), **QUICK), expected)


def test_kernel(study, source):
    x = study.x.to_numpy() - study.x.to_numpy().mean(axis=0)
    kernel = daskcov.kernel(source).compute()
    np.testing.assert_allclose(kernel["A"], (x @ x.T) ** 2, atol=1e-9)
    np.testing.assert_allclose(kernel["w"], x.sum(axis=1) ** 2, atol=1e-9)
    np.testing.assert_allclose(kernel["b"], ((x @ x.T) ** 2).sum(axis=1))


def test_convert(study, source, tmp_path):
    path = daskcov.convert(source, tmp_path / "new" / "converted.zarr")
    np.testing.assert_array_equal(dense(anndata.read_zarr(path).X), study.x)
    assert_same(screen_of(study, path), study.screen())
    assert [entry.name for entry in path.parent.iterdir()] == ["converted.zarr"]


def test_large_sets_of_a_screen_are_reduced_from_the_stage(study, client, small_chunks, monkeypatch):
    expected = study.screen(residualize="once")
    monkeypatch.setattr(limits, "worth_reducing", lambda sets: sets.p > 7)
    assert_same(study.screen(residualize="once", client=client), expected)


@pytest.mark.parametrize("kind", ["zarr3 csr", "zarr-path both", "dask columns"])
def test_a_kernel_of_stored_data_is_lazy(study, tmp_path, kind, small_chunks, on_disk):
    source = make_source(kind, study, tmp_path)
    with (
        dask.config.set(scheduler=mock.Mock(side_effect=AssertionError)),
        mock.patch("daskcov.values.recipe.Recipe.prepare") as prepare,
    ):
        assert isinstance(daskcov.kernel(source)["A"].data, da.Array)
        assert not prepare.called
    kernel = daskcov.kernel(source, [3, 9, 20], scale=True, scratch=tmp_path / "s").compute()
    np.testing.assert_allclose(kernel["A"], daskcov.kernel(study.x.iloc[:, [3, 9, 20]], scale=True)["A"], atol=1e-12)
    assert not list(tmp_path.glob("s/*"))


def test_a_lazy_kernel_reports_missing_values(study):
    x = da.from_array(study.x.assign(G3=np.nan).to_numpy())
    with pytest.warns(daskcov.DaskcovWarning, match="1 feature"):
        assert np.flatnonzero(~daskcov.kernel(x)["used"].to_numpy()).tolist() == [3]
    with pytest.raises(ValueError, match="missing='drop'"):
        daskcov.kernel(x, missing="raise").compute()


@pytest.mark.parametrize("kind", ["zarr-path rows", "zarr-path columns", "zarr3 csr", "zarr3 csc"])
def test_the_source_is_scanned_once_however_many_sets(study, tmp_path, kind, small_chunks, on_disk, monkeypatch):
    source, reads, get = make_source(kind, study, tmp_path), Counter(), zarr.storage.LocalStore.get

    def counting(self, key, *arguments, **settings):
        reads[key] += 1
        return get(self, key, *arguments, **settings)

    monkeypatch.setattr(zarr.storage.LocalStore, "get", counting)
    daskcov.screen(source, study.y.to_numpy(), {at: range(at % 30, at % 30 + 10) for at in range(90)}, **QUICK)
    assert max(count for key, count in reads.items() if key.startswith(("c/", "X/data/c", "X/indices/c"))) == 1


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize("missing", ["drop", "mean"])
def test_collapse_out_of_core(study, tmp_path, small_chunks, on_disk, form, missing):
    x = study.x.copy()
    x.iloc[4, 6] = np.nan
    adata = study.adata(form(x))
    adata.var["gene"] = genes = [None if at == 9 else f"g{at * 7 % 11}" for at in range(40)]
    sets = {"a": [f"g{at}" for at in range(7)], "b": [f"g{at}" for at in range(4, 11)]}
    means = (x.fillna(x.mean()) if missing == "mean" else x.assign(G6=np.nan)).T.groupby(np.array(genes)).mean().T
    found = study.screen(
        write_zarr(adata, tmp_path / "a.zarr"), sets=sets, gene_symbols="gene", collapse="mean", missing=missing
    )
    assert_same(found, study.screen(means, sets=sets))


def test_sparse_duplicates_are_summed_and_the_callers_matrix_stays(study):
    whole = sparse.csr_matrix(study.x)
    halves = sparse.csr_matrix(
        (np.repeat(whole.data / 2, 2), np.repeat(whole.indices, 2), 2 * whole.indptr), whole.shape
    )
    assert_same(screen_of(study, halves), study.screen())
    assert len(halves.data) == 2 * whole.nnz


def test_convert_replaces_only_what_it_wrote(study, tmp_path):
    path = daskcov.convert(study.x, tmp_path / "a.zarr", pheno=study.obs)
    assert_same(study.screen(path, "group"), study.screen())
    with pytest.raises(ValueError, match="overwrite=True"):
        daskcov.convert(study.x, path)
    assert anndata.read_zarr(daskcov.convert(study.x[:9], path, overwrite=True)).n_obs == 9
    with pytest.raises(ValueError, match="left alone"):
        daskcov.convert(study.x, write_zarr(study.adata(), tmp_path / "theirs.zarr"), overwrite=True)
