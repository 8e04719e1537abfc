"""Finding the extreme values in a range of arrangements."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from daskcov.inference.set_test import Reference, SetTest


class Extremes(NamedTuple):
    """Those of one statistic in one range: how many, and the places (from 1 on) of the first that may stop it."""

    number: int
    places: list[int]


def find_extremes(
    tests: Sequence[SetTest],
    references: Sequence[Reference],
    needed: Sequence[Mapping[str, int]],
    start: int,
    stop: int,
) -> list[dict[str, Extremes]]:
    """Take several sets of one model through a range, making each batch once.

    ``needed`` has, for each statistic that is still running, how many more extreme values stop it; 0 if none do.
    """
    model = tests[0].model
    running = [
        {name: limit for name, limit in test.limits(reference).items() if name in names}
        for test, reference, names in zip(tests, references, needed, strict=True)
    ]
    found = [{name: Extremes(0, []) for name in names} for names in needed]
    for batch in model.arrangements.batches(start, stop, growing=model.stop_after is not None):
        for test, limits, most, so_far in zip(tests, running, needed, found, strict=True):
            for name, is_extreme in test.extreme(batch, limits).items():
                rows, (number, places) = np.flatnonzero(is_extreme), so_far[name]
                places += (rows[: most[name] - len(places)] + start + 1).tolist()
                so_far[name] = Extremes(number + len(rows), places)
                if 0 < most[name] == len(places):
                    del limits[name]
        start += len(batch)
        if not any(running):
            break
    return found
