"""Paths and URLs, as users give them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeGuard

from fsspec.core import url_to_fs

from daskcov.argument_types import PathLike


def is_path(value: object) -> TypeGuard[PathLike]:
    return isinstance(value, str | os.PathLike)


def is_url(address: str) -> bool:
    return "://" in address


def resolve(path: PathLike) -> str:
    """An address that means the same on a worker, whatever its working directory."""
    address = str(os.fspath(path)).removeprefix("file://")
    if is_url(address):
        return address
    local = Path(address).expanduser()
    if not address or not local.exists():
        raise FileNotFoundError(f"There is no file or folder {address!r}. Check the path.")
    # Not resolve(): a link's own name says what format it has.
    return str(local.absolute())


def recorded_path(source: object) -> str | None:
    """What a result keeps of where an input came from. A URL may hold a password."""
    return resolve(source) if is_path(source) and not is_url(resolve(source)) else None


def recorded_paths(source: object) -> str | list[str] | None:
    if not isinstance(source, list | tuple):
        return recorded_path(source)
    paths = [path for each in source if (path := recorded_path(each))]
    return None if len(paths) < len(source) else paths[0] if len(paths) == 1 else paths


def file_name(address: str) -> str:
    """What messages call a file. The rest of a URL may hold a password."""
    return (address.split("?")[0] if is_url(address) else address).rstrip("/").rsplit("/", 1)[-1]


def suffix(address: str) -> str:
    """The last suffix that is not a compression's or a spreadsheet's added ``.txt``."""
    parts = file_name(address).lower().split(".")[1:]
    while len(parts) > 1 and parts[-1] in ("gz", "bz2", "xz", "txt"):
        parts.pop()
    return parts[-1] if parts else ""


def is_folder(address: str) -> bool:
    if not is_url(address):
        return Path(address).is_dir()
    system, path = url_to_fs(address)
    marks = ("zarr.json", ".zgroup", ".zarray")
    return suffix(address) == "zarr" or any(system.exists(f"{path.rstrip('/')}/{mark}") for mark in marks)


def open_binary(address: str) -> IO[bytes]:
    if is_url(address):
        system, path = url_to_fs(address)
        return system.open(path, "rb")
    if Path(address).is_dir():
        raise ValueError(f"{file_name(address)!r} is a folder, and a file is needed here.")
    return Path(address).open("rb")


def check_writable(path: str, *, makes_folders: bool = False) -> None:
    """Refuse a file that could not be written, before the work that fills it."""
    target = Path(path).expanduser().absolute()
    folder = next(each for each in target.parents if each.exists()) if makes_folders else target.parent
    if not folder.is_dir():
        raise FileNotFoundError(f"The folder of {path!r} does not exist. Make it first.")
    if not os.access(target if target.exists() else folder, os.W_OK):
        raise ValueError(f"{path!r} cannot be written. Choose another place.")


def check_store_name(path: str) -> None:
    if suffix(path) in ("h5ad", "h5", "tsv", "csv", "txt", "xlsx", "xls", "html", "zip"):
        raise ValueError(f"{file_name(path)!r} would be a Zarr folder, whatever its suffix. End its name with .zarr.")


@contextmanager
def replacing(path: str | Path) -> Iterator[IO[bytes]]:
    """Write a file so that it is whole or as it was, even if the disk fills or the process is killed."""
    target = Path(path).expanduser()
    if target.exists() and not target.is_file():  # a pipe or a device
        with target.open("wb") as file:
            yield file
        return
    target = target.resolve()
    partial = target.with_name(f".{target.name}.{os.urandom(4).hex()}.partial")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(target)
    except OSError as error:
        reason = error.strerror or str(error)
        raise OSError(error.errno, f"Could not write {target}: {reason}. Free space, or write elsewhere.") from error
    finally:
        partial.unlink(missing_ok=True)
