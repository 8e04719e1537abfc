"""Reading from web servers, archives and file:// URLs."""

import shutil
import zipfile

import h5py
import numpy as np
import pytest
from helpers import assert_same
from servers import web_server

import daskcov


@pytest.fixture
def files(study, tmp_path):
    adata = study.adata()
    adata.layers["twice"] = 2 * adata.X
    adata.write_h5ad(tmp_path / "a.h5ad")
    adata.write_zarr(tmp_path / "a.zarr")
    (tmp_path / "a.zarr/.zmetadata").unlink(missing_ok=True)
    if (root := tmp_path / "a.zarr/zarr.json").exists():
        root.write_text('{"zarr_format": 3, "node_type": "group", "attributes": {"encoding-type": "anndata"}}')
    daskcov.convert(adata, tmp_path / "converted.zarr", progress=False)
    return tmp_path


@pytest.mark.parametrize("listings", [200, 403, 404])
def test_stores_are_read_whatever_a_listing_gets(study, files, listings):
    study.screen(out=files / "r.zarr")
    with web_server(files, listings=listings) as url:
        assert_same(study.screen(f"{url}/converted.zarr", "group"), study.screen())
        assert_same(study.screen(f"{url}/a.zarr", "group", layer="twice"), study.screen(2 * study.x))
        assert_same(daskcov.open_result(f"{url}/r.zarr"), study.screen())


@pytest.mark.parametrize("listings", [200, 403, 404])
def test_a_lost_chunk_is_an_error(study, files, listings):
    shutil.rmtree(files / "converted.zarr/X/c")
    with web_server(files, listings=listings) as url, pytest.raises((ValueError, OSError), match="chunk"):
        study.screen(f"{url}/converted.zarr", "group")


@pytest.mark.parametrize("ranges", [True, False])
def test_an_h5ad_with_and_without_range_requests(study, files, ranges, monkeypatch):
    monkeypatch.setattr("daskcov.io.places.url.BLOCK_BYTES", 8192)
    with web_server(files, ranges=ranges) as url:
        assert_same(study.screen(f"{url}/a.h5ad", "group"), study.screen())
        monkeypatch.setattr("daskcov.io.places.url.MOST_UNRANGED_BYTES", 8192)
        if not ranges:
            with pytest.raises(ValueError, match="sends only whole files"):
                study.screen(f"{url}/a.h5ad", "group")


def test_a_file_within_an_archive(study, files, client):
    with zipfile.ZipFile(files / "all.zip", "w") as archive:
        archive.write(files / "a.h5ad", "a.h5ad")
    with web_server(files) as url:
        for place in (f"{url}/all.zip", files / "all.zip", (files / "all.zip").as_uri()):
            assert_same(study.screen(f"zip://a.h5ad::{place}", "group", client=client), study.screen())


def test_a_file_url_may_hold_an_encoded_space(study, files):
    (folder := files / "my data").mkdir()
    source = (files / "a.h5ad").rename(folder / "a.h5ad")
    assert_same(study.screen(source.as_uri(), "group", out=(folder / "r.zarr").as_uri()), study.screen())
    assert (folder / "r.zarr/zarr.json").exists()


def test_an_h5ad_from_before_anndata_0_7(study, tmp_path):
    with h5py.File(tmp_path / "old.h5ad", "w") as file:
        file["X"] = study.x.to_numpy()
        file["obs"] = np.array(list(zip(study.x.index, study.y, strict=True)), [("index", "S8"), ("group", "S8")])
        file["var"] = np.array([(name,) for name in study.x.columns], [("index", "S8")])
    with web_server(tmp_path) as url:
        assert_same(study.screen(f"{url}/old.h5ad", "group"), study.screen())


def test_a_password_or_a_token_in_a_url_is_never_repeated(study, files, capsys):
    with web_server(files) as url:
        private = url.replace("//", "//me:hunter22@") + "/{}.h5ad?token=abcd1234"
        result = study.screen(private.format("a"), "group", progress=True, out=files / "r.zarr")
        with pytest.raises(FileNotFoundError) as caught:
            study.screen(private.format("absent"), "group")
    daskcov.pl.report(result, files / "r.html")
    seen = [str(caught.value), str(result.attrs), *capsys.readouterr(), (files / "r.html").read_text()]
    assert not [text for text in seen if "hunter22" in text or "abcd1234" in text]


@pytest.mark.parametrize("name", ["a.zarr", "converted.zarr"])
def test_a_zipped_store_behind_a_url(study, files, name):
    study.screen(out=files / "r.zarr")
    shutil.make_archive(files / "data", "zip", files, name)
    shutil.make_archive(files / "r", "zip", files, "r.zarr")
    with web_server(files) as url:
        for place in (f"{url}/data.zip", f"zip://{name}::{url}/data.zip"):
            assert_same(study.screen(place, "group"), study.screen())
        assert_same(daskcov.open_result(f"zip://r.zarr::{url}/r.zip"), study.screen())
        with pytest.raises(FileNotFoundError, match="not there"):
            study.screen(f"zip://b.h5ad::{url}/data.zip", "group")
        with pytest.raises(ValueError, match="archive is a zip"):
            study.screen(f"zip://a.h5ad::{url}/a.h5ad", "group")
