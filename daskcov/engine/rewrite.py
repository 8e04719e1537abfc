"""Copying a matrix into Zarr, in chunks of whole features. No two tasks write to one chunk."""

import numpy as np
import zarr
from scipy import sparse

from daskcov.arrays import Array, Values, dense
from daskcov.engine.panels import Panel, Stage, make_panel
from daskcov.engine.reading import Source
from daskcov.io.matrices import matrix as matrices
from daskcov.io.matrices.stores import ALL_WRITTEN
from daskcov.io.places import Place

# A chunk of zeros is written too, so that an absent chunk is known to be lost.
_WRITE_EVERY_CHUNK = {"write_empty_chunks": True}


def _write(path: Place, where: object, values: Array) -> None:
    stored = zarr.open_array(path.zarr_store(read_only=False), mode="r+")
    array = zarr.Array(zarr.AsyncArray(stored.metadata, stored.store_path, config=_WRITE_EVERY_CHUNK))
    with np.errstate(invalid="raise"):
        try:
            values = values.astype(array.dtype, copy=False)
        except FloatingPointError:
            raise ValueError("The data has missing values, which its type cannot hold. Convert it to float.") from None
    array[where] = values


def _write_columns(path: Place, start: int, values: Values) -> None:
    stop = start + values.shape[1]
    _write(path, np.s_[:, start:stop], dense(values))


def _keep_and_count(values: Values, file: Place) -> tuple[Panel, Array]:
    """Return a sparse panel, and the number of stored values in each of its columns."""
    values = sparse.csc_array(values)
    return make_panel(values, file), np.diff(values.indptr)


def _write_stored_values(path: Place, stage: Stage, indptr: Array, span: slice) -> None:
    """Write one chunk of a CSC matrix's arrays, which may start and end within a column."""
    first = np.searchsorted(indptr, span.start, "right") - 1
    values = stage.take(np.arange(first, np.searchsorted(indptr, span.stop)))
    own = slice(span.start - indptr[first], span.stop - indptr[first])
    _write(path / "data", span, values.data[own])
    _write(path / "indices", span, values.indices[own])


def _rewrite_dense(source: Source, group: zarr.Group, path: Place, dtype: np.dtype) -> None:
    layout = source.layout
    n = len(layout.samples)
    group.create_array(
        "X",
        shape=(n, layout.n_features),
        dtype=dtype,
        chunks=(n, int(layout.panel_bounds[1])),
        attributes={"encoding-type": "array", "encoding-version": "0.2.0", ALL_WRITTEN: True},
    )
    tasks = []
    for start, values in zip(layout.panel_bounds[:-1].tolist(), source.panels(layout.samples), strict=True):
        tasks.append(source.runner.task("write", _write_columns, path, start, values))
    source.runner.results(tasks, needs=source.graph, title="Writing")


def _stage_sparse(source: Source, scratch: Place) -> tuple[Stage, Array]:
    """Return all columns as a stage in scratch files, and their CSC pointers."""
    layout = source.layout
    tasks = []
    for panel, values in enumerate(source.panels(layout.samples)):
        tasks.append(source.runner.task("stage", _keep_and_count, values, scratch / f"panel-{panel}"))
    found = source.runner.results(tasks, needs=source.graph, title="Reading")
    panels, counts = zip(*found, strict=True)
    indptr = np.append(0, np.cumsum(np.concatenate(counts)))
    return Stage(layout.panel_bounds, panels), indptr


def _rewrite_sparse(source: Source, group: zarr.Group, path: Place, dtype: np.dtype, scratch: Place) -> None:
    """Where a feature's values go is known only once all before it are counted, so this takes two rounds."""
    runner = source.runner
    stage, indptr = _stage_sparse(source, scratch)
    n_stored = int(indptr[-1])
    step = matrices.CHUNK_BYTES // 32
    chunks = (max(min(step, n_stored), 1),)
    index_type = np.int32 if n_stored < 2**31 else np.int64
    attributes = {
        "encoding-type": "csc_matrix",
        "encoding-version": "0.1.0",
        "shape": (len(source.layout.samples), source.layout.n_features),
        ALL_WRITTEN: True,
    }
    matrix = group.create_group("X", attributes=attributes)
    matrix.create_array("data", shape=(n_stored,), dtype=dtype, chunks=chunks)
    matrix.create_array("indices", shape=(n_stored,), dtype=index_type, chunks=chunks)
    matrix.create_array("indptr", data=indptr.astype(index_type), config=_WRITE_EVERY_CHUNK)

    shared_stage = runner.share("stage", stage)
    shared_indptr = runner.share("pointers", indptr)
    tasks = []
    for start in range(0, n_stored, step):
        span = slice(start, min(start + step, n_stored))
        tasks.append(runner.task("write", _write_stored_values, path, shared_stage, shared_indptr, span))
    runner.results(tasks, title="Writing")


def rewrite(source: Source, root: Place, scratch: Place) -> None:
    """Write ``root``/X: dense in chunks of all samples, or CSC."""
    matrix = source.layout.matrix
    group = zarr.open_group(root.zarr_store(read_only=False), mode="r+")
    dtype = matrix.dtype.newbyteorder("=")
    if matrix.format == "dense":
        _rewrite_dense(source, group, root / "X", dtype)
    else:
        _rewrite_sparse(source, group, root / "X", dtype, scratch)
