"""Converted data: an AnnData Zarr store that appears only once it is whole."""

import json
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import zarr

from daskcov import notes
from daskcov.io.names import text_of
from daskcov.io.paths import check_store_name, check_writable
from daskcov.results.variables import FORMAT_VERSION

_MARK = "daskcov_converted_format_version"
_ENTRIES = ("X", "obs", "var", "zarr.json")


@contextmanager
def drafting(target: Path, draft: Path, labels: Mapping[str, pd.DataFrame], overwrite: bool) -> Iterator[None]:
    """Write obs and var to ``draft``, let the caller add X, and then move it to ``target``."""
    import anndata

    attributes = {"encoding-type": "anndata", "encoding-version": "0.1.0", _MARK: FORMAT_VERSION}
    group = zarr.open_group(draft, mode="w", zarr_format=3, attributes=attributes)
    with anndata.settings.override(allow_write_nullable_strings=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "zarr v3 autosharding")
        for name, frame in labels.items():
            anndata.io.write_elem(group, name, frame)
    yield
    check_target(target, overwrite)
    if target.exists():
        target = target.resolve()
        target.rename(draft.with_name("replaced"))
    shutil.move(draft, target)


def check_target(target: Path, overwrite: bool) -> None:
    check_store_name(str(target))
    check_writable(str(target), makes_folders=True)
    if not target.exists() or (target.is_dir() and not any(target.iterdir())):
        return
    with suppress(OSError, json.JSONDecodeError, KeyError, TypeError):
        is_ours = _MARK in json.loads((target / "zarr.json").read_text("utf-8"))["attributes"]
        if is_ours and all(entry.name in _ENTRIES for entry in target.iterdir()):
            if overwrite:
                return
            raise ValueError(f"{target} exists. Choose another name, or pass overwrite=True to replace it.")
    raise ValueError(
        f"{target} holds something that daskcov convert did not write, so it is left alone. Choose another name."
    )


def storable(frame: pd.DataFrame) -> pd.DataFrame:
    """AnnData needs text as names, one type in a column, and column names that can be Zarr keys."""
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
        columns[name] = np.array([text_of(cell) for cell in column], object) if column.dtype == object else column.array
    return pd.DataFrame(columns, index=pd.Index([text_of(name) for name in frame.index], dtype=object))
