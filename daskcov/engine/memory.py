"""The memory that tasks need, against what the workers have. It decides how work is done, or that it is refused."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from daskcov.design.arrangements import KEPT_ENTRIES
from daskcov.engine.cluster import Resources
from daskcov.engine.layout import Layout
from daskcov.inference.model import Model
from daskcov.measures.kernels.kernel import first_precision
from daskcov.words import counted, size_text

# A task holds up to about eight float64 arrays of the size of its largest square or batch.
_BYTES_AN_ENTRY = 64
_FIRST_BATCH = 128  # arrangements


def fit_to_memory(model: Model, resources: Resources) -> Model:
    """Return the same test with batches that fit. Where n × n does not fit, its sets are tested in feature space."""
    return model.within(int(resources.for_task / _BYTES_AN_ENTRY))


def batch_memory(model: Model) -> float:
    """Return the bytes that a task holds whatever its sets: its batch, and the batches that it keeps for the next."""
    arrangements = model.arrangements
    entries_of_one = model.design.n * model.design.width**2
    rows = min(arrangements.batch_rows, model.total)
    has_float32_copy = first_precision(entries_of_one) is np.float32
    bytes_an_entry = 28.0 if has_float32_copy else 25.0
    need = bytes_an_entry * rows * entries_of_one
    if arrangements.keeps(min(model.total, _FIRST_BATCH)):
        need += 16 * min(KEPT_ENTRIES, model.total * entries_of_one)
    return need


def check_need(need: float, what: str, remedy: str, resources: Resources) -> None:
    """Refuse work that needs more bytes than a task may take."""
    if need > resources.for_task:
        raise ValueError(
            f"{what} needs about {size_text(need)}, and a task may take {size_text(resources.for_task)} on a worker of "
            f"{size_text(resources.memory)} with {counted(resources.threads, 'thread')}. {remedy}, or give each thread "
            "more memory (fewer workers, or a higher memory limit)."
        )


def check_reading(layout: Layout, resources: Resources) -> float:
    """Return the bytes that a task needs to read a chunk, or refuse."""
    remedy = "Rewrite it with smaller chunks (daskcov convert, on a larger machine)"
    check_need(layout.task_bytes, "Reading one chunk of the data", remedy, resources)
    return layout.task_bytes


def _check_testing(model: Model, sizes: Mapping[str, int], entry_bytes: float, resources: Resources) -> float:
    """Return the bytes that a task needs to test the most demanding of these sets, or refuse."""
    counts = np.fromiter(sizes.values(), int)
    memory = np.where(model.measure.can_test(counts), model.costs(counts, entry_bytes).memory, 0)
    name = list(sizes)[memory.argmax()]
    need = memory.max() + batch_memory(model)
    what = f"Testing {name!r} ({counted(sizes[name], 'feature')}, n = {model.design.n:,})"
    fewer = "leave out the largest sets (max_size)" if len(sizes) > 1 else "test fewer features"
    remedies = [fewer, *model.measure.remedies_for_memory()]
    check_need(need, what, "Either " + ", or ".join(remedies), resources)
    return need


def check_memory(layout: Layout, models: Sequence[Model], sizes: Mapping[str, int], resources: Resources) -> float:
    """Return the bytes that the largest task needs, for the sets of these names and sizes, or refuse."""
    needs = [check_reading(layout, resources)]
    if sizes:
        needs += [_check_testing(model, sizes, layout.entry_bytes, resources) for model in models]
    return max(needs)


class ScratchNeed(NamedTuple):
    """The bytes that go to scratch files. Each part is 0 if it stays in memory."""

    as_read: float
    stages: float

    @property
    def total(self) -> float:
        return self.as_read + self.stages


def scratch_need(layout: Layout, stage_bytes: float, resources: Resources) -> ScratchNeed:
    """Return what does not fit in a worker's memory, of the values as they are read and of the stages."""

    def if_too_large(size: float) -> float:
        return size if size > resources.for_stage else 0

    return ScratchNeed(if_too_large(layout.kept_bytes), if_too_large(stage_bytes))
