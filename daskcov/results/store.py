"""The Zarr store that holds a run's checkpoints while it runs, and its result once it has finished.

The root's attributes say which of the two it is, and list the entries that are ours to delete. They are
replaced in one step, last, so no crash leaves a store that passes for finished.
"""

import json
import os
import shutil
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
import xarray as xr
import zarr

from daskcov import notes
from daskcov.arrays import Array
from daskcov.inference.model import Model
from daskcov.io.matrices.stores import Location, Refusal, unwritten_chunks
from daskcov.io.paths import check_store_name, check_writable, file_name, is_folder, replacing, suffix
from daskcov.results import migrations
from daskcov.results.variables import FORMAT_VERSION

_KEY = "daskcov_store"
_WORK = ".work"  # checkpoints, scratch files and the result while it is written


def read_result(address: str) -> xr.Dataset:
    name = file_name(address)
    if not is_folder(address) and suffix(address) != "zip":
        raise ValueError(f"{name} is not a result store. Pass the Zarr folder that out= named.")
    with Location(address, "zarr" if is_folder(address) else "zip").open() as group, warnings.catch_warnings():
        if group.attrs.get("software") != "daskcov" or not isinstance(group.attrs.get("format_version"), int):
            raise Refusal(f"{name} is not a result of daskcov. Pass the store that out= named.")
        migrations.check_not_newer(group.attrs["format_version"], name)
        ours = group.attrs.get(_KEY)  # absent where the user saved a result with to_zarr
        if ours is not None:
            if ours["state"] != "finished":
                raise Refusal(f"{name} holds an unfinished run. Repeat the same call or command to resume it.")
            if any(unwritten_chunks(group[entry]) for entry in ours["entries"]):
                raise ValueError("it lacks a chunk")
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # a file that the user put there
        result = xr.open_dataset(group.store, group=group.path or None, engine="zarr", consolidated=False).load()
    result.attrs.pop(_KEY, None)
    texts = {key: each.astype(object) for key, each in result.variables.items() if each.dtype.kind in "TU"}
    return migrations.opened(result.assign(texts).drop_encoding())


class ResultStore:
    def __init__(self, path: str, settings: Mapping[str, str], overwrite: bool) -> None:
        """``settings`` maps all that decides the result, but the data's values, to a digest of it."""
        self.path, self._settings, self._overwrite = Path(path), dict(settings), overwrite
        self.work = self.path / _WORK

    def _ours(self) -> dict[str, Any] | None:
        """None where the place is free."""
        if not self.path.exists():
            return None
        with suppress(OSError, ValueError, KeyError, TypeError):
            # A crash before the first attributes were whole leaves no more than their partial file.
            if all(entry.name.startswith(".zarr.json.") for entry in self.path.iterdir()):
                return None
            attributes = json.loads((self.path / "zarr.json").read_text("utf-8"))["attributes"]
            if attributes["software"] == "daskcov" and attributes[_KEY]["entries"] is not None:
                return dict(attributes[_KEY], format_version=attributes["format_version"])
        raise ValueError(f"{self.path} exists and is not a store of daskcov, so it is left alone. Choose another out=.")

    def _refuse(self, cause: str) -> ValueError:
        return ValueError(
            f"{self.path} holds a run with {cause}. Choose another out=, or pass overwrite=True to replace it."
        )

    def check(self) -> None:
        check_store_name(str(self.path))
        check_writable(str(self.path), makes_folders=True)
        ours = self._ours()
        if ours is not None and not self._overwrite:
            migrations.check_not_newer(ours["format_version"], str(self.path))
            if ours["data"] is not None and (names := self._differences(ours)):
                raise self._refuse("other " + ", ".join(names))

    def _differences(self, ours: Mapping[str, Any]) -> list[str]:
        """An option that has no effect in this run is not among its settings, so it may differ."""
        stored = migrations.upgraded_settings(ours["settings"], ours["format_version"])
        return [name for name, value in self._settings.items() if stored.get(name, value) != value]

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Hold the store against other runs. A new store is removed again if no work came of it."""
        self.check()
        is_new = not self.path.exists()
        self.path.mkdir(parents=True, exist_ok=True)
        with _locked(self.path):
            if self._ours() is None:
                self._mark({}, "running", None, [])
            for stale in self.work.glob("daskcov-scratch-*"):
                shutil.rmtree(stale)
            try:
                yield
            finally:
                ours = self._ours()
                if ours is not None and (ours["data"] is None or ours["state"] == "finished"):
                    shutil.rmtree(self.work, ignore_errors=True)
                if ours is not None and ours["data"] is None:
                    (self.path / "zarr.json").unlink()
                    if is_new:
                        with suppress(OSError):
                            self.path.rmdir()

    def begin(self, data: str) -> xr.Dataset | None:
        """Call once the data has been read and found good. Returns the result if the store already has it."""
        ours = self._ours()
        assert ours is not None
        if ours["data"] is not None and not self._overwrite:
            if ours["data"] != data:
                raise self._refuse("other data")
            if ours["state"] == "finished":
                return read_result(str(self.path))
        elif (ours["data"], ours["state"]) != (data, "running") or self._differences(ours):
            for checkpoint in self.work.glob("counts-*"):
                checkpoint.unlink()
        self._mark({}, "running", data, ours["entries"])
        self._remove(ours["entries"])
        self.work.mkdir(exist_ok=True)
        return None

    def _remove(self, entries: list[str]) -> None:
        for entry in self.path.iterdir():
            if entry.name in entries:
                shutil.rmtree(entry)

    def _mark(self, attributes: Mapping[str, object], state: str, data: str | None, entries: list[str]) -> None:
        ours = {"state": state, "settings": self._settings, "data": data, "entries": entries}
        attributes = {"software": "daskcov", "format_version": FORMAT_VERSION, **attributes, _KEY: ours}
        with replacing(self.path / "zarr.json") as file:
            file.write(
                json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}, indent=1).encode()
            )
            _flush(file)

    def save(self, study: int | str, arrays: Mapping[str, Array]) -> None:
        with replacing(self.work / f"counts-{study}.npz") as file:
            np.savez(file, allow_pickle=False, format_version=FORMAT_VERSION, **arrays)
            _flush(file)

    def load(self, study: int | str, model: Model) -> Mapping[str, Array] | None:
        """Each checkpoint says its own format, since a resumed run rewrites them one by one."""
        path = self.work / f"counts-{study}.npz"
        if not path.exists():
            return None
        try:
            with path.open("rb") as file, np.load(file) as arrays:
                saved, version = dict(arrays), int(arrays.get("format_version", 1))
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            if self._overwrite:
                return None
            raise ValueError(
                f"The checkpoint {path} is damaged ({error}). Pass overwrite=True to start again."
            ) from error
        if reason := migrations.correction_since(version, model):
            notes.note(f"The stored counts predate a correction, so they start anew: {reason}.")
            return None
        return migrations.upgraded_counts(saved, version, model.measure.statistics)

    def finish(self, result: xr.Dataset, data: str) -> None:
        draft, entries = self.work / "result", [str(name) for name in result.variables]
        if taken := [name for name in entries if (self.path / name).exists()]:
            raise ValueError(f"{self.path / taken[0]} is not ours, and is in the way. Move it, and repeat the call.")
        with zarr.config.set({"array.write_empty_chunks": True}):
            result.drop_attrs(deep=False).to_zarr(
                draft, mode="w", zarr_format=3, consolidated=False, write_empty_chunks=True
            )
        self._mark({}, "running", data, entries)
        for name in entries:
            (draft / name).rename(self.path / name)
        self._mark(result.attrs, "finished", data, entries)


def _flush(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    if os.name != "posix":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(f"Another run is writing to {folder}. Wait for it, or choose another out=.") from None
        except OSError:  # a file system without locks
            pass
        yield
    finally:
        os.close(descriptor)
