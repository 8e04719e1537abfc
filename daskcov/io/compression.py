"""Compressed files. One that is read is known by its first bytes, and one that is written by its name."""

import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from fsspec.compression import compr
from fsspec.utils import infer_compression

from daskcov.checks import output_address
from daskcov.io.paths import file_name, open_binary
from daskcov.io.places import place_of
from daskcov.io.places.clutter import is_clutter
from daskcov.words import examples

_STARTS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", "xz": rb"\xfd7zXZ"}
_WRITTEN = (".gz", ".bz2", ".xz", ".zip")
_NOT_WRITTEN = (".7z", ".bgz", ".br", ".bzip2", ".gzip", ".lz4", ".lzma", ".rar", ".tar", ".tgz", ".z", ".zst", ".zstd")
_ZIP_IS_ENCRYPTED = 1  # a bit among the flags of an entry


def zip_entries(file: IO[bytes]) -> list[str]:
    """Its files, less those that the system adds. None if it is damaged."""
    try:
        names = zipfile.ZipFile(file).namelist()
    except zipfile.BadZipFile:
        return []
    return [name for name in names if not name.endswith("/") and not any(map(is_clutter, name.split("/")))]


def _unzipped(file: IO[bytes], name: str) -> IO[bytes]:
    """A workbook is a zip archive too, and stays as it is."""
    entries = zip_entries(file)
    file.seek(0)
    if "xl/workbook.xml" in entries or (not entries and name.lower().endswith(".xlsx")):
        return file
    if len(entries) > 1:
        raise ValueError(f"{name} holds {len(entries)} files ({examples(entries)}). Unzip it, and pass one of them.")
    archive = zipfile.ZipFile(file)
    entry = entries[0] if entries else archive.namelist()[0]
    if archive.getinfo(entry).flag_bits & _ZIP_IS_ENCRYPTED:
        raise ValueError(f"{name} has a password. Unzip it first.")
    return archive.open(entry)


@contextmanager
def decompressed(address: str) -> Iterator[IO[bytes]]:
    name = file_name(address)
    with open_binary(address) as file:
        if not file.seekable():
            raise ValueError(f"{name} is a pipe, and is read more than once. Save it to a file first.")
        try:
            inner = _unzipped(file, name) if _start(file).startswith(b"PK\x03\x04") else file
            kind = next((kind for kind, pattern in _STARTS.items() if re.match(pattern, _start(inner))), None)
            yield compr[kind](inner, mode="rb")
        except (ConnectionError, PermissionError):
            raise
        except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise ValueError(f"{name} is damaged or cut short ({error}). Copy it again.") from error
        except NotImplementedError as error:
            raise ValueError(f"{name} is compressed in a way that Python cannot read ({error}). Unzip it.") from error


def _start(file: IO[bytes]) -> bytes:
    start = file.read(10)
    file.seek(0)
    return start


def inner_name(path: str) -> str:
    """That of the file once it is decompressed."""
    name = Path(file_name(path))
    return name.stem if name.suffix.lower() in _WRITTEN else name.name


def output_path(name: str, path: object) -> str:
    """Refuse a file that could not be written as its name promises, before the work that fills it."""
    target = output_address(name, path)
    place_of(target).check_writable()
    ending = Path(inner_name(target)).suffix.lower()
    if ending in (*_WRITTEN, *_NOT_WRITTEN):
        raise ValueError(f"A file cannot be written as {ending}. To compress it, use one of {', '.join(_WRITTEN)}.")
    return target


class _Packed(io.BytesIO):
    def close(self) -> None:
        """Its content is taken after the compressor has closed it."""


def write_file(path: str, content: bytes) -> None:
    kind = infer_compression(file_name(path))
    packed = _Packed()
    settings = {"filename": inner_name(path)} if kind in ("gzip", "zip") else {}  # both keep the name of what they hold
    with compr[kind](packed, mode="wb", **settings) as file:
        file.write(content)
    place_of(path).write(packed.getvalue())
