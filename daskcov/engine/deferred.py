"""A, w and b of the centred data, as Dask arrays that the user computes later."""

import atexit
import operator
import uuid
from dataclasses import replace

import numpy as np
from dask.task_spec import Task, TaskRef

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.layout import Layout
from daskcov.engine.quality import MISSING, USABLE, Quality
from daskcov.engine.reading import Reading, Reducer, scan
from daskcov.engine.runner import Graph, Runner
from daskcov.engine.scratch import make_folder, new_folder
from daskcov.io.places import Place
from daskcov.measures.kernels.features import Sums
from daskcov.options import Options
from daskcov.words import counted


def kernel_arrays(sums: Sums, n: int) -> tuple[Array, Array, Array]:
    sums += Sums({"gram": (2, np.zeros((n, n))), "row_sums": (1, np.zeros(n))}, sums.exponent)  # if none was usable
    with np.errstate(over="ignore"):
        A = np.ldexp(sums["gram"] ** 2, 4 * sums.exponent)
        return A, np.ldexp(sums["row_sums"] ** 2, 2 * sums.exponent), A.sum(axis=1)


def _finish(sums: Sums, n: int, folder: Place | None, missing: str, *panels: Quality) -> tuple[Array, ...]:
    if folder is not None:
        folder.discard()
    quality = Quality.joined(panels)
    if quality.has_missing.any():
        text = f"Missing or infinite values are in {counted(int(quality.has_missing.sum()), 'feature')}."
        if missing == "raise":
            raise ValueError(f"{text} Pass missing='drop' or missing='mean'.")
        if (quality.status == MISSING).any():
            notes.warn(f"{text} The variable 'used' shows which features were left out.")
    return *kernel_arrays(sums, n), quality.status == USABLE


def lazy_arrays(
    layout: Layout, runner: Runner, reducer: Reducer, options: Options, scratch: Place | None
) -> list[object]:
    """A, w, b and which features were used. ``scratch`` is where the chunks go, if they do not fit in memory."""
    import dask.array

    graph: Graph = {}
    runner, reading, folder = runner.detached(), Reading(options.missing == "mean", options.log), None
    if scratch is not None:
        folder = new_folder(scratch)
        atexit.register(folder.discard)  # in case the computation fails
        making = runner.task("make-scratch", make_folder, folder)
        graph[making.key], reading = making, replace(reading, chunk_folder=TaskRef(making.key))
    tasks = scan(layout, runner, reading, reducer)
    n, checks = len(layout.rows[0]), (TaskRef(task.key) for task in tasks.checks)
    last = runner.task("kernel", _finish, TaskRef(tasks.wholes[0].key), n, folder, options.missing, *checks)
    graph |= tasks.graph | {task.key: task for task in (*tasks.checks, *tasks.wholes, last)}
    arrays = []
    for at, (shape, dtype) in enumerate([((n, n), float), ((n,), float), ((n,), float), ((layout.n_features,), bool)]):
        key = f"kernel-array-{uuid.uuid4().hex}", *[0] * len(shape)
        own = {key: Task(key, operator.getitem, TaskRef(last.key), at)}
        arrays.append(dask.array.Array(graph | own, key[0], tuple((size,) for size in shape), dtype))
    return arrays
