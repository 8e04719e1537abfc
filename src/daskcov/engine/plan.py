"""The plan: the memory that tasks need against what workers have, and the time that they may take."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daskcov.engine.cluster import Resources
from daskcov.engine.costs import NOMINAL_FLOPS, common_memory, drawing_seconds, set_costs
from daskcov.engine.layout import Layout
from daskcov.engine.rounds import TAIL_EVALUATIONS
from daskcov.engine.runner import Runner
from daskcov.notes import counted, size_text
from daskcov.options import Options
from daskcov.stats.model import Model
from daskcov.stats.names import Array

_READ_BYTES_A_SECOND = 250e6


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
    return (
        f"{math.ceil(seconds)} s"
        if seconds < 100
        else f"{seconds / 60:.0f} min"
        if seconds < 6000
        else f"{seconds / 3600:.1f} h"
    )


def permutations_of(model: Model, options: Options) -> int:
    return int(model.design.arrangements) if model.exact else options.n_permutations


def fitted(model: Model, resources: Resources) -> Model:
    """Where n × n does not fit, sets are tiled in feature space; and batches take a third of the room at most."""
    square = min(model.largest_square, int(math.sqrt(resources.for_task / 64)))
    return replace(model, largest_square=square, largest_batch=min(model.largest_batch, int(resources.for_task / 64)))


def check_memory(
    layout: Layout,
    models: Sequence[Model],
    sizes: Array,
    names: Sequence[str] | Array,
    resources: Resources,
    options: Options,
) -> float:
    """What the largest task needs."""
    needs = [
        (
            layout.task_bytes,
            "Reading one chunk of the data",
            "Rewrite it with smaller chunks (daskcov convert, on a larger machine)",
        )
    ]
    for model in models if len(sizes) else ():
        memory = set_costs(model, sizes, layout.entry_bytes).memory
        at, n = int(memory.argmax()), model.design.n
        remedies = ["leave out the largest sets (max_size)" if len(names) > 1 else "test fewer features"]
        remedies += ["leave out M"] * ("M" in model.statistics) + ["use residualize='each'"] * (
            model.residualize == "once"
        )
        what = f"Testing {names[at]!r} ({counted(int(sizes[at]), 'feature')}, n = {n:,})"
        need = memory[at] + common_memory(model, permutations_of(model, options))
        needs.append((need, what, "Either " + ", or ".join(remedies)))
    check_need(*max(needs), resources)
    return max(needs)[0]


def check_need(need: float, what: str, remedy: str, resources: Resources) -> None:
    if need > resources.for_task:
        raise ValueError(
            f"{what} needs about {size_text(need)}, and a task may take {size_text(resources.for_task)} on a worker of "
            f"{size_text(resources.memory)} with {counted(resources.threads, 'thread')}. {remedy}, or give each thread "
            "more memory (fewer workers, or a higher memory limit)."
        )


def on_disk(layout: Layout, resources: Resources, *, streams: bool) -> tuple[bool, bool]:
    """Whether the tiles, and the stage, go to scratch files."""
    return (
        not layout.direct and layout.tile_bytes > resources.for_stage,
        not streams and layout.stage_bytes > resources.for_stage,
    )


def _flops() -> float:
    square, best = np.ones((512, 512)), math.inf
    for _ in range(5):
        start = time.perf_counter()
        square @ square
        best = min(best, time.perf_counter() - start)
    return 2 * 512**3 / best


def make_plan(
    layout: Layout,
    models: Sequence[Model],
    sizes: Array,
    need: float,
    runner: Runner,
    options: Options,
    *,
    streams: bool,
) -> Plan:
    """The estimate is scaled by one short multiplication on a worker."""
    resources, (flops,) = runner.resources, runner.results([runner.task("time", _flops)])
    read = len(layout.row_parts) * len(layout.column_parts) * layout.matrix.block_bytes
    read = min(read, math.prod(layout.matrix.shape) * layout.matrix.entry_bytes)
    null = hits = 0.0
    for model in models:
        costs, total, wanted = (
            set_costs(model, sizes, layout.entry_bytes),
            permutations_of(model, options),
            len(model.statistics),
        )
        fixed = (
            costs.setup.sum() + (sizes[costs.reduced] * model.design.n * (model.design.n / NOMINAL_FLOPS + 5e-9)).sum()
        )
        each = 0.0 if options.method == "mcc" else costs.permutation.sum()
        stop = total if model.exact or options.stop_after is None else min(options.stop_after, total)
        # Under the null, a statistic stops after h(1 + ln(K/h)) permutations on average.
        null += fixed + each * min(total, 1.5 * stop * (1 + math.log(total / stop)))
        hits += 2 * fixed + each * total
        if each and options.min_pvalue is not None and not model.exact:
            hits += wanted * TAIL_EVALUATIONS * (each + len(sizes) * drawing_seconds(model))
    tiles, stage = on_disk(layout, resources, streams=streams)
    seconds = [(read / _READ_BYTES_A_SECOND + work * NOMINAL_FLOPS / flops) / resources.slots for work in (null, hits)]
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
        scratch_size=int(tiles * layout.tile_bytes + stage * layout.stage_bytes),
        seconds_if_null=float(seconds[0]),
        seconds_if_all_hits=float(seconds[1]),
    )
