"""Opening Zarr stores and HDF5 files so that unseen or damaged data is an error, never a number."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

import h5py
import zarr
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, Store
from zarr.core.sync import collect_aiterator
from zarr.storage import FsspecStore, LocalStore, MemoryStore, WrapperStore, ZipStore

from daskcov.io.paths import file_name, is_url, open_binary

# An open array or group, of Zarr or of h5py.
Node: TypeAlias = Any
_METADATA = ("zarr.json", ".zarray", ".zattrs", ".zgroup", ".zmetadata")
# An array with this attribute has a file for every chunk, even one of zeros.
ALL_WRITTEN = "daskcov_all_chunks_written"


def unseen_error(where: object) -> FileNotFoundError:
    return FileNotFoundError(
        f"A worker cannot see {where}. Put the data where every machine has it under one path, or pass a URL."
    )


class Guard(WrapperStore):
    """Zarr reads an absent store or an empty shard as zeros, and Blosc decodes a cut chunk from what follows it."""

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        value = await self._store.get(key, prototype, byte_range)
        if key.endswith(_METADATA):
            return value
        if value is None:
            await self._metadata(key, prototype)
        elif len(value) < _least_bytes(byte_range) or (
            byte_range is None and _ends_early(value) and b"blosc" in await self._metadata(key, prototype)
        ):
            raise ValueError(f"the chunk {key} is cut short")
        return value

    async def _metadata(self, key: str, prototype: BufferPrototype) -> bytes:
        for folder in PurePosixPath(key).parents:
            for name in _METADATA[:2]:
                if (found := await self._store.get(str(folder / name), prototype)) is not None:
                    return bytes(found.to_bytes())
        raise unseen_error(self._store)


def _least_bytes(byte_range: ByteRequest) -> int:
    if hasattr(byte_range, "end"):
        return int(byte_range.end - byte_range.start)
    return int(getattr(byte_range, "suffix", 1))


def _ends_early(value: Buffer) -> bool:
    header = value[:16].to_bytes()
    return len(header) < 16 or (header[0] == 2 and int.from_bytes(header[12:], "little") > len(value))


def guarded(store: Store) -> Store:
    if type(store) is LocalStore:
        store = LocalStore(Path(store.root).absolute(), read_only=True)
    return Guard(store.with_read_only(True) if isinstance(store, MemoryStore | FsspecStore) else store)


def unwritten_chunks(array: Node) -> int:
    """How many chunks have no file; 0 where the store cannot say."""
    if not isinstance(array, zarr.Array) or not array.size or not array.store.supports_listing:
        return 0
    try:
        keys = collect_aiterator(array.store.list_prefix(f"{array.path}/" if array.path else ""))
    except (OSError, NotImplementedError):
        return 0
    written = sum(not key.endswith(_METADATA) for key in keys)
    steps = zip(array.shape, array.shards or array.chunks, strict=True)
    return max(math.prod(-(-size // step) for size, step in steps) - written, 0) if keys else 0


@dataclass(frozen=True)
class Location:
    """An array or a group. It is opened anew in each task, since open files do not travel."""

    source: Any  # an address, or a Zarr store that has none
    kind: str  # "zarr", "zip" or "hdf5"
    key: str = ""

    @property
    def name(self) -> str:
        return file_name(self.source) if isinstance(self.source, str) else "the Zarr store"

    def at(self, key: str) -> "Location":
        return Location(self.source, self.kind, f"{self.key}/{key}".strip("/"))

    @contextmanager
    def open(self) -> Iterator[Node]:
        """Whatever fails within is reported as a fault of the file."""
        if isinstance(self.source, str) and not is_url(self.source) and not Path(self.source).exists():
            raise unseen_error(self.source)
        with ExitStack() as stack:
            try:
                yield self._hdf5(stack) if self.kind == "hdf5" else self._zarr(stack)
            except (MemoryError, ImportError, PermissionError, Refusal):
                raise
            except Exception as error:
                kind = FileNotFoundError if isinstance(error, FileNotFoundError) else ValueError
                raise kind(
                    f"Could not read {self.name} ({error}). If it is damaged or incomplete, copy or write it again."
                ) from error

    def _hdf5(self, stack: ExitStack) -> Node:
        source = stack.enter_context(open_binary(self.source)) if is_url(self.source) else self.source
        try:
            file = h5py.File(source, "r")
        except OSError:  # locked by a backed AnnData in another process, or on a disk that has no locks
            file = h5py.File(source, "r", locking=False)
        return stack.enter_context(file)[self.key or "/"]

    def _zarr(self, stack: ExitStack) -> Node:
        store, key = self.source, self.key
        if self.kind == "zip":
            key = f"{self._zip_root()}/{key}".strip("/")
            if is_url(store):
                store = FsspecStore.from_url(f"zip://::{store}", read_only=True)
            else:
                store = ZipStore(store, mode="r")
                stack.callback(lambda zipped=store: zipped._is_open and zipped.close())  # type: ignore[misc]
        elif isinstance(store, str):
            store = FsspecStore.from_url(store, read_only=True) if is_url(store) else LocalStore(store)
        return zarr.open(guarded(store), mode="r", path=key or None)

    def _zip_root(self) -> str:
        """A zipped folder has its own name in front of every key."""
        with open_binary(self.source) as file, zipfile.ZipFile(file) as archive:
            marks = [name.rpartition("/") for name in archive.namelist()]
        return min((folder for folder, _, name in marks if name in _METADATA), key=len, default="")


class Refusal(ValueError):
    """An error of our own about an open file's content, which needs no further words."""


def location_of(node: Node) -> Location:
    """Where an open array or group lives."""
    if isinstance(node, h5py.HLObject):
        if node.file.mode != "r":
            node.file.flush()
        return Location(str(Path(node.file.filename).absolute()), "hdf5", node.name.strip("/"))
    store = node.store
    if type(store) is LocalStore:
        return Location(str(Path(store.root).absolute()), "zarr", node.path)
    if type(store) is ZipStore:
        root = Location(str(Path(store.path).absolute()), "zip")
        return root.at(node.path.removeprefix(root._zip_root()).strip("/"))
    return Location(store, "zarr", node.path)
