"""The plan: the time that a run may take. The estimates are rough, and change no result."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.engine.layout import Layout
from daskcov.engine.memory import check_memory, scratch_need
from daskcov.engine.runner import Runner
from daskcov.inference.family import FAMILY_COST
from daskcov.inference.model import Model
from daskcov.measures.budget.costs import NOMINAL_FLOPS
from daskcov.words import counted, size_text

_READ_BYTES_A_SECOND = 250e6
_PREPARING_SECONDS = 5e-9  # for each value of a set that is reduced
_LIKELY_HITS = 0.1  # the share of the sets
# Work that is shorter than this does not repay compiling the loops for float32.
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
    work: str = ""  # what is tested, in words

    def __str__(self) -> str:
        scratch = f"{size_text(self.scratch_size)} of scratch files" if self.scratch_size else "no scratch files"
        work = [counted(self.n_samples, "sample"), counted(self.n_features, "feature"), self.work]
        threads = counted(self.n_threads, "thread")
        available = size_text(self.available_memory)
        time = _duration(self.seconds_if_null)
        if self.n_sets:
            noun = "gene" if "gene" in self.work else "set"
            time += f" if no {noun} is a hit, and {_duration(self.seconds_if_all_hits)} if all are"
        lines = [
            f"Work:    {', '.join(work)}",
            f"Workers: {self.n_workers} of {size_text(self.worker_memory)}, with {threads} in all",
            f"Memory:  the largest task needs {size_text(self.task_memory)}, and may take {available}",
            f"Data:    {size_text(self.read_size)} read once, {scratch}",
            f"Time:    roughly {time}",
        ]
        return "\n".join(lines)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    if seconds < 6000:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


def mark_if_brief(model: Model, seconds: float) -> Model:
    """Return the model, told whether the whole run is brief."""
    arrangements = replace(model.arrangements, is_brief=seconds < BRIEF_SECONDS)
    return replace(model, arrangements=arrangements)


class _Seconds(NamedTuple):
    """Those of testing some sets, on one nominal core."""

    if_null: float
    if_all_hits: float


def _null_permutations(model: Model) -> float:
    """Return about how many permutations a null set gets.

    A statistic stops after h(1 + ln(K/h)) of K on average, and the last of a set's statistics goes half as far again.
    """
    if not model.total:
        return 0
    stop = min(model.stop_after or model.total, model.total)
    return min(model.total, 1.5 * stop * (1 + math.log(model.total / stop)))


def _model_seconds(model: Model, sizes: Array, entry_bytes: float, fwer: bool) -> _Seconds:
    sizes = sizes[model.measure.can_test(sizes)]
    costs = model.costs(sizes, entry_bytes)
    n = model.design.n
    reduced_values = sizes[costs.reduced].sum() * n
    setup = costs.setup.sum() + reduced_values * (n / NOMINAL_FLOPS + _PREPARING_SECONDS)
    one_permutation = costs.permutation.sum()  # of all sets
    counting = one_permutation * model.total

    estimating = 0.0
    if model.estimating:
        evaluations = len(model.statistics) * model.estimating.evaluations
        estimating = evaluations * (one_permutation + len(sizes) * model.arrangements.drawing_seconds)
    family_wise = FAMILY_COST * counting if fwer else 0.0
    return _Seconds(
        if_null=setup + one_permutation * _null_permutations(model) + family_wise,
        if_all_hits=2 * setup + counting + estimating + family_wise,  # a hit is set up again for its far tail
    )


def _testing_seconds(layout: Layout, models: Sequence[Model], sizes: Array, fwer: bool) -> _Seconds:
    if not len(sizes):
        return _Seconds(0.0, 0.0)
    distinct = {model: _model_seconds(model, sizes, layout.entry_bytes, fwer) for model in set(models)}
    each = [distinct[model] for model in models]
    return _Seconds(*np.sum(each, axis=0).tolist())


def _read_bytes(layout: Layout) -> float:
    column_chunks = {each.chunk for each in (*layout.column_chunks, *layout.floored_chunks)}
    n_chunks = len(layout.row_chunks) * len(column_chunks)
    whole_matrix = math.prod(layout.matrix.shape) * layout.matrix.entry_bytes
    return min(n_chunks * layout.matrix.chunk_bytes, whole_matrix)


def likely_seconds(layout: Layout, models: Sequence[Model], sizes: Array, *, fwer: bool) -> float:
    """Return the time of a typical run over sets of these sizes, on one nominal core."""
    testing = _testing_seconds(layout, models, sizes, fwer)
    seconds = _read_bytes(layout) / _READ_BYTES_A_SECOND
    seconds += (1 - _LIKELY_HITS) * testing.if_null + _LIKELY_HITS * testing.if_all_hits
    return seconds


def _measure_flops() -> float:
    """Return the operations a second of this core, from the best of a few short multiplications."""
    side = 512
    square = np.ones((side, side))
    best = math.inf
    for _ in range(5):
        start = time.perf_counter()
        square @ square
        best = min(best, time.perf_counter() - start)
    return 2 * side**3 / best


def make_plan(
    layout: Layout,
    models: Sequence[Model],
    sizes: Mapping[str, int],
    runner: Runner,
    *,
    stage_bytes: float,
    fwer: bool,
    other_seconds: float = 0.0,
    other_bytes: float = 0.0,
    work: str,
) -> Plan:
    """Return the plan for the sets of these names and sizes. Its times are scaled by the speed of one worker.

    ``other_seconds`` and ``other_bytes`` are those of the work that is no set's own. ``work`` says what is tested.
    """
    resources = runner.resources
    task_memory = max(check_memory(layout, list(dict.fromkeys(models)), sizes, resources), other_bytes)
    (flops,) = runner.results([runner.task("time", _measure_flops)])
    slowness = NOMINAL_FLOPS / flops
    read_bytes = _read_bytes(layout)
    of_any_outcome = read_bytes / _READ_BYTES_A_SECOND + slowness * other_seconds
    testing = _testing_seconds(layout, models, np.fromiter(sizes.values(), int), fwer)
    return Plan(
        n_samples=len(layout.read_rows),
        n_features=layout.n_features,
        n_sets=len(sizes),
        work=work,
        n_workers=resources.workers,
        n_threads=resources.slots,
        worker_memory=resources.memory,
        task_memory=int(task_memory),
        available_memory=int(resources.for_task),
        read_size=int(read_bytes),
        scratch_size=int(scratch_need(layout, stage_bytes, resources).total),
        seconds_if_null=(of_any_outcome + slowness * testing.if_null) / resources.slots,
        seconds_if_all_hits=(of_any_outcome + slowness * testing.if_all_hits) / resources.slots,
    )
