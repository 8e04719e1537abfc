"""Compiled loops on disk, so that only the first run compiles them. No fault here may end a run, or run old code.

numba's own cache does both. It has one index for each function, which two workers overwrite for each other; it raises
on a full disk or an empty file; and it overlooks a change in a loop that another one calls.

Here each compiled form has a file of its own, which arrives whole, starts with its checksum, and is named after all
that it was made from. A file that cannot be read or written only means that the loop is compiled again.
"""

import hashlib
import inspect
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from daskcov._version import __version__

_CHECKSUM_BYTES = 32


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


@cache
def _stamp_of_shared_code() -> bytes:
    """A loop may call those of its own file, and those of this folder."""
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("[!.]*.py"))]
    versions = __version__, numba.__version__, llvmlite.__version__, sys.version
    return _checksum(b"".join(sources) + repr(versions).encode())


@cache
def _stamp_of(source: str) -> str:
    return _checksum(Path(source).read_bytes() + _stamp_of_shared_code()).hex()[:16]


class LoopCache(FunctionCache):
    """numba still chooses the folder, and packs and unpacks a loop."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._prefix = f"{function.__module__}.{function.__qualname__}-py{sys.version_info.minor}-"
        # It is taken on import, since the files may be replaced while this process still runs the old code.
        self._stamp = _stamp_of(inspect.getfile(function))

    def _file(self, signature: object, codegen: Any) -> Path:
        for_what = repr((signature, codegen.magic_tuple()))  # the types, and the processor
        return Path(self.cache_path, f"{self._prefix}{self._stamp}-{_checksum(for_what.encode()).hex()[:16]}.loop")

    def load_overload(self, sig: object, target_context: Any) -> object:
        target_context.refresh()
        with suppress(Exception):
            content = self._file(sig, target_context.codegen()).read_bytes()
            packed = content[_CHECKSUM_BYTES:]
            if content[:_CHECKSUM_BYTES] == _checksum(packed):
                return self._impl.rebuild(target_context, pickle.loads(packed))
        return None

    def save_overload(self, sig: object, data: Any) -> None:
        with suppress(Exception):
            if self._impl.check_cachable(data):
                self._impl.locator.ensure_cache_path()
                packed = dumps(self._impl.reduce(data))
                _write_whole(self._file(sig, data.codegen), _checksum(packed) + packed)
                self._remove_outdated()

    def _remove_outdated(self) -> None:
        for path in Path(self.cache_path).glob(f"{self._prefix}*.loop"):
            if not path.name.startswith(self._prefix + self._stamp):
                path.unlink(missing_ok=True)


def _write_whole(path: Path, content: bytes) -> None:
    partial = path.with_name(f"{os.urandom(8).hex()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
