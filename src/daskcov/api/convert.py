"""Any input to an AnnData Zarr store that is chunked for daskcov."""

import json
import shutil
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import zarr

from daskcov.api.inputs import open_with_hints
from daskcov.engine.layout import Layout
from daskcov.engine.plan import check_memory, on_disk
from daskcov.engine.rewrite import rewrite
from daskcov.engine.runner import Runner
from daskcov.engine.scratch import scratch_folder
from daskcov.io.gene_sets import gene_sets_of
from daskcov.io.names import text_of
from daskcov.io.paths import check_store_name, check_writable
from daskcov.notes import Notes, counted, examples
from daskcov.options import READING, check_options, local_path
from daskcov.schema import FORMAT_VERSION
from daskcov.study.pheno import with_phenotypes

_OPTIONS = (*(name for name in READING if name != "gene_symbols"), "client", "progress", "overwrite")
_MARK = "daskcov_converted_format_version"
_ENTRIES = ("X", "obs", "var", "zarr.json")


def convert(data: Any, out: Any, *, gene_sets: Any = None, obs: Sequence[str] = (), **options: Any) -> Path:
    """Copy one matrix, with its labels, to an AnnData Zarr store whose chunks hold whole features.

    Parameters
    ----------
    data
        As in `screen`. It is streamed, and a sparse matrix stays sparse (CSC).
    out
        The new store. It appears only once it is complete.
    gene_sets
        Used only to tell which way round a table is.
    obs
        Numeric lines of a table that describe the samples, and so go to obs.
    **options
        ``layer``, ``use_raw``, ``pheno`` (joined to obs), ``genes_in``, ``decimal``, ``encoding``, ``client``,
        ``progress``, and ``overwrite``, which replaces a store that this function wrote.

    Returns
    -------
    pathlib.Path

    Examples
    --------
    >>> import daskcov as dc
    >>> dc.convert("expression.tsv", "expression.zarr", genes_in="rows", pheno="samples.csv")  # doctest: +SKIP
    """
    import anndata

    checked, target = check_options("convert", options, _OPTIONS), Path(local_path("out", out))
    _check_target(target, checked.overwrite)
    notes = Notes(show=checked.progress)
    runner, sets = (
        Runner(checked.client, notes),
        None if gene_sets is None else gene_sets_of(gene_sets, None, notes),
    )
    named = [obs] if isinstance(obs, str) else list(obs)
    opened, pheno = open_with_hints(data, named or None, sets, checked, notes)
    frames = {
        "obs": _storable(with_phenotypes(opened.obs, pheno, notes)[0], notes),
        "var": _storable(opened.var, notes),
    }
    if lost := [name for name in named if name not in frames["obs"]]:
        raise KeyError(f"obs names {examples(map(repr, lost))}, which the table does not have.")
    if opened.others:
        notes.note(f"Only one matrix, obs and var are copied. Not copied: {examples(opened.others, 20)}.")
    layout = replace(Layout.of(opened, [np.arange(len(opened.obs))], np.arange(len(opened.var)), None), even=True)
    check_memory(layout, [], np.zeros(0), [], runner.resources, checked)
    spills = on_disk(layout, runner.resources, streams=True)[0]
    size = 1 + spills * layout.tile_bytes + (opened.matrix.format != "dense") * layout.stage_bytes
    with scratch_folder(str(target.parent), size, runner) as folder:
        draft = Path(str(folder)) / "store"
        attributes = {"encoding-type": "anndata", "encoding-version": "0.1.0", _MARK: FORMAT_VERSION}
        group = zarr.open_group(draft, mode="w", zarr_format=3, attributes=attributes)
        with anndata.settings.override(allow_write_nullable_strings=True), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "zarr v3 autosharding")
            for name, frame in frames.items():
                anndata.io.write_elem(group, name, frame)
        rewrite(layout, runner, draft, str(folder), spills=spills, progress=checked.progress)
        _check_target(target, checked.overwrite)
        if target.exists():
            target = target.resolve()
            target.rename(draft.with_name("replaced"))
        shutil.move(draft, target)
    notes.say(f"Wrote {counted(len(opened.obs), 'sample')} × {counted(len(opened.var), 'feature')} to {target}.")
    return target


def _check_target(target: Path, overwrite: bool) -> None:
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


def _storable(frame: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """AnnData needs text as names, one type in a column, and column names that can be Zarr keys."""
    columns: dict[str, Any] = {}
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
