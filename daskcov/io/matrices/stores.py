"""Opening Zarr stores and HDF5 files so that unseen or damaged data is an error, never a number."""

import os
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

import h5py
import numpy as np
import zarr
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, Store
from zarr.core.sync import collect_aiterator
from zarr.storage import FsspecStore, LocalStore, MemoryStore, WrapperStore, ZipStore

from daskcov.io.names import text_of
from daskcov.io.paths import file_name, is_url, open_binary

# An open array or group, of Zarr or of h5py.
Node: TypeAlias = Any
METADATA = ("zarr.json", ".zarray", ".zattrs", ".zgroup", ".zmetadata")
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
        if key.endswith(METADATA):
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
            for name in METADATA[:2]:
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
    steps = zip(array.shape, array.shards or array.chunks, strict=True)
    places, known = product(*(range(-(-size // step)) for size, step in steps)), set(keys)
    names = (f"{array.path}/{array.metadata.encode_chunk_key(place)}".lstrip("/") for place in places)
    return sum(name not in known for name in names) if keys else 0


def attribute(node: Node, name: str) -> str | None:
    """Text, which R writes as an array of one string."""
    value = node.attrs.get(name)
    return None if value is None or not np.size(value) else text_of(np.ravel(value)[0])


@cache
def _load_filters() -> None:
    with suppress(ImportError):
        import hdf5plugin  # noqa: F401 - it registers its filters with h5py


def _lacks_filter(node: Node) -> bool:
    def lacks(_: str, each: Node) -> bool | None:
        if not isinstance(each, h5py.Dataset):
            return None
        settings = each.id.get_create_plist()
        return (
            not all(h5py.h5z.filter_avail(settings.get_filter(at)[0]) for at in range(settings.get_nfilters())) or None
        )

    with suppress(Exception):  # a damaged file is reported as such
        return isinstance(node, h5py.HLObject) and bool(node.file.visititems(lacks))
    return False


@dataclass(frozen=True)
class Location:
    """An array or a group. It is opened anew in each task, since open files do not travel."""

    source: Any  # an address, or a Zarr store or an open HDF5 file that has none
    kind: str  # "zarr", "zip" or "hdf5"
    key: str = ""
    transposed: bool = False  # whether the matrices are features × samples
    consolidated: bool | None = None  # False where the user's own group does without that metadata

    @property
    def name(self) -> str:
        return file_name(self.source) if isinstance(self.source, str) else "the open file or store"

    @property
    def on_client(self) -> bool:
        """An open file cannot travel to a worker, and a store in memory would travel whole with every task."""
        return isinstance(self.source, MemoryStore | h5py.File)

    def at(self, key: str) -> "Location":
        return replace(self, key=f"{self.key}/{key}".strip("/"))

    @contextmanager
    def open(self) -> Iterator[Node]:
        """Whatever fails within is reported as a fault of the file."""
        if isinstance(self.source, str) and not is_url(self.source) and not Path(self.source).exists():
            raise unseen_error(self.source)
        with ExitStack() as stack:
            node = None
            try:
                yield (node := self._hdf5(stack) if self.kind == "hdf5" else self._zarr(stack))
            except (MemoryError, ImportError, PermissionError, Refusal):
                raise
            except Exception as error:
                if _lacks_filter(node):
                    raise Refusal(
                        f"{self.name} is compressed with a filter, such as zstd, that needs hdf5plugin. "
                        "Wherever it is read, run: pip install hdf5plugin"
                    ) from None
                kind = FileNotFoundError if isinstance(error, FileNotFoundError) else ValueError
                raise kind(
                    f"Could not read {self.name} ({error}). If it is damaged or incomplete, copy or write it again."
                ) from error

    def _hdf5(self, stack: ExitStack) -> Node:
        _load_filters()
        if isinstance(self.source, h5py.File):
            return self.source[self.key or "/"]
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
        settings: dict[str, Any] = {"use_consolidated": False} if self.consolidated is False else {}
        return zarr.open(guarded(store), mode="r", path=key or None, **settings)

    def _zip_root(self) -> str:
        """A zipped folder has its own name in front of every key."""
        with open_binary(self.source) as file, zipfile.ZipFile(file) as archive:
            marks = [name.rpartition("/") for name in archive.namelist()]
        return min((folder for folder, _, name in marks if name in METADATA), key=len, default="")


class Refusal(ValueError):
    """An error of our own about an open file's content, which needs no further words."""


def _path_of(file: h5py.File) -> str | None:
    """Its name may be relative to a folder that was left, or may since have been given to another file."""
    if file.driver != "sec2":
        return None
    descriptor = file.id.get_vfd_handle()
    for path in (Path(file.filename).absolute(), Path(f"/proc/self/fd/{descriptor}").resolve()):
        with suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return str(path)
    return None


def location_of(node: Node) -> Location:
    """Where an open array or group lives."""
    if isinstance(node, h5py.HLObject):
        if node.file.mode != "r":
            node.file.flush()
        return Location(_path_of(node.file) or node.file, "hdf5", node.name.strip("/"))
    store = node.store
    consolidated = False if isinstance(node, zarr.Group) and node.metadata.consolidated_metadata is None else None
    if type(store) is ZipStore:
        root = Location(str(Path(store.path).absolute()), "zip", consolidated=consolidated)
        return root.at(node.path.removeprefix(root._zip_root()).strip("/"))
    source = str(Path(store.root).absolute()) if type(store) is LocalStore else store
    return Location(source, "zarr", node.path, consolidated=consolidated)
