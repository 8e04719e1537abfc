"""The Zarr store that holds a run's checkpoints while it runs, and its result once it has finished.

The root's attributes say which of the two it is, and list the entries that are ours to delete. They are
replaced in one step, last, so no crash leaves a store that passes for finished.
"""

import io
import json
import warnings
import zipfile
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.storage import MemoryStore, WrapperStore

from daskcov import notes
from daskcov.arrays import Array
from daskcov.inference.model import Model
from daskcov.io.matrices.stores import Location, Refusal, unwritten_chunks
from daskcov.io.paths import check_store_name, file_name, is_folder, suffix
from daskcov.io.places import Place, UrlPlace, lease, place_of
from daskcov.results import migrations
from daskcov.results.variables import FORMAT_VERSION

_KEY = "daskcov_store"
_WORK = ".work"  # checkpoints and scratch files


def _listing(store: WrapperStore, entries: list[str]) -> WrapperStore:
    """A server need not list a folder, and an absent chunk is a failed read. The store's record says what it has."""

    class Listed(type(store)):  # type: ignore[misc]
        is_whole = True

        async def list_dir(self, prefix: str) -> AsyncIterator[str]:
            for name in entries:
                yield name

    return Listed(store._store)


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
        store = group.store if ours is None else _listing(group.store, ours["entries"])
        result = xr.open_dataset(store, group=group.path or None, engine="zarr", consolidated=False).load()
        if lost := set(ours["entries"] if ours else ["pvalue"]) - set(result.variables):
            raise ValueError(f"it lacks {min(lost)}")
    result.attrs.pop(_KEY, None)
    texts = {key: each.astype(object) for key, each in result.variables.items() if each.dtype.kind in "TU"}
    return migrations.opened(result.assign(texts).drop_encoding())


def _holds_anything(place: Place) -> bool:
    """The empty objects by which some tools mark folders do not count. Older versions of s3fs cannot remove them."""
    if not isinstance(place, UrlPlace) or place.is_file():
        return True
    return any(name and not name.endswith("/") for name in place.files() or ())


class ResultStore:
    def __init__(self, path: str, settings: Mapping[str, str], overwrite: bool) -> None:
        """``settings`` maps all that decides the result, but the data's values, to a digest of it."""
        self.path, self._settings, self._overwrite = place_of(path), dict(settings), overwrite
        self.work = self.path / _WORK

    def _ours(self) -> dict[str, Any] | None:
        """None where the place is free."""
        # A crash before the first attributes were whole leaves no more than their partial file, or a writer's mark.
        if (
            all(name.startswith((".zarr.json.", lease.PREFIX)) for name in self.path.entries())
            and not self.path.is_file()
        ):
            return None
        with suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError, KeyError, TypeError):
            attributes = json.loads((self.path / "zarr.json").read())["attributes"]
            if attributes["software"] == "daskcov" and attributes[_KEY]["entries"] is not None:
                return dict(attributes[_KEY], format_version=attributes["format_version"])
        raise ValueError(f"{self.path} exists and is not a store of daskcov, so it is left alone. Choose another out=.")

    def _refuse(self, cause: str) -> ValueError:
        return ValueError(
            f"{self.path} holds a run with {cause}. Choose another out=, or pass overwrite=True to replace it."
        )

    def check(self) -> None:
        check_store_name(self.path.address)
        self.path.check_writable(makes_folders=True)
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
        self.path.make_folder()
        with self.path.locked():
            self.check()  # another run may have ended meanwhile
            if self._ours() is None:
                self._mark({}, "running", None, [])
            self._clear("daskcov-scratch-")
            try:
                yield
            finally:
                with suppress(OSError, ValueError):  # what is left does no harm, and must not hide an error
                    self._tidy(is_new)

    def _tidy(self, is_new: bool) -> None:
        self.path.check_held()
        if (ours := self._ours()) is not None and (ours["data"] is None or ours["state"] == "finished"):
            self.work.remove()
            if ours["data"] is None:
                (self.path / "zarr.json").remove()
                if is_new:
                    self.path.prune()

    def begin(self, data: str) -> xr.Dataset | None:
        """Call once the data has been read and found good. Returns the result if the store already has it."""
        ours = self._ours()
        assert ours is not None
        if ours["data"] is not None and not self._overwrite:
            if ours["data"] != data:
                raise self._refuse("other data")
            if ours["state"] == "finished":
                return read_result(self.path.address)
        elif (ours["data"], ours["state"]) != (data, "running") or self._differences(ours):
            self._clear("counts-")
        self._mark({}, "running", data, ours["entries"])
        for name in set(self.path.entries()) & set(ours["entries"]):
            (self.path / name).remove()
        self.work.make_folder()
        return None

    def _clear(self, prefix: str) -> None:
        for name in self.work.entries():
            if name.startswith(prefix):
                (self.work / name).remove()

    def _mark(self, attributes: Mapping[str, object], state: str, data: str | None, entries: list[str]) -> None:
        ours = {"state": state, "settings": self._settings, "data": data, "entries": entries}
        attributes = {"software": "daskcov", "format_version": FORMAT_VERSION, **attributes, _KEY: ours}
        root = json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}, indent=1)
        self.path.check_held()
        (self.path / "zarr.json").write(root.encode(), durable=True)

    def save(self, study: int | str, arrays: Mapping[str, Array]) -> None:
        np.savez(content := io.BytesIO(), allow_pickle=False, format_version=FORMAT_VERSION, **arrays)
        self.path.check_held()
        (self.work / f"counts-{study}.npz").write(content.getvalue(), durable=True)

    def load(self, study: int | str, model: Model) -> Mapping[str, Array] | None:
        """Each checkpoint says its own format, since a resumed run rewrites them one by one."""
        if (path := self.work / f"counts-{study}.npz").name not in self.work.entries():
            return None
        content = path.read()
        try:
            with np.load(io.BytesIO(content)) as arrays:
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
        entries, files = [str(name) for name in result.variables], dict[str, Any]()
        if taken := [name for name in set(entries) & set(self.path.entries()) if _holds_anything(self.path / name)]:
            raise ValueError(f"{self.path / min(taken)} is not ours, and is in the way. Move it, and repeat the call.")
        with zarr.config.set({"array.write_empty_chunks": True}):
            result.drop_attrs(deep=False).to_zarr(
                MemoryStore(files), mode="w", zarr_format=3, consolidated=False, write_empty_chunks=True
            )
        self._mark({}, "running", data, entries)
        for key in files.keys() - {"zarr.json"}:
            (self.path / key).parent.make_folder()
            (self.path / key).write(files[key].to_bytes())
        self._mark(result.attrs, "finished", data, entries)
