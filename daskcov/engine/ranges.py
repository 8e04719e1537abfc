"""Cutting one round of counting into tasks. Each task takes a group of sets through a range of the arrangements.

A task has two overheads: it sets up each of its sets, and it draws the arrangements of its range. So small sets are
grouped, to share the drawing; and the range of a dear set is cut into several, to share it among the workers.
The counts are the same however the work is cut.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array
from daskcov.engine.work import Work
from daskcov.inference.model import Model

_SHORTEST_RANGE = 128  # arrangements; BLAS is slow on fewer
_TYPICAL_STOP = 500  # arrangements, of a set that does not change
_SETUPS_A_TASK = 4  # a task should count for so many times as long as it sets up


class Range(NamedTuple):
    """The work of one task."""

    sets: Array
    start: int
    stop: int
    seconds: float


def cut_into_ranges(work: Work, model: Model, sets: Array, start: int, stop: int) -> list[Range]:
    """Return the tasks that take these sets from arrangement ``start`` to ``stop``."""
    slots = work.runner.slots
    arrangements: float = stop - start
    if start == 0 and model.stop_after is not None:
        arrangements = min(arrangements / 2, _TYPICAL_STOP + arrangements / 10)  # most sets stop early
    drawing = model.arrangements.drawing_seconds * arrangements
    setups = work.costs.setup[sets]
    counting = work.costs.permutation[sets] * arrangements
    if start == 0:
        counting += work.costs.describing[sets]

    counting_left = counting.sum()
    task_length = work.task_seconds(setups.sum() + counting_left + drawing)
    group_length = task_length
    if not model.arrangements.keeps(stop - start):
        # Every task must draw its own range. Larger groups repeat less of the drawing, but are cut into more ranges,
        # and so repeat more of the setting up. At this length the two losses are equal.
        balanced = math.sqrt(drawing * task_length * counting_left / setups.sum())
        group_length = max(task_length, balanced)
    groups = work.group_sets(sets, setups + counting, group_length)

    # A long round ends in ever shorter tasks, so that the workers finish together. The groups of few sets come last
    # then, since the client must keep up with the results.
    is_long = group_length > 4 * task_length and counting_left > 2 * task_length * slots
    if is_long:
        groups.reverse()
    ranges = []
    for group in groups:
        length = task_length
        if is_long:
            length = np.clip(counting_left / (2 * slots), task_length / 8, task_length)
        setup = setups[group].sum()
        seconds = counting[group].sum() + drawing
        parts = _count_parts(setup, seconds, length, slots, has_idle_slots=len(sets) < slots)
        parts = max(min(parts, (stop - start) // _SHORTEST_RANGE), 1)
        edges = np.linspace(start, stop, parts + 1).astype(int).tolist()
        for first, last in pairwise(edges):
            ranges.append(Range(sets[group], first, last, setup + seconds / parts))
        counting_left -= counting[group].sum()
    return ranges


def _count_parts(setup: float, seconds: float, length: float, slots: int, *, has_idle_slots: bool) -> int:
    """Return into how many ranges a group's ``seconds`` of counting are cut. Each range repeats the ``setup``."""
    parts = int(seconds / max(length, _SETUPS_A_TASK * setup))
    shortest = max(length, setup)
    if not has_idle_slots or seconds <= 2 * shortest:
        return parts
    # Repeating the setup pays where workers would idle, so every slot gets the same number of ranges.
    parts_a_slot = max(parts // slots, 1)
    return min(parts_a_slot * slots, int(seconds / shortest))
