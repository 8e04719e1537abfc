"""The Zarr store that holds a run's checkpoints while it runs, and its result once it has finished.

A record in the root's attributes says which of the two it is, and lists the entries that are ours to delete. It is
replaced in one step, last, so no crash leaves a store that passes for finished.
"""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr
from zarr.storage import MemoryStore

from daskcov import notes
from daskcov.arrays import Array
from daskcov.inference.model import Model
from daskcov.io.paths import check_store_name
from daskcov.io.places import Place, UrlPlace, lease, place_of
from daskcov.results import migrations
from daskcov.results.store_reading import RECORD_KEY, STORE_NAME, read_result
from daskcov.results.variables import FORMAT_VERSION
from daskcov.words import listed

_ROOT = "zarr.json"
_WORK = ".work"  # checkpoints and scratch files
_RUNNING = "running"
_FINISHED = "finished"


class _Record(NamedTuple):
    """What a store says of itself."""

    format_version: int
    state: str
    settings: Mapping[str, str]  # a digest of each thing that decides the result, but for the values
    data: str | None  # the digest of the values; None until they have been read
    entries: list[str]  # the result's variables


def _holds_anything(place: Place) -> bool:
    """The empty objects by which some tools mark folders do not count. Older versions of s3fs cannot remove them."""
    if not isinstance(place, UrlPlace) or place.is_file():
        return True
    return any(name and not name.endswith("/") for name in place.files() or ())


class ResultStore:
    """Use it as `opened`, then `begin`, then `load` and `save` for each tally, and then `finish`."""

    def __init__(self, path: str, settings: Mapping[str, str], overwrite: bool) -> None:
        """``settings`` maps all that decides the result, but the data's values, to a digest of it."""
        self.path = place_of(path)
        self.work = self.path / _WORK
        self._settings = dict(settings)
        self._overwrite = overwrite
        self._data: str | None = None

    def _is_free(self) -> bool:
        """A crash before the first record was whole leaves no more than its partial file, or a writer's mark."""
        are_leftovers = (name.startswith(f".{_ROOT}.") or lease.is_mark(name) for name in self.path.entries())
        return all(are_leftovers) and not self.path.is_file()

    def _read_record(self) -> _Record | None:
        """Return None where the place is free, and refuse a place that holds something else."""
        if self._is_free():
            return None
        with suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError, KeyError, TypeError):
            attributes = json.loads((self.path / _ROOT).read())["attributes"]
            stored = attributes[RECORD_KEY]
            if attributes["software"] == "daskcov" and stored["entries"] is not None:
                return _Record(
                    format_version=attributes["format_version"],
                    state=stored.get("state"),
                    settings=stored.get("settings"),
                    data=stored.get("data"),
                    entries=stored["entries"],
                )
        raise ValueError(f"{self.path} exists and is not a store of daskcov, so it is left alone. Choose another out=.")

    def _mark(self, attributes: Mapping[str, object], state: str, entries: list[str]) -> None:
        """Write the root, with these attributes and this run's record."""
        record = {"state": state, "settings": self._settings, "data": self._data, "entries": entries}
        attributes = {"software": "daskcov", "format_version": FORMAT_VERSION, **attributes, RECORD_KEY: record}
        root = json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}, indent=1)
        self.path.check_held()
        (self.path / _ROOT).write(root.encode(), durable=True)

    def _refusal(self, cause: str) -> ValueError:
        return ValueError(
            f"{self.path} holds a run with {cause}. Choose another out=, or pass overwrite=True to replace it."
        )

    def _differing_settings(self, record: _Record) -> list[str]:
        """A setting that only one of the runs has does not count: it had no effect, or its format lacked it."""
        stored = migrations.upgraded_settings(record.settings, record.format_version)
        return [name for name, value in self._settings.items() if stored.get(name, value) != value]

    def check(self) -> None:
        """Refuse a place that cannot be written, or that holds something other than this run."""
        check_store_name(self.path.address)
        self.path.check_writable(makes_folders=True)
        record = self._read_record()
        if record is None or self._overwrite:
            return
        migrations.check_not_newer(record.format_version, str(self.path))
        if record.data is not None and (names := self._differing_settings(record)):
            raise self._refusal("other " + ", ".join(names))

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Hold the store against other runs. A new store is removed again if no work came of it."""
        self.check()
        is_new = not self.path.exists()
        self.path.make_folder()
        try:
            with self.path.locked():
                self.check()  # another run may have ended meanwhile
                if self._read_record() is None:
                    self._mark({}, _RUNNING, [])
                self._remove_work("daskcov-scratch-")
                try:
                    yield
                finally:
                    with suppress(OSError, ValueError):  # what is left does no harm, and must not hide an error
                        self._tidy()
        finally:
            if is_new and self._data is None:
                with suppress(OSError):
                    self.path.prune()

    def _tidy(self) -> None:
        self.path.check_held()
        record = self._read_record()
        if record is None:
            return
        has_begun = record.data is not None
        if record.state == _FINISHED or not has_begun:
            self.work.remove()
        if not has_begun:
            (self.path / _ROOT).remove()

    def _remove_work(self, prefix: str) -> None:
        for name in self.work.entries():
            if name.startswith(prefix):
                (self.work / name).remove()

    def digest_kinds(self) -> set[str]:
        """Return the kinds of digest that `begin` needs: that of this format, and that of the run which is stored."""
        record = self._read_record()
        stored_version = FORMAT_VERSION if record is None else record.format_version
        return {migrations.digest_kind(FORMAT_VERSION), migrations.digest_kind(stored_version)}

    def begin(self, digests: Mapping[str, str], corrections: Sequence[str] = ()) -> xr.Dataset | None:
        """Start the run, once its values have been read and found good. Return the result if the store has it.

        ``corrections`` say why a run from before format 5 had other values than these.
        """
        record = self._read_record()
        assert record is not None
        has_same_data = record.data == digests[migrations.digest_kind(record.format_version)]
        if record.format_version >= migrations.CORRECTED_VALUES:
            corrections = ()
        if record.data is not None and not self._overwrite:
            if not has_same_data:
                raise self._refusal("other data")
            if record.state == _FINISHED:
                return migrations.with_correction_notes(read_result(self.path.address), corrections)
        elif not has_same_data or record.state != _RUNNING or self._differing_settings(record):
            self._remove_work("counts-")
        if corrections and record.state == _RUNNING:
            notes.note(migrations.starting_anew(listed(corrections)))
            self._remove_work("counts-")
        self._data = digests[migrations.digest_kind(FORMAT_VERSION)]
        self._mark({}, _RUNNING, record.entries)
        for name in set(self.path.entries()) & set(record.entries):
            (self.path / name).remove()
        self.work.make_folder()
        return None

    def _checkpoint(self, name: int | str) -> Place:
        return self.work / f"counts-{name}.npz"

    def save(self, name: int | str, arrays: Mapping[str, Array]) -> None:
        """Write a tally's arrays as the checkpoint of this name."""
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, format_version=FORMAT_VERSION, **arrays)
        self.path.check_held()
        self._checkpoint(name).write(content.getvalue(), durable=True)

    def _read_checkpoint(self, path: Place) -> dict[str, Array] | None:
        """Return None for one that is damaged, if the user allows its work to start anew."""
        content = path.read()
        try:
            with np.load(io.BytesIO(content)) as arrays:
                return dict(arrays)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            if self._overwrite:
                return None
            raise ValueError(
                f"The checkpoint {path} is damaged ({error}). Pass overwrite=True to start again."
            ) from error

    def load_all(self, prefix: str) -> Iterator[Mapping[str, Array]]:
        """Yield the arrays of each checkpoint whose name starts so."""
        start = self._checkpoint(prefix).name.removesuffix(".npz")
        for name in sorted(self.work.entries()):
            saved = self._read_checkpoint(self.work / name) if name.startswith(start) else None
            if saved is not None:
                yield saved

    def load(self, name: int | str, model: Model) -> Mapping[str, Array] | None:
        """Return a checkpoint's arrays, or None if its work must start anew."""
        path = self._checkpoint(name)
        if path.name not in self.work.entries():
            return None
        saved = self._read_checkpoint(path)
        if saved is None:
            return None
        # Each checkpoint says its own format, since a resumed run rewrites them one by one.
        version = int(saved.get("format_version", 1))
        correction = migrations.correction_since(version, model)
        if correction:
            notes.note(migrations.starting_anew(correction))
            return None
        return migrations.upgraded_counts(saved, version, model.measure.statistics)

    def finish(self, result: xr.Dataset) -> None:
        """Write the result, and only then say that the store is finished."""
        entries = [str(name) for name in result.variables]
        for name in sorted(set(entries) & set(self.path.entries())):
            if _holds_anything(self.path / name):
                raise ValueError(f"{self.path / name} is not ours, and is in the way. Move it, and repeat the call.")
        files = _as_zarr_files(result)
        self._mark({}, _RUNNING, entries)
        for key in files.keys() - {_ROOT}:
            (self.path / key).parent.make_folder()
            (self.path / key).write(files[key].to_bytes())
        self._mark(result.attrs, _FINISHED, entries)
        result.encoding[STORE_NAME] = self.path.name


def _as_zarr_files(result: xr.Dataset) -> dict[str, Any]:
    """Return the content of each file of the result's variables. Empty chunks are among them, so none may be absent."""
    files: dict[str, Any] = {}
    variables = result.drop_attrs(deep=False)
    with zarr.config.set({"array.write_empty_chunks": True}):
        variables.to_zarr(MemoryStore(files), mode="w", zarr_format=3, consolidated=False, write_empty_chunks=True)
    return files
