"""Damaged data gives an error, never a number."""

import dask.array as da
import numpy as np
import pytest
import zarr
from helpers import warned
from scipy import sparse
from sources import make_source, screen_of

import daskcov

CODECS = {
    "zstd": {},
    "none": {"compressors": None},
    "blosc": {"compressors": zarr.codecs.BloscCodec()},
    "stored blosc": {"compressors": zarr.codecs.BloscCodec(clevel=0)},
    "format 2": {"zarr_format": 2, "compressors": {"id": "blosc", "clevel": 0}},
    "shards": {"shards": (36, 20)},
}


def cut(path, share):
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("share", [0, 0.5, 0.99])
def test_a_truncated_chunk(study, tmp_path, codec, share):
    zarr.create_array(path := tmp_path / "a.zarr", data=study.x.to_numpy(), chunks=(36, 10), **CODECS[codec])
    cut(path / ("0.1" if codec == "format 2" else "c/0/1"), share)
    with pytest.raises(ValueError, match=r"Could not read a\.zarr"):
        screen_of(study, path)
    with pytest.raises((ValueError, RuntimeError)):
        screen_of(study, da.from_zarr(path))


@pytest.mark.parametrize("kind", ["h5ad dense", "h5ad csr", "zip csr"])
def test_a_truncated_file(study, tmp_path, kind):
    from pathlib import Path

    cut(path := Path(make_source(kind, study, tmp_path)), 0.7)
    with pytest.raises(ValueError, match="damaged"):
        screen_of(study, path)


def test_sparse_indices_out_of_range(study, tmp_path):
    path = make_source("zarr3 csr", study, tmp_path)
    zarr.open_array(path / "X/indices")[3] = 999
    with pytest.raises(ValueError, match="Could not read"):
        screen_of(study, path)


@pytest.mark.parametrize(("form", "chunk"), [(np.asarray, "X/c/0/1"), (sparse.csr_matrix, "X/data/c/1")])
def test_a_converted_store_that_lost_a_chunk(study, tmp_path, small_chunks, form, chunk):
    x = study.x.to_numpy() * (np.arange(40) < 10)
    path = daskcov.convert(form(x), tmp_path / "a.zarr")
    assert not screen_of(study, path).attrs["warnings"]
    (path / chunk).unlink()
    with pytest.raises(ValueError, match="lacks 1 chunk"):
        screen_of(study, path)


def test_an_absent_chunk_in_another_store_warns(study, tmp_path):
    path = make_source("zarr-path both", study, tmp_path)
    (path / "c/1/1").unlink()
    assert warned(screen_of(study, path), "no file for 1 chunk")
