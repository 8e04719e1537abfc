"""Converted data: an AnnData Zarr store that appears only once it is whole."""

import json
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import pandas as pd
import zarr

from daskcov import notes
from daskcov.io.matrices.stores import ALL_WRITTEN
from daskcov.io.names import text_of
from daskcov.io.paths import check_store_name
from daskcov.io.places import DiskPlace, Place, UrlPlace, lease
from daskcov.io.places.disk import move
from daskcov.io.places.url import side_by_side
from daskcov.results.variables import FORMAT_VERSION

_MARK = "daskcov_converted_format_version"
_ROOT = "zarr.json"
_ARRIVING = ".daskcov-arriving"  # marks a store that is being copied into place
_ENTRIES = {"X", "obs", "var", _ROOT, _ARRIVING}


@contextmanager
def drafting(target: Place, draft: Place, labels: Mapping[str, pd.DataFrame], overwrite: bool) -> Iterator[None]:
    """Write obs and var to ``draft``, let the caller add X, and then move it to ``target``."""
    import anndata

    attributes = {"encoding-type": "anndata", "encoding-version": "0.1.0", _MARK: FORMAT_VERSION, ALL_WRITTEN: True}
    with (
        anndata.settings.override(allow_write_nullable_strings=True),
        zarr.config.set({"array.write_empty_chunks": True}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "zarr v3 autosharding")
        group = zarr.open_group(draft.zarr_store(read_only=False), mode="w", zarr_format=3, attributes=attributes)
        for name, frame in labels.items():
            anndata.io.write_elem(group, name, frame)
    yield
    if isinstance(draft, UrlPlace) and isinstance(target, UrlPlace):
        with target.locked():
            check_target(target, overwrite)
            _copy(draft, target)
    elif isinstance(draft, DiskPlace) and isinstance(target, DiskPlace):
        check_target(target, overwrite)
        path = target.path.resolve()
        if path.exists():
            move(path, draft.path.with_name("replaced"))
        try:
            move(draft.path, path)
        except OSError:  # a link leads to another disk
            shutil.move(draft.path, path)


def _copy(draft: UrlPlace, target: UrlPlace) -> None:
    """Object storage cannot rename. The root goes first and comes last, so half a store is never taken for one."""
    files = draft.files()
    if not files:
        raise PermissionError(
            f"Not allowed to list {draft}, which converting needs. Check the keys in storage_options."
        )
    (target / _ARRIVING).write(b"")
    for name in (_ROOT, "X", "obs", "var"):
        (target / name).remove()
    side_by_side(lambda key: (draft / key).copy_to(target / key), set(files) - {_ROOT})
    target.check_held()
    (draft / _ROOT).copy_to(target / _ROOT)
    (target / _ARRIVING).remove()


def _has_our_mark(target: Place) -> bool:
    try:
        return _MARK in json.loads((target / _ROOT).read())["attributes"]
    except (FileNotFoundError, UnicodeError, json.JSONDecodeError, KeyError, TypeError):
        return False


def check_target(target: Place, overwrite: bool) -> None:
    """Refuse a place that holds anything but a conversion that broke off, or a whole one that may be replaced."""
    check_store_name(target.address)
    target.check_writable(makes_folders=True)
    names = {name for name in target.entries() if not lease.is_mark(name)}
    may_be_ours = names <= _ENTRIES and not target.is_file()
    has_broken_off = _ARRIVING in names and _ROOT not in names
    if may_be_ours and (not names or has_broken_off):
        return
    if not (may_be_ours and _has_our_mark(target)):
        raise ValueError(
            f"{target} holds something that daskcov convert did not write, so it is left alone. Choose another name."
        )
    if not overwrite:
        raise ValueError(f"{target} exists. Choose another name, or pass overwrite=True to replace it.")


def storable(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame as AnnData needs it: text as names, one type in a column, and columns that can be Zarr keys."""
    columns: dict[str, object] = {}
    for label, column in frame.items():
        name = str(label).replace("/", "_").replace("\\", "_")
        while name in columns or name in ("", ".", "..", "_index", "zarr.json"):
            name += "_"
        if name != str(label):
            notes.note(f"The column {label!r} is stored as {name!r}.")
        if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype | pd.IntervalDtype):
            notes.note(f"The column {label!r} is stored as text.")
            column = column.astype(object)
        if column.dtype == object:
            columns[name] = np.array([text_of(cell) for cell in column], object)
        else:
            columns[name] = column.array
    index = pd.Index([text_of(name) for name in frame.index], dtype=object)
    return pd.DataFrame(columns, index=index)
