"""Opening Zarr stores and HDF5 files so that unseen or damaged data is an error, never a number."""

import asyncio
import os
import zipfile
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeAlias

import h5py
import numpy as np
import zarr
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, Store
from zarr.core.sync import collect_aiterator
from zarr.storage import FsspecStore, LocalStore, MemoryStore, WrapperStore, ZipStore

from daskcov.io.names import text_of
from daskcov.io.places import Place, UrlPlace, place_of
from daskcov.io.places.url_store import METADATA, UrlStore

# An open array or group, of Zarr or of h5py.
Node: TypeAlias = Any
# An array with this attribute has a file for every chunk, even one of zeros.
ALL_WRITTEN = "daskcov_all_chunks_written"


def unseen_error(where: object) -> FileNotFoundError:
    return FileNotFoundError(
        f"A worker cannot see {where}. Put the data where every machine has it under one path, or pass a URL."
    )


class Guard(WrapperStore):
    """Zarr reads an absent store or an empty shard as zeros, and Blosc decodes a cut chunk from what follows it."""

    is_whole = False  # whether every chunk is known to have a file
    _supports_sync_io = False  # or newer versions of Zarr would read past `get`

    @cached_property
    def _seen(self) -> set[str]:
        """The files of which a part was read. A shard takes several reads, and may vanish between them."""
        return set()

    async def get_ranges(
        self, key: str, byte_ranges: Sequence[ByteRequest | None], *, prototype: BufferPrototype, **_: object
    ) -> AsyncIterator[Sequence[tuple[int, Buffer | None]]]:
        """Newer versions of Zarr read a shard's chunks so, and a wrapper would hand that on unchecked."""
        parts = await asyncio.gather(*(self.get(key, prototype, each) for each in byte_ranges))
        yield list(enumerate(parts))

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        value = await self._store.get(key, prototype, byte_range)
        if key.endswith(METADATA):
            return value
        if value is None:
            await self._metadata(key, prototype)
            if self.is_whole or key in self._seen:
                raise ValueError(f"the chunk {key} is missing")
        elif len(value) < _least_bytes(byte_range) or (
            byte_range is None and _ends_early(value) and b"blosc" in await self._metadata(key, prototype)
        ):
            raise ValueError(f"the chunk {key} is cut short")
        elif byte_range is not None:
            self._seen.add(key)
        return value

    async def _metadata(self, key: str, prototype: BufferPrototype) -> bytes:
        for folder in PurePosixPath(key).parents:
            for name in METADATA[:2]:
                if (found := await self._store.get(str(folder / name), prototype)) is not None:
                    return bytes(found.to_bytes())
        raise unseen_error(self._store)


class WholeGuard(Guard):
    is_whole = True


def _least_bytes(byte_range: ByteRequest) -> int:
    if hasattr(byte_range, "end"):
        return int(byte_range.end - byte_range.start)
    return int(getattr(byte_range, "suffix", 1))


def _ends_early(value: Buffer) -> bool:
    """Return whether a chunk, if Blosc wrote it, is shorter than its header says."""
    header = value[:16].to_bytes()
    if len(header) < 16:
        return True
    version = header[0]
    stated_bytes = int.from_bytes(header[12:], "little")
    return version == 2 and stated_bytes > len(value)


def guarded(store: Store, *, is_whole: bool = False) -> Store:
    if type(store) is LocalStore:
        store = LocalStore(Path(store.root).absolute(), read_only=True)
    if isinstance(store, MemoryStore | FsspecStore):
        store = store.with_read_only(True)
    return WholeGuard(store) if is_whole else Guard(store)


def unwritten_chunks(array: Node) -> int | None:
    """How many chunks have no file; None where the store cannot say."""
    if not isinstance(array, zarr.Array) or not array.size:
        return 0
    steps = zip(array.shape, array.shards or array.chunks, strict=True)
    places = product(*(range(-(-size // step)) for size, step in steps))
    names = [array.metadata.encode_chunk_key(place) for place in places]
    store = getattr(array.store, "_store", None)
    if isinstance(store, UrlStore):
        return len((store.place / array.path).lacking(names))
    start = f"{array.path}/" if array.path else ""
    known: set[str] = set()
    if array.store.supports_listing:
        with suppress(Exception):  # a user's own store may fail in any way, and reading does not depend on this
            known = set(collect_aiterator(array.store.list_prefix(start)))
    return sum(start + name not in known for name in names) if known else None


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
        filters = (settings.get_filter(at)[0] for at in range(settings.get_nfilters()))
        # h5py goes on to the next dataset only after None.
        return None if all(map(h5py.h5z.filter_avail, filters)) else True

    with suppress(Exception):  # a damaged file is reported as such
        return isinstance(node, h5py.HLObject) and bool(node.file.visititems(lacks))
    return False


@dataclass(frozen=True)
class Location:
    """An array or a group. It is opened anew in each task, since open files do not travel."""

    source: Any  # a place or its address, or a Zarr store or an open HDF5 file that has none
    kind: str  # "zarr", "zip" or "hdf5"
    key: str = ""
    transposed: bool = False  # whether the matrices are features × samples
    consolidated: bool | None = None  # False where the user's own group does without that metadata
    is_whole: bool = False  # whether every chunk is known to have a file, so that an absent one is a failed read

    def __post_init__(self) -> None:
        if isinstance(self.source, str):
            object.__setattr__(self, "source", place_of(self.source))

    @property
    def name(self) -> str:
        return self.source.name if isinstance(self.source, Place) else "the open file or store"

    @property
    def on_client(self) -> bool:
        """An open file cannot travel to a worker, and a store in memory would travel whole with every task."""
        return isinstance(self.source, MemoryStore | h5py.File)

    @property
    def is_remote(self) -> bool:
        return isinstance(self.source, UrlPlace)

    def at(self, key: str) -> "Location":
        return replace(self, key=f"{self.key}/{key}".strip("/"))

    @contextmanager
    def open(self) -> Iterator[Node]:
        """Whatever fails within is reported as a fault of the file."""
        if isinstance(self.source, Place) and not self.source.is_remote and not self.source.exists():
            raise unseen_error(self.source)
        with ExitStack() as stack:
            node = None
            file = stack.enter_context(self.source.open()) if self.kind == "hdf5" and self.is_remote else None
            try:
                node = self._hdf5(stack, file) if self.kind == "hdf5" else self._zarr(stack)
                yield node
            except (MemoryError, ImportError, ConnectionError, PermissionError, Refusal):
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

    def _hdf5(self, stack: ExitStack, remote: IO[bytes] | None) -> Node:
        _load_filters()
        if isinstance(self.source, h5py.File):
            return self.source[self.key or "/"]
        source = remote or self.source.address
        try:
            file = h5py.File(source, "r")
        except OSError:  # locked by a backed AnnData in another process, or on a disk that has no locks
            file = h5py.File(source, "r", locking=False)
        return stack.enter_context(file)[self.key or "/"]

    def _zarr(self, stack: ExitStack) -> Node:
        store = self.source
        key = self.key
        if self.kind == "zip":
            key = f"{self._zip_root()}/{key}".strip("/")
            if self.is_remote:
                store = replace(store, address=f"zip://::{store.address}").zarr_store()
            else:
                store = ZipStore(store.address, mode="r")
                stack.callback(_close_if_open, store)
        elif isinstance(store, Place):
            store = store.zarr_store()
        settings: dict[str, Any] = {"use_consolidated": False} if self.consolidated is False else {}
        try:
            return zarr.open(guarded(store, is_whole=self.is_whole), mode="r", path=key or None, **settings)
        except FileNotFoundError:
            if not isinstance(store, UrlStore):
                raise
        raise store.refusal or Refusal(f"There is no Zarr store at {store}, or it is incomplete. Check the URL.")

    def _zip_root(self) -> str:
        """A zipped folder has its own name in front of every key."""
        with self.source.open() as file, zipfile.ZipFile(file) as archive:
            marks = [name.rpartition("/") for name in archive.namelist()]
        return min((folder for folder, _, name in marks if name in METADATA), key=len, default="")


class Refusal(ValueError):
    """An error of our own about an open file's content, which needs no further words."""


def _close_if_open(store: ZipStore) -> None:
    if store._is_open:
        store.close()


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
