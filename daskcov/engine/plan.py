"""The plan: the memory that tasks need against what workers have, and the time that they may take."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from daskcov.arrays import Array
from daskcov.design.arrangements import KEPT_ENTRIES
from daskcov.engine.cluster import Resources
from daskcov.engine.layout import Layout
from daskcov.engine.runner import Runner
from daskcov.inference.family import FAMILY_COST
from daskcov.inference.model import Model
from daskcov.measures.budget.costs import NOMINAL_FLOPS
from daskcov.measures.kernels.kernel import first_precision
from daskcov.options import Options
from daskcov.words import counted, size_text

_READ_BYTES_A_SECOND = 250e6
BRIEF_SECONDS = 1.0


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What a run would take. ``str`` gives it in words; sizes are in bytes."""

    n_samples: int
    n_features: int
    n_sets: int
    n_workers: int
    n_threads: int
    worker_memory: int
    task_memory: int
    available_memory: int
    read_size: int
    scratch_size: int
    seconds_if_null: float
    seconds_if_all_hits: float

    def __str__(self) -> str:
        scratch = f"{size_text(self.scratch_size)} of scratch files" if self.scratch_size else "no scratch files"
        return (
            f"Work:    {counted(self.n_samples, 'sample')}, {counted(self.n_features, 'feature')}, "
            f"{counted(self.n_sets, 'set')}\n"
            f"Workers: {self.n_workers} of {size_text(self.worker_memory)}, "
            f"with {counted(self.n_threads, 'thread')} in all\n"
            f"Memory:  the largest task needs {size_text(self.task_memory)}, "
            f"and may take {size_text(self.available_memory)}\n"
            f"Data:    {size_text(self.read_size)} read once, {scratch}\n"
            f"Time:    roughly {_duration(self.seconds_if_null)} if no set is a hit, "
            f"and {_duration(self.seconds_if_all_hits)} if all are"
        )


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def fitted(model: Model, resources: Resources, seconds: float = math.inf) -> Model:
    """Where n × n does not fit, sets are tested in feature space; and batches take a third of the room at most."""
    model = model.within(int(resources.for_task / 64))
    return replace(model, arrangements=replace(model.arrangements, is_brief=seconds < BRIEF_SECONDS))


def batch_memory(model: Model) -> float:
    """What a task holds whatever its sets."""
    n, arrangements = model.design.n * model.design.width**2, model.arrangements
    kept = 16 * min(KEPT_ENTRIES, model.total * n) * arrangements.keeps(min(model.total, 128))
    return (28.0 if first_precision(n) is np.float32 else 25.0) * min(arrangements.batch_rows, model.total) * n + kept


def check_reading(layout: Layout, resources: Resources) -> float:
    """What a task that reads needs."""
    remedy = "Rewrite it with smaller chunks (daskcov convert, on a larger machine)"
    check_need(layout.task_bytes, "Reading one chunk of the data", remedy, resources)
    return layout.task_bytes


def check_memory(layout: Layout, models: Sequence[Model], sizes: Mapping[str, int], resources: Resources) -> float:
    """What the largest task needs, for sets of these sizes."""
    needs, names = [check_reading(layout, resources)], list(sizes)
    for model in models if sizes else ():
        memory = model.costs(np.fromiter(sizes.values(), int), layout.entry_bytes).memory
        name, fewer = names[memory.argmax()], "leave out the largest sets (max_size)"
        remedies = [fewer if len(names) > 1 else "test fewer features", *model.measure.remedies_for_memory()]
        what = f"Testing {name!r} ({counted(sizes[name], 'feature')}, n = {model.design.n:,})"
        needs.append(memory.max() + batch_memory(model))
        check_need(needs[-1], what, "Either " + ", or ".join(remedies), resources)
    return max(needs)


def check_need(need: float, what: str, remedy: str, resources: Resources) -> None:
    if need > resources.for_task:
        raise ValueError(
            f"{what} needs about {size_text(need)}, and a task may take {size_text(resources.for_task)} on a worker of "
            f"{size_text(resources.memory)} with {counted(resources.threads, 'thread')}. {remedy}, or give each thread "
            "more memory (fewer workers, or a higher memory limit)."
        )


def on_disk(layout: Layout, resources: Resources, *, streams: bool) -> tuple[float, float]:
    """The bytes that go to scratch files: of the chunks that are kept, and of the stage."""
    chunks, stage = layout.wanted_bytes * (not layout.direct), layout.stage_bytes * (not streams)
    return chunks * (chunks > resources.for_stage), stage * (stage > resources.for_stage)


def _flops() -> float:
    square, best = np.ones((512, 512)), math.inf
    for _ in range(5):
        start = time.perf_counter()
        square @ square
        best = min(best, time.perf_counter() - start)
    return 2 * 512**3 / best


def _seconds(model: Model, sizes: Array, entry_bytes: float, fwer: bool) -> Array:
    """On a nominal core: if no set is a hit, and if all are."""
    costs, total, n = model.costs(sizes, entry_bytes), model.total, model.design.n
    fixed = costs.setup.sum() + (sizes[costs.reduced] * n * (n / NOMINAL_FLOPS + 5e-9)).sum()
    each, stop = costs.permutation.sum(), min(model.stop_after or total, total)
    # Under the null, a statistic stops after h(1 + ln(K/h)) permutations on average.
    expected = min(total, 1.5 * stop * (1 + math.log(total / stop))) if total else 0
    evaluations = len(model.statistics) * (model.estimating.evaluations if model.estimating else 0)
    estimating = evaluations * (each + len(sizes) * model.arrangements.drawing_seconds)
    return (
        np.array([fixed + each * expected, 2 * fixed + each * total + estimating]) + fwer * FAMILY_COST * each * total
    )


def _read_bytes(layout: Layout) -> float:
    read = len(layout.row_chunks) * len(layout.summed_chunks or layout.column_chunks) * layout.matrix.chunk_bytes
    return min(read, math.prod(layout.matrix.shape) * layout.matrix.entry_bytes)


def likely_seconds(layout: Layout, models: Sequence[Model], sizes: Array, options: Options) -> float:
    """On one nominal core, if a tenth of the sets are hits. Random sets count as 3,000 more null sets."""
    work = np.sum([_seconds(model, sizes, layout.entry_bytes, options.fwer) for model in models], axis=0)
    drawn = options.competitive * 3000 * work[0] / max(len(sizes), 1)
    return float(_read_bytes(layout) / _READ_BYTES_A_SECOND + work @ [0.9, 0.1] + drawn)


def make_plan(
    layout: Layout, models: Sequence[Model], sizes: Mapping[str, int], runner: Runner, *, streams: bool, fwer: bool
) -> Plan:
    """The estimate is scaled by one short multiplication on a worker."""
    resources, need = runner.resources, check_memory(layout, models, sizes, runner.resources)
    (flops,) = runner.results([runner.task("time", _flops)])
    read = _read_bytes(layout)
    work = np.sum(
        [_seconds(model, np.fromiter(sizes.values(), int), layout.entry_bytes, fwer) for model in models], axis=0
    )
    seconds = (read / _READ_BYTES_A_SECOND + work * NOMINAL_FLOPS / flops) / resources.slots
    return Plan(
        n_samples=len(layout.read_rows),
        n_features=layout.n_features,
        n_sets=len(sizes),
        n_workers=resources.workers,
        n_threads=resources.slots,
        worker_memory=resources.memory,
        task_memory=int(need),
        available_memory=int(resources.for_task),
        read_size=int(read),
        scratch_size=int(sum(on_disk(layout, resources, streams=streams))),
        seconds_if_null=float(seconds[0]),
        seconds_if_all_hits=float(seconds[1]),
    )
