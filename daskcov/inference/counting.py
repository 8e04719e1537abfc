"""Finding the extreme values in a range of arrangements."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from daskcov.inference.set_test import Reference, SetTest


class Extremes(NamedTuple):
    """The extreme values of one statistic in one range."""

    number: int
    places: list[int]  # in the sequence, from 1 on, of the first ones: as many as would stop the statistic


def find_extremes(
    tests: Sequence[SetTest],
    references: Sequence[Reference],
    needed: Sequence[Mapping[str, int]],
    start: int,
    stop: int,
) -> list[dict[str, Extremes]]:
    """Return the extremes in a range, by statistic, for several sets of one model. Each batch is made once for all.

    ``needed`` has, for each statistic that is still running, how many more extreme values stop it; 0 if none do.
    """
    model = tests[0].model
    found = []
    running = []  # for each set, the limits of the statistics that have not stopped
    for test, reference, set_needs in zip(tests, references, needed, strict=True):
        found.append({name: Extremes(number=0, places=[]) for name in set_needs})
        running.append({name: limit for name, limit in test.limits(reference).items() if name in set_needs})

    may_stop_early = model.stop_after is not None
    first_place = start + 1
    for batch in model.arrangements.batches(start, stop, growing=may_stop_early):
        for test, limits, set_needs, set_found in zip(tests, running, needed, found, strict=True):
            for name, is_extreme in test.extreme(batch, limits).items():
                rows = np.flatnonzero(is_extreme)
                number, places = set_found[name]
                enough = set_needs[name]
                places += (rows[: enough - len(places)] + first_place).tolist()
                set_found[name] = Extremes(number + len(rows), places)
                if enough > 0 and len(places) == enough:
                    del limits[name]
        first_place += len(batch)
        if not any(running):
            break
    return found
