"""A file or folder on a local or mounted disk."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, ClassVar

from zarr.abc.store import Store
from zarr.storage import LocalStore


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

    def is_file(self) -> bool:
        return self.path.exists() and not self.path.is_dir()

    def entries(self) -> list[str]:
        """The names within a folder; none if there is no such folder."""
        return sorted(entry.name for entry in self.path.iterdir()) if self.path.is_dir() else []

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
            partial.replace(target)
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
        with suppress(FileNotFoundError):
            shutil.rmtree(self.path.rename(f"{self.address}-removing"), ignore_errors=True)

    def prune(self) -> None:
        """Remove a folder if it is empty."""
        with suppress(OSError):
            self.path.rmdir()

    def zarr_store(self, *, read_only: bool = True) -> Store:
        return LocalStore(self.path, read_only=read_only)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold a folder against other runs. The system lets go of it however the process ends."""
        if os.name != "posix":
            yield
            return
        import fcntl

        descriptor = os.open(self.path, os.O_RDONLY)
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise ValueError(f"Another run is writing to {self}. Wait for it, or choose another out=.") from None
            except OSError:  # a file system without locks
                pass
            yield
        finally:
            os.close(descriptor)

    def check_held(self) -> None:
        """The system's lock cannot be lost."""
