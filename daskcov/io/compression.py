"""Compressed files. One that is read is known by its first bytes, and one that is written by its name."""

import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from fsspec.compression import compr
from fsspec.utils import infer_compression

from daskcov.checks import local_path
from daskcov.io.paths import check_writable, file_name, open_binary, replacing

_STARTS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", "xz": rb"\xfd7zXZ"}
_WRITTEN = (".gz", ".bz2", ".xz", ".zip")
_NOT_WRITTEN = (".7z", ".bgz", ".br", ".bzip2", ".gzip", ".lz4", ".lzma", ".rar", ".tar", ".tgz", ".z", ".zst", ".zstd")


@contextmanager
def decompressed(address: str) -> Iterator[IO[bytes]]:
    with open_binary(address) as file:
        if not file.seekable():
            raise ValueError(f"{file_name(address)} is a pipe, and is read more than once. Save it to a file first.")
        start = file.read(10)
        file.seek(0)
        kind = next((kind for kind, pattern in _STARTS.items() if re.match(pattern, start)), None)
        try:
            yield compr[kind](file, mode="rb")
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise ValueError(f"{file_name(address)} is damaged or cut short ({error}). Copy it again.") from error


def inner_name(path: str) -> str:
    """That of the file once it is decompressed."""
    return Path(path).stem if Path(path).suffix.lower() in _WRITTEN else Path(path).name


def output_path(name: str, path: object) -> str:
    """Refuse a file that could not be written as its name promises, before the work that fills it."""
    check_writable(target := local_path(name, path))
    if (ending := Path(inner_name(target)).suffix.lower()) in (*_WRITTEN, *_NOT_WRITTEN):
        raise ValueError(f"A file cannot be written as {ending}. To compress it, use one of {', '.join(_WRITTEN)}.")
    return target


def write_file(path: str, content: bytes) -> None:
    kind = infer_compression(path)
    with replacing(path) as file:
        # Both formats keep the name of what they hold, which must not be that of the partial file.
        settings = {"filename": inner_name(path)} if kind in ("gzip", "zip") else {}
        with compr[kind](file, mode="wb", **settings) as packed:
            packed.write(content)
