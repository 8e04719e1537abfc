"""The search for modules as tasks. The bands and the order of all sums are fixed, so every cluster finds the same."""

from collections.abc import Callable

import numpy as np

from daskcov.arrays import Array
from daskcov.design.arrangements import Stream, generator
from daskcov.engine.panels import Stage
from daskcov.engine.progress import progress_bar
from daskcov.engine.runner import Graph, Handle, Runner, add_tasks
from daskcov.engine.summing import sum_as_tree
from daskcov.measures import Measure, modules
from daskcov.measures.stars.leaders import bands_of

_BAND_ENTRIES = 2**21
_WIDEST_BAND = 2048

Function = Callable[..., object]


def _drawn(seed: int, part: int, total: int, count: int) -> Array:
    """Return ``count`` of so many positions in rising order. Raw bits decide, which NumPy cannot change."""
    bits = generator(seed, Stream.MODULES, part).bit_generator.random_raw(total)
    return np.sort(np.argsort(bits, kind="stable")[:count])


def _read_band(stage: Stage, columns: Array, measure: Measure, rows: Array) -> Array:
    return modules.make_band(stage.take(columns), measure, rows)


def _stack(*rows: Array) -> Array:
    return np.vstack(rows)


class _Search:
    def __init__(self, runner: Runner, bands: list[Handle]) -> None:
        self._runner = runner
        self._bands = bands

    def _over_bands(self, name: str, of_band: Function, given: list[Handle], finish: Function, *more: object) -> Handle:
        """Return a handle to ``finish`` of the sum of ``of_band`` over all bands."""
        runner = self._runner
        graph: Graph = {}
        tasks = [runner.task(name, of_band, band, *given) for band in self._bands]
        (total,) = add_tasks(graph, [sum_as_tree(runner, tasks, graph)])
        (handle,) = runner.results([], hold=[runner.task(name, finish, total, *more)], needs=graph)
        return handle

    def remove_factors(self, count: int) -> None:
        runner = self._runner
        factors = self._over_bands("find-factors", modules.sum_gram, [], modules.find_factors, count)
        tasks = [runner.task("remove-factors", modules.without_factors, band, factors) for band in self._bands]
        self._bands = runner.results([], hold=tasks)

    def first_centres(self, by_band: list[Array]) -> Handle:
        """Return a handle to these features of each band."""
        runner = self._runner
        graph: Graph = {}
        tasks = [runner.task("cluster", np.take, band, own, 0) for band, own in zip(self._bands, by_band, strict=True)]
        stacking = runner.task("cluster", _stack, *add_tasks(graph, tasks))
        (centres,) = runner.results([], hold=[stacking], needs=graph)
        return centres

    def next_centres(self, centres: Handle) -> Handle:
        return self._over_bands("cluster", modules.sum_members, [centres], modules.next_centres)

    def nearest(self, centres: Handle) -> modules.Nearest:
        tasks = [self._runner.task("cluster", modules.find_nearest, band, centres) for band in self._bands]
        return modules.Nearest(*map(np.concatenate, zip(*self._runner.results(tasks), strict=True)))


def search_modules(
    runner: Runner, stage: Handle, measure: Measure, columns: Array, *, n_rows: int, module_size: int, seed: int
) -> list[Array]:
    """Return each module's columns of the stage, with the most central first."""
    rows = _drawn(seed, 0, n_rows, modules.MOST_ROWS)
    width = int(np.clip(_BAND_ENTRIES // n_rows, 16, _WIDEST_BAND))
    shared = runner.share("measure", measure)
    tasks = [runner.task("standardise", _read_band, stage, band, shared, rows) for band in bands_of(columns, width)]
    search = _Search(runner, runner.results([], hold=tasks))
    search.remove_factors(modules.count_factors(len(rows), len(columns)))

    first = _drawn(seed, 1, len(columns), max(len(columns) // module_size, 1))
    centres = search.first_centres([first[first // width == band] % width for band in range(len(tasks))])
    with progress_bar("Modules", modules.ROUNDS, show=runner.shows_progress) as advance:
        for _ in range(modules.ROUNDS):
            centres = search.next_centres(centres)
            advance(1)
    return [columns[members] for members in modules.choose_members(search.nearest(centres), module_size)]
