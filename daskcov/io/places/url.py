"""A file or folder behind an fsspec URL. As text it shows no password, query or option."""

import io
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import IO, ClassVar, TypeVar

import fsspec
from fsspec.spec import AbstractBufferedFile, AbstractFileSystem
from zarr.abc.store import Store

from daskcov.io.places import lease
from daskcov.io.places.clutter import is_clutter
from daskcov.io.places.requests import Answer, request
from daskcov.io.places.url_store import UrlStore
from daskcov.words import size_text, without_secrets

BLOCK_BYTES = 2**21
# From a server that sends only whole files, every task would download all of it.
MOST_UNRANGED_BYTES = 2**28
_EXTRAS = {"s3": "s3", "s3a": "s3", "gs": "gcs", "gcs": "gcs", "http": "http", "https": "http"}
_options: ContextVar[Mapping[str, object]] = ContextVar("storage_options")
Item = TypeVar("Item")


@contextmanager
def using(options: Mapping[str, object] | None) -> Iterator[None]:
    """The URLs that are named within get these options. None keeps those that are in use."""
    token = _options.set(_options.get({}) if options is None else dict(options))
    try:
        yield
    finally:
        _options.reset(token)


def side_by_side(function: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """Requests spend their time waiting."""
    pool = ThreadPoolExecutor(16)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


def _known_protocols() -> set[str]:
    return {*fsspec.available_protocols(), *fsspec.registry}


def _shown_link(link: str) -> str:
    """Return a link without its secrets. A web address may have a token among its folders too."""
    return re.sub(r"^(https?://[^/]*)/.*/(?=.)", r"\1/…/", without_secrets(link))


def _path_in(link: str) -> str:
    """Return what follows a link's protocol, without its secrets."""
    protocol, _, path = without_secrets(link).partition("://")
    return path if "://" in link else protocol


@dataclass(frozen=True, repr=False)
class UrlPlace:
    address: str
    options: Mapping[str, object] = field(default_factory=lambda: _options.get({}), compare=False)
    key: str = ""  # a path below the address, which may end in a query or in further links of a chain
    is_remote: ClassVar[bool] = True

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """An open connection stays behind when this moves to a worker."""
        return UrlPlace, (self.address, self.options, self.key)

    def __repr__(self) -> str:
        first, *others = map(_shown_link, self._links)
        if self.key:
            folder = re.sub("(?<![:/])/*$", "/", first, count=1)
            first = folder + self.key
        return "::".join([first, *others])

    def __truediv__(self, name: str) -> "UrlPlace":
        child = replace(self, key=f"{self.key}/{name}".strip("/"))
        vars(child)["_opened"] = self._opened
        return child

    @property
    def _links(self) -> list[str]:
        return re.split(r"::(?![^\[]*\])", self.address)  # but not within an IPv6 address

    @property
    def name(self) -> str:
        paths = [self.key, *map(_path_in, self._named_links)]
        path = next(filter(None, paths), "")
        return path.rstrip("/").rpartition("/")[2]

    @property
    def _named_links(self) -> list[str]:
        return [link for link in self._links if link not in _known_protocols()]

    @property
    def parent(self) -> "UrlPlace":
        if self.key:
            return replace(self, key=self.key.rpartition("/")[0])
        path, mark, query = self.address.partition("?")
        return replace(self, address=re.sub(r"(?<!/)/[^/]+/*$", "", path) + mark + query)

    @property
    def _protocols(self) -> list[str]:
        known = _known_protocols()
        return [link.split("://")[0] if "://" in link or link in known else "file" for link in self._links]

    @property
    def _is_web(self) -> bool:
        return self._protocols[0] in ("http", "https")

    @cached_property
    def _opened(self) -> tuple[AbstractFileSystem, str]:
        """Options under a protocol's name are for that protocol. The others are for the last link of a chain."""
        known = _known_protocols()
        protocols = self._protocols
        own = {name: dict(each) for name, each in self.options.items() if name in known and isinstance(each, Mapping)}
        settings = {name: own.get(name, {}) for name in protocols}
        settings[protocols[-1]] |= {name: each for name, each in self.options.items() if name not in own}
        for protocol in protocols:
            if protocol not in known:
                raise ValueError(f"{self} starts with {protocol}://, which fsspec does not know. Check the URL.")
            try:
                fsspec.get_filesystem_class(protocol)
            except ImportError as error:
                remedy = f"Install daskcov with its extra [{_EXTRAS[protocol]}]" if protocol in _EXTRAS else error
                raise ImportError(f"{protocol}:// needs a further package. {remedy}, on every machine.") from None
        return request(lambda: fsspec.url_to_fs(self.address, **settings), f"open {self}", [self.address, self.options])

    def _ask(self, verb: str, action: Callable[[AbstractFileSystem, str], Answer]) -> Answer:
        system, path = self._opened
        if self.key:
            path, mark, query = path.partition("?") if self._is_web else (path, "", "")
            path = (f"{path.rstrip('/')}/{self.key}" if path else self.key) + mark + query
        system.invalidate_cache()  # another machine may have written since
        return request(lambda: action(system, path), f"{verb} {self}", [self.address, self.options])

    def exists(self) -> bool:
        try:
            return bool(self._ask("read", lambda system, path: system.info(path)))
        except FileNotFoundError:
            return False

    def is_surely_absent(self) -> bool:
        """Return whether the file is missing on two tries, since a server may deny once a file that it has."""
        return not any(self.exists() for _ in range(2))

    def is_file(self) -> bool:
        try:
            return bool(self._ask("read", lambda system, path: system.info(path))["type"] == "file")
        except FileNotFoundError:
            return False

    def entries(self) -> list[str]:
        """The names within a folder; none if there is no such folder."""

        def names(system: AbstractFileSystem, path: str) -> list[str]:
            start = path.partition("?")[0].rstrip("/") + "/" if path else ""
            found = (each.removeprefix(start) for each in system.ls(path, detail=False) if each.startswith(start))
            names = {each.split("/")[0] for each in found if "?" not in each} - {"", ".."}
            return sorted(name for name in names if not is_clutter(name))

        try:
            return self._ask("list", names)
        except FileNotFoundError:
            return []

    def files(self) -> list[str] | None:
        """The paths of all files below. None where that is not allowed, or a web page would have to be trusted."""

        def paths(system: AbstractFileSystem, path: str) -> list[str]:
            return [each.removeprefix(path.rstrip("/")).lstrip("/") for each in system.find(path)]

        try:
            return None if self._is_web else self._ask("list", paths)
        except (PermissionError, FileNotFoundError):
            return None

    def lacking(self, keys: list[str]) -> list[str]:
        """Those of these files that are not there."""
        if files := set(self.files() or ()):
            return [key for key in keys if key not in files]
        are_absent = side_by_side(lambda key: (self / key).is_surely_absent(), keys)
        return [key for key, is_absent in zip(keys, are_absent, strict=True) if is_absent]

    def read(self, start: int | None = None, stop: int | None = None) -> bytes:
        """All of it, a range, or with a negative ``start`` its end."""

        def fetch(system: AbstractFileSystem, path: str) -> bytes:
            content = bytes(system.cat_file(path, start=start, end=stop))
            size = _range_size(start, stop)
            if size and len(content) > size:  # the server ignored the range
                content = content[start:stop]
            if size and len(content) < size:
                raise OSError("the reply was cut short")
            return content

        return self._ask("read", fetch)

    def read_into(self, buffer: memoryview, ranges: Iterable[tuple[int, int]]) -> None:
        """Fill the buffer from these starts and sizes, one after another."""
        bounds = [(start, start + size) for start, size in ranges if size]
        pieces = side_by_side(lambda each: self.read(*each), bounds)
        buffer[:] = b"".join(pieces)

    def open(self) -> IO[bytes]:
        if len(self._links) > 1:  # an archive or a cache keeps its own place in the file
            file = self._ask("read", lambda system, path: system.open(path, "rb"))
            file.within = self._opened  # an archive closes once nothing refers to it
            return file
        size = self._ask("read", lambda system, path: system.info(path)).get("size")
        if size and size > BLOCK_BYTES and (not self._is_web or self._ask("read", _serves_ranges)):
            return _RangedFile(self, size)
        if (size or 0) > MOST_UNRANGED_BYTES:
            raise ValueError(
                f"The server of {self} sends only whole files, and this one has {size_text(size)}. "
                "Download it, or serve it with range requests."
            )
        content = self.read()
        if size and len(content) < size:
            raise ConnectionError(f"Could not read {self} (the reply was cut short). Try again.")
        return io.BytesIO(content)

    def write(self, *pieces: bytes | memoryview, durable: bool = False) -> None:
        """Object storage shows a file only once all of it has come, and then keeps it."""
        content = b"".join(pieces)

        def put(system: AbstractFileSystem, path: str) -> None:
            if self._is_web:
                raise NotImplementedError("a web address can only be read")
            if not system.async_impl:  # one with real folders
                system.makedirs(system._parent(path), exist_ok=True)
            system.pipe_file(path, content)

        try:
            self._ask("write", put)
        except FileNotFoundError:
            raise FileNotFoundError(f"Could not write {self}: there is no such bucket. Make it first.") from None

    def check_writable(self, *, makes_folders: bool = False) -> None:
        """Only a trial tells. A folder gets one as soon as it is held."""
        if len(self._links) > 1 or self._is_web:
            raise ValueError(f"{self} can only be read. Write to a disk, or to storage such as s3://.")
        path = self.address.partition("://")[2]
        names = set(path.strip("/").split("/"))
        if "?" in path or names & {"", ".", ".."}:  # fsspec would list other keys than it writes
            raise ValueError(
                f"{self} has a doubled slash, a ? or a folder called . or .. in it. Write to a plain name."
            )
        if not makes_folders:
            with suppress(PermissionError):  # one may be allowed to write and not to look
                if path.endswith("/") or (self.exists() and not self.is_file()):
                    raise ValueError(f"{self} is a folder. Name the file to write.")
            trial = self.parent / f".daskcov-trial-{os.urandom(4).hex()}"
            trial.write(b"")
            with suppress(PermissionError):
                trial.remove()

    def make_folder(self, *, private: bool = False) -> None:
        """A folder is there as soon as a file in it is."""

    def free_bytes(self) -> float:
        return math.inf

    def remove(self) -> None:
        """A file or a whole folder, if it is there. fsspec's own `rm` would take a * in a name for a pattern."""

        def remove_file(ending: str) -> None:
            with suppress(FileNotFoundError):
                self._ask("remove", lambda system, path: system.rm_file(path.rstrip("/") + ending))

        # Some tools mark a folder by an empty object whose key ends in a slash.
        side_by_side(remove_file, [""] if self.is_file() else [f"/{each}" for each in self.files() or ()])
        self.prune()

    def discard(self) -> None:
        with suppress(OSError):
            self.remove()

    def prune(self) -> None:
        """Remove a folder that holds no file, where folders are real."""
        if not self._opened[0].async_impl and self.files() == []:
            with suppress(OSError, ValueError):
                self._ask("remove", lambda system, path: system.rm(path, recursive=True))

    def copy_to(self, target: "UrlPlace") -> None:
        """Within one store, so that the content does not pass through this machine."""
        if self._opened[0].async_impl:
            self._ask("copy", lambda system, path: system.cp_file(path, target._ask("copy", lambda _, to: to)))
        else:
            target.write(self.read())

    def zarr_store(self, *, read_only: bool = True) -> Store:
        return UrlStore(self, read_only=read_only)

    def locked(self) -> AbstractContextManager[None]:
        return lease.held(self)

    def check_held(self) -> None:
        lease.check(self)


def _range_size(start: int | None, stop: int | None) -> int | None:
    """Return how many bytes a range has, or None where that depends on the size of the file."""
    if start is None:
        return None
    if start < 0:
        return -start
    return stop - start if stop else None


def _serves_ranges(system: AbstractFileSystem, path: str) -> bool:
    with system.open(path, "rb", cache_type="none") as file:
        try:
            file.seek(1)
            file.read(1)
        except ValueError:
            return False
    return True


class _RangedFile(AbstractBufferedFile):
    """HDF5 takes some failed reads for absent parts, so a failure is raised again when the file is left."""

    def __init__(self, place: UrlPlace, size: int) -> None:
        self._place = place
        self._failures: list[OSError] = []
        cache = {"cache_type": "blockcache", "cache_options": {"maxblocks": 16}}
        super().__init__(place._opened[0], str(place), block_size=BLOCK_BYTES, size=size, **cache)

    def _fetch_range(self, start: int, end: int) -> bytes:
        try:
            return self._place.read(start, min(end, self.size)) if start < self.size else b""
        except OSError as error:
            self._failures.append(error)
            raise

    def __exit__(self, *_: object) -> None:
        self.close()
        if self._failures:
            raise self._failures[0]
