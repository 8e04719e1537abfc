"""A, w and b of the centred data: from their sums, or as Dask arrays that the user computes later."""

import atexit
import operator
import uuid
from functools import partial
from typing import NamedTuple

import numpy as np
from dask.task_spec import Task, TaskRef

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.layout import Layout
from daskcov.engine.reading import Source
from daskcov.engine.runner import Graph, Runner, add_tasks
from daskcov.engine.scratch import make_folder, new_folder
from daskcov.engine.staging import Reducer, Request, reducing_tasks
from daskcov.io.places import Place
from daskcov.measures.kernels.features import Sums, gram_terms
from daskcov.values.findings import Findings
from daskcov.values.steps.missing import HAS_MISSING, Missing
from daskcov.words import counted


class KernelArrays(NamedTuple):
    A: Array  # samples × samples
    w: Array
    b: Array
    used: Array  # over the features


def kernel_arrays(sums: Sums, n: int, used: Array) -> KernelArrays:
    """Return the kernel of n samples in the data's own unit. It is 0 if no feature was usable."""
    of_no_features = gram_terms(np.zeros((n, 0)))
    sums = sums + Sums(of_no_features, sums.exponent)
    with np.errstate(over="ignore"):
        A = np.ldexp(sums["gram"] ** 2, 4 * sums.exponent)
        w = np.ldexp(sums["row_sums"] ** 2, 2 * sums.exponent)
        return KernelArrays(A, w, A.sum(axis=1), used)


def _finish(n: int, missing: str, folder: Place | None, sums: Sums, *panels: Findings) -> KernelArrays:
    """The call has long returned by now, so missing values are reported from here."""
    if folder is not None:
        folder.discard()
    findings = Findings.joined(panels)
    lacking = int(findings.marks[HAS_MISSING].sum())
    text = f"Missing or infinite values are in {counted(lacking, 'feature')}."
    if lacking and missing == "raise":
        raise ValueError(f"{text} Pass missing='drop' or missing='mean'.")
    if findings.left_out[Missing.reason].any():
        notes.warn(f"{text} The variable 'used' shows which features were left out.")
    return kernel_arrays(sums, n, findings.usable)


def _lazy_array(graph: Graph, last: TaskRef, name: str, shape: tuple[int, ...], dtype: type) -> Array:
    """Return a Dask array of one chunk, which is the field of this name in the last task's result."""
    import dask.array

    array_name = f"kernel-array-{uuid.uuid4().hex}"
    key = (array_name, *[0] * len(shape))
    picking = Task(key, operator.getitem, last, KernelArrays._fields.index(name))
    chunks = tuple((size,) for size in shape)
    return dask.array.Array(graph | {key: picking}, array_name, chunks, dtype)


def lazy_kernel_arrays(
    layout: Layout,
    runner: Runner,
    request: Request,
    reducer: Reducer,
    *,
    missing: str,
    scratch: Place | None,
) -> KernelArrays:
    """Return the arrays without reading anything. ``scratch`` is where the chunks go, if they do not fit in memory."""
    runner = runner.detached()
    graph: Graph = {}
    folder = None
    made_folder = None
    if scratch is not None:
        folder = new_folder(scratch)
        atexit.register(folder.discard)  # in case the computation fails
        (made_folder,) = add_tasks(graph, [runner.task("make-scratch", make_folder, folder)])
    source = Source(layout, runner, made_folder)
    tasks = reducing_tasks(source, request, graph, reducer)
    sums, *findings = add_tasks(graph, [tasks.whole, *tasks.findings])
    n = len(request.samples)
    finishing = runner.task("kernel", partial(_finish, n, missing, folder), sums, *findings)
    (last,) = add_tasks(graph, [finishing])
    graph |= source.graph
    return KernelArrays(
        A=_lazy_array(graph, last, "A", (n, n), float),
        w=_lazy_array(graph, last, "w", (n,), float),
        b=_lazy_array(graph, last, "b", (n,), float),
        used=_lazy_array(graph, last, "used", (layout.n_features,), bool),
    )
