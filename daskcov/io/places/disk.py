"""A file or folder on a local or mounted disk."""

import os
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, ClassVar

from zarr.abc.store import Store
from zarr.storage import LocalStore

from daskcov.io.places import lease
from daskcov.io.places.clutter import is_clutter

_PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0)  # in seconds


def move(source: Path, target: Path) -> None:
    """Rename, in place of any file there. Windows refuses while a reader or a virus scanner has either one open."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


@dataclass(frozen=True)
class DiskPlace:
    address: str
    is_remote: ClassVar[bool] = False

    def __str__(self) -> str:
        return self.address

    def __truediv__(self, name: str) -> "DiskPlace":
        return DiskPlace(str(self.path / name))

    @property
    def path(self) -> Path:
        return Path(self.address)

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def parent(self) -> "DiskPlace":
        return DiskPlace(str(self.path.parent))

    def exists(self) -> bool:
        return self.path.exists()

    def is_surely_absent(self) -> bool:
        return not self.exists()

    def is_file(self) -> bool:
        return self.path.exists() and not self.path.is_dir()

    def entries(self) -> list[str]:
        """The names within a folder; none if there is no such folder."""
        names = [entry.name for entry in self.path.iterdir()] if self.path.is_dir() else []
        return sorted(name for name in names if not is_clutter(name))

    def open(self) -> IO[bytes]:
        if self.path.is_dir():
            raise ValueError(f"{self.name!r} is a folder, and a file is needed here.")
        return self.path.open("rb")

    def read(self) -> bytes:
        return self.path.read_bytes()

    def read_into(self, buffer: memoryview, ranges: Iterable[tuple[int, int]]) -> None:
        """Fill the buffer from these starts and sizes, one after another."""
        with self.path.open("rb", buffering=0) as file:
            for start, size in ranges:
                file.seek(start)
                while size:
                    n_read = file.readinto(buffer[:size])
                    if not n_read:
                        raise OSError(f"{self} is cut short. Check its disk.")
                    buffer = buffer[n_read:]
                    size -= n_read

    def write(self, *pieces: bytes | memoryview, durable: bool = False) -> None:
        """The file is whole or as it was, even if the disk fills or the process is killed."""
        if self.path.exists() and not self.path.is_file():  # a pipe or a device
            self.path.write_bytes(b"".join(pieces))
            return
        target = self.path.resolve()
        partial = target.with_name(f".{target.name}.{os.urandom(4).hex()}.partial")
        try:
            with partial.open("wb") as file:
                file.writelines(pieces)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            move(partial, target)
        except OSError as error:
            reason = error.strerror or str(error)
            raise OSError(
                error.errno, f"Could not write {target}: {reason}. Free space, or write elsewhere."
            ) from error
        finally:
            partial.unlink(missing_ok=True)

    def check_writable(self, *, makes_folders: bool = False) -> None:
        """Refuse a file that could not be written, before the work that fills it."""
        folder = next(each for each in self.path.parents if each.exists()) if makes_folders else self.path.parent
        if not folder.is_dir():
            raise FileNotFoundError(f"The folder of {self.address!r} does not exist. Make it first.")
        if not os.access(self.path if self.exists() else folder, os.W_OK):
            raise ValueError(f"{self.address!r} cannot be written. Choose another place.")

    def make_folder(self, *, private: bool = False) -> None:
        self.path.mkdir(mode=0o700 if private else 0o777, parents=True, exist_ok=True)

    def free_bytes(self) -> float:
        return shutil.disk_usage(self.path).free

    def remove(self) -> None:
        """A file or a whole folder, if it is there."""
        if self.path.is_dir():
            shutil.rmtree(self.path)
        else:
            self.path.unlink(missing_ok=True)

    def discard(self) -> None:
        """Remove a folder that tasks may still write to. It is renamed first, so that they cannot."""
        renamed = Path(f"{self.address}-removing")
        with suppress(OSError):
            move(self.path, renamed)
        for path in (renamed, self.path):
            shutil.rmtree(path, ignore_errors=True)

    def prune(self) -> None:
        """Remove a folder if it is empty."""
        with suppress(OSError):
            self.path.rmdir()

    def zarr_store(self, *, read_only: bool = True) -> Store:
        return LocalStore(self.path, read_only=read_only)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold a folder against other runs, on this machine and on any other that has it mounted."""
        with self._locked_on_this_machine() as has_lock, lease.held(self, has_lock=has_lock):
            yield

    @contextmanager
    def _locked_on_this_machine(self) -> Iterator[bool]:
        """Yield whether there is such a lock. It answers at once, and ends with the process however that ends."""
        if sys.platform == "win32":
            yield False
            return
        import fcntl

        descriptor = os.open(self.path, os.O_RDONLY)
        try:
            has_lock = True
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise ValueError(f"Another run is writing to {self}. Wait for it, or choose another out=.") from None
            except OSError:  # a file system without locks
                has_lock = False
            yield has_lock
        finally:
            os.close(descriptor)

    def check_held(self) -> None:
        lease.check(self)
