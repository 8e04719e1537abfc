"""Paths and URLs, as users give them."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import IO, TypeGuard

from daskcov.argument_types import PathLike
from daskcov.checks import local_part
from daskcov.io.places import is_url, place_of


def is_path(value: object) -> TypeGuard[PathLike]:
    return isinstance(value, str | os.PathLike)


def resolve(path: PathLike) -> str:
    """An address that means the same on a worker, whatever its working directory."""
    address = str(os.fspath(path))
    if is_url(address) and (chained := re.fullmatch(r"(.*::)([^\]]+)", address)):
        return chained[1] + resolve(chained[2])
    address = local_part(address)
    if is_url(address):
        return address
    local = Path(address).expanduser()
    if not address or not local.exists():
        raise FileNotFoundError(f"There is no file or folder {address!r}. Check the path.")
    # Not resolve(): a link's own name says what format it has.
    return str(local.absolute())


def recorded_path(source: object) -> str | None:
    """What a result keeps of where an input came from. Any URL but a bucket's plain one may hold a secret."""
    if not is_path(source):
        return None
    address = resolve(source)
    if is_url(address) and not re.fullmatch("(s3|gc?s)://[^@?:]*", address):
        return None
    return address


def recorded_paths(source: object) -> str | list[str] | None:
    if not isinstance(source, list | tuple):
        return recorded_path(source)
    paths = [path for each in source if (path := recorded_path(each))]
    if len(paths) < len(source):
        return None
    return paths[0] if len(paths) == 1 else paths


def file_name(address: str) -> str:
    """What messages call a file."""
    return place_of(address).name


def suffix(address: str) -> str:
    """The last suffix that is not a compression's or a spreadsheet's added ``.txt``."""
    parts = file_name(address).lower().split(".")[1:]
    while len(parts) > 1 and parts[-1] in ("gz", "bz2", "xz", "txt"):
        parts.pop()
    return parts[-1] if parts else ""


def is_folder(address: str) -> bool:
    if not is_url(address):
        return Path(address).is_dir()
    if suffix(address) == "zarr":
        return True
    if suffix(address) in ("csv", "tsv", "txt", "gmt", "gct", "xlsx"):
        return False
    place = place_of(address)
    with suppress(PermissionError):
        if place.exists() and not place.is_file():
            return True
    with suppress(PermissionError):  # a web server calls a folder's page a file
        return any((place / mark).exists() for mark in ("zarr.json", ".zgroup", ".zarray"))
    return False


def open_binary(address: str) -> IO[bytes]:
    return place_of(address).open()


def check_store_name(path: str) -> None:
    if suffix(path) in ("h5ad", "h5", "tsv", "csv", "txt", "xlsx", "xls", "html", "zip"):
        raise ValueError(f"{file_name(path)!r} would be a Zarr folder, whatever its suffix. End its name with .zarr.")
