"""Storage that refuses, or loses a file in the middle of a read."""

import asyncio

import fsspec
import numpy as np
import pytest
import zarr
from fsspec.implementations.memory import MemoryFileSystem
from zarr.abc.store import RangeByteRequest, SuffixByteRequest
from zarr.core.buffer import default_buffer_prototype
from zarr.storage import LocalStore

from daskcov.io.matrices.stores import Guard
from daskcov.io.places import UrlPlace


class Forbidding(MemoryFileSystem):
    """It raises what gcsfs raises for the status 403."""

    protocol = "forbidding"

    def cat_file(self, path, start=None, end=None):
        raise OSError(f"Forbidden: b/bucket/o/{path}\nThe caller does not have storage.objects.get access.")


@pytest.fixture
def forbidden():
    fsspec.register_implementation("forbidding", Forbidding, clobber=True)
    return UrlPlace("forbidding://bucket/x.zarr")


def test_a_refusal_of_google_cloud_is_no_network_fault(forbidden):
    with pytest.raises(PermissionError, match="Not allowed to read"):
        forbidden.read()


def test_a_refused_chunk_may_be_one_that_was_never_written(forbidden):
    with pytest.raises(PermissionError, match="s3:ListBucket"):
        asyncio.run(forbidden.zarr_store().get("X/c/0/0", default_buffer_prototype()))


class Vanishing(LocalStore):
    """A shard is deleted as soon as its index has been read."""

    async def get(self, key, prototype=None, byte_range=None):
        value = await super().get(key, prototype, byte_range)
        if isinstance(byte_range, SuffixByteRequest):
            (self.root / key).unlink()
        return value


@pytest.fixture
def sharded(tmp_path):
    zarr.create_array(tmp_path, shape=(8, 8), chunks=(2, 2), shards=(8, 8), dtype="f4")[:] = np.ones((8, 8))
    return Guard(Vanishing(tmp_path, read_only=True))


def test_a_shard_that_vanishes_does_not_become_zeros(sharded):
    with pytest.raises(ValueError, match="c/0/0 is missing"):
        zarr.open_array(sharded, mode="r")[:2, :2]


def test_nor_does_it_when_its_chunks_are_asked_for_together(sharded):
    async def read():
        prototype = default_buffer_prototype()
        await sharded.get("c/0/0", prototype, SuffixByteRequest(8))
        return [each async for each in sharded.get_ranges("c/0/0", [RangeByteRequest(0, 4)], prototype=prototype)]

    with pytest.raises(ValueError, match="c/0/0 is missing"):
        asyncio.run(read())
