"""Copying a matrix into Zarr, in chunks of whole features. No two tasks write to one chunk."""

import numpy as np
import zarr
from scipy import sparse

from daskcov.arrays import Array, Values, dense
from daskcov.engine.layout import Layout
from daskcov.engine.panels import Panel, Stage, keep
from daskcov.engine.reading import panel_values
from daskcov.engine.runner import Runner
from daskcov.io.matrices import matrix as matrices
from daskcov.io.matrices.stores import ALL_WRITTEN
from daskcov.io.places import Place


def _write(path: Place, where: object, values: Array) -> None:
    stored = zarr.open_array(path.zarr_store(read_only=False), mode="r+")
    array = zarr.Array(zarr.AsyncArray(stored.metadata, stored.store_path, config={"write_empty_chunks": True}))
    with np.errstate(invalid="raise"):
        try:
            values = values.astype(array.dtype, copy=False)
        except FloatingPointError:
            raise ValueError("The data has missing values, which its type cannot hold. Convert it to float.") from None
    array[where] = values


def _write_dense(path: Place, start: int, values: Values) -> None:
    _write(path, np.s_[:, start : start + values.shape[1]], dense(values))


def _keep_sparse(values: Values, path: Place) -> tuple[Panel, Array]:
    values = sparse.csc_array(values)
    return keep(values, path), np.diff(values.indptr)


def _write_sparse(path: Place, stage: Stage, first: int, last: int, skip: int, span: slice) -> None:
    values, size = stage.take(np.arange(first, last)), span.stop - span.start
    for name in ("data", "indices"):
        _write(path / name, span, getattr(values, name)[skip : skip + size])


def rewrite(layout: Layout, runner: Runner, root: Place, scratch: Place, *, spills: bool) -> None:
    """Write ``root``/X: dense in chunks of all samples, or CSC."""
    graph, path = dict(layout.matrix.graph), root / "X"
    group = zarr.open_group(root.zarr_store(read_only=False), mode="r+")
    values, _ = panel_values(layout, runner, scratch if spills else None, graph)
    shape, bounds = (len(layout.rows[0]), layout.n_features), layout.panel_bounds
    dtype = layout.matrix.dtype.newbyteorder("=")
    if layout.matrix.format == "dense":
        attributes = {"encoding-type": "array", "encoding-version": "0.2.0", ALL_WRITTEN: True}
        group.create_array("X", shape=shape, dtype=dtype, chunks=(shape[0], int(bounds[1])), attributes=attributes)
        tasks = [
            runner.task("write", _write_dense, path, int(start), values(0, at)) for at, start in enumerate(bounds[:-1])
        ]
        runner.results(tasks, needs=graph, title="Writing")
        return
    # Where a feature's values go is known only once all before it are counted.
    tasks = [
        runner.task("stage", _keep_sparse, values(0, at), scratch / f"panel-{at}") for at in range(len(bounds) - 1)
    ]
    panels, counts = zip(*runner.results(tasks, needs=graph, title="Reading"), strict=True)
    indptr = np.append(0, np.cumsum(np.concatenate(counts)))
    stored, step = int(indptr[-1]), matrices.CHUNK_BYTES // 32
    attributes = {"encoding-type": "csc_matrix", "encoding-version": "0.1.0", "shape": shape, ALL_WRITTEN: True}
    matrix, index_type = group.create_group("X", attributes=attributes), np.int32 if stored < 2**31 else np.int64
    for name, kind in (("data", dtype), ("indices", index_type)):
        matrix.create_array(name, shape=(stored,), dtype=kind, chunks=(max(min(step, stored), 1),))
    matrix.create_array("indptr", data=indptr.astype(index_type), config={"write_empty_chunks": True})
    stage, tasks = runner.share("stage", Stage(bounds, panels)), []
    for start in range(0, stored, step):
        span = slice(start, min(start + step, stored))
        first, last = np.searchsorted(indptr, span.start, "right") - 1, np.searchsorted(indptr, span.stop)
        tasks.append(runner.task("write", _write_sparse, path, stage, first, last, start - indptr[first], span))
    runner.results(tasks, title="Writing")
