"""Opening the result that a store holds."""

import warnings
from collections.abc import AsyncIterator, Mapping
from typing import Any

import xarray as xr
import zarr
from zarr.storage import WrapperStore

from daskcov.io.matrices.stores import Location, Refusal, unwritten_chunks
from daskcov.io.paths import file_name, is_folder, suffix
from daskcov.results import migrations

STORE_NAME = "store_name"  # in a result's encoding, which is not saved. The report names it in its commands.
RECORD_KEY = "daskcov_store"  # the attribute of the root that holds a store's own record


def _with_known_entries(store: WrapperStore, entries: list[str]) -> WrapperStore:
    """A server need not list a folder, and an absent chunk is a failed read. The store's record says what it has."""

    class Listed(type(store)):  # type: ignore[misc]
        is_whole = True

        async def list_dir(self, prefix: str) -> AsyncIterator[str]:
            for name in entries:
                yield name

    return Listed(store._store)


def _check_is_result(group: zarr.Group, name: str) -> None:
    version = group.attrs.get("format_version")
    if group.attrs.get("software") != "daskcov" or not isinstance(version, int):
        raise Refusal(f"{name} is not a result of daskcov. Pass the store that out= named.")
    migrations.check_not_newer(version, name)


def _check_is_whole(group: zarr.Group, record: Mapping[str, Any], name: str) -> None:
    if record["state"] != "finished":
        raise Refusal(f"{name} holds an unfinished run. Repeat the same call or command to resume it.")
    if any(unwritten_chunks(group[entry]) for entry in record["entries"]):
        raise ValueError("it lacks a chunk")


def _load(group: zarr.Group, name: str) -> xr.Dataset:
    """A ValueError from here is the end of a sentence that says that the store is damaged."""
    store = group.store
    needed = ["pvalue"]
    record = group.attrs.get(RECORD_KEY)  # absent where the user saved a result with to_zarr
    if record is not None:
        _check_is_whole(group, record, name)
        needed = record["entries"]
        store = _with_known_entries(store, needed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # a file that the user put there
        result = xr.open_dataset(store, group=group.path or None, engine="zarr", consolidated=False).load()
    lost = set(needed) - set(result.variables)
    if lost:
        raise ValueError(f"it lacks {min(lost)}")
    return result


def read_result(address: str) -> xr.Dataset:
    """Return the result in a Zarr folder or zip file, as the run that wrote it returned it."""
    name = file_name(address)
    kind = "zarr" if is_folder(address) else suffix(address)
    if not is_folder(address) and kind != "zip":
        raise ValueError(f"{name} is not a result store. Pass the Zarr folder that out= named.")
    with Location(address, kind).open() as group:
        _check_is_result(group, name)
        result = _load(group, name)
    result.attrs.pop(RECORD_KEY, None)
    texts = {key: each.astype(object) for key, each in result.variables.items() if each.dtype.kind in "TU"}
    result = migrations.with_correction_notes(result.assign(texts).drop_encoding())
    result.encoding[STORE_NAME] = name
    return result
