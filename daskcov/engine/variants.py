"""The passes over the variants: one that looks at each, and one of blocks of variants times groups of sets."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from daskcov.arrays import Array, dense
from daskcov.design.variant_coding import code_variants, directions, fitted_basis, in_one_spelling
from daskcov.engine.checkpoints import Checkpoints
from daskcov.engine.chunks import Index, as_index
from daskcov.engine.layout import Layout
from daskcov.engine.memory import check_reading
from daskcov.engine.panels import Stage
from daskcov.engine.reading import Source, cut_kept
from daskcov.engine.runner import Handle, Runner
from daskcov.engine.scratch import scratch_folder
from daskcov.engine.tasks import Screen
from daskcov.engine.work import Work
from daskcov.inference.picks import BLOCK, NONE, BlockScores, Picks, Scan, choose_picks
from daskcov.io.places import Place
from daskcov.measures.budget.costs import FirstPassCosts
from daskcov.measures.first_pass import make_scorer
from daskcov.values.digests import column_digests
from daskcov.words import counted

_MOST_BYTES_IN_MEMORY = 2**27  # of stored variants. More go to scratch files, so that no process holds them all.
_ENTRIES_A_TASK = 2**22  # that are looked at, or fetched
SETS_A_GROUP = 16  # share the reading and coding of each block
_SETUPS_A_TASK = 4  # a task should score for so many times as long as it sets up


@dataclass(frozen=True)
class Reader:
    """What a task needs to take variants from those that were read."""

    rows: Index  # of the kept values, in the order of the design's samples or units
    columns: Array | None  # of the kept values, for each variant; None if they are in order
    missing_values: Sequence[float]

    def given(self, kept: list[Stage], variants: Array) -> Array:
        """Return samples × these variants, with NaN for what is missing."""
        columns = variants if self.columns is None else self.columns[variants]
        values = np.asfortranarray(dense(cut_kept(kept, self.rows, columns)))
        is_missing = np.isinf(values) | np.isin(values, np.array(self.missing_values, values.dtype))
        return np.where(is_missing, np.nan, values) if is_missing.any() else values


class Looks(NamedTuple):
    """What the first look finds. Each array is over the variants."""

    n_carriers: Array
    identities: Array  # equal for variants that are one test
    digests: Array  # of the values as they were given
    lowest: Array
    highest: Array


def _look(reader: Reader, kept: list[Stage], start: int, stop: int) -> Looks:
    given = reader.given(kept, np.arange(start, stop))
    coded = code_variants(given)
    return Looks(
        n_carriers=coded.n_carriers.astype(np.int32),
        identities=column_digests(in_one_spelling(coded.values)),
        digests=column_digests(given),
        lowest=np.fmin.reduce(given, axis=0).astype(np.float32),
        highest=np.fmax.reduce(given, axis=0).astype(np.float32),
    )


@dataclass(frozen=True)
class KeptVariants:
    """The variants, once they have been read."""

    runner: Runner
    kept: Handle
    reader: Handle
    shape: tuple[int, int]  # samples or units × variants

    @property
    def _step(self) -> int:
        return max(_ENTRIES_A_TASK // self.shape[0], 1)

    def look(self) -> Looks:
        tasks = []
        for start in range(0, self.shape[1], self._step):
            stop = min(start + self._step, self.shape[1])
            tasks.append(self.runner.task("check-variants", _look, self.reader, self.kept, start, stop))
        parts = self.runner.results(tasks, title="Checking the variants")
        return Looks(*map(np.concatenate, zip(*parts, strict=True)))

    def fetch(self, variants: Array) -> Array:
        """Return samples × a few variants, as they were given."""
        parts = np.split(variants, range(self._step, len(variants), self._step))
        tasks = [self.runner.task("fetch-variants", Reader.given, self.reader, self.kept, part) for part in parts]
        return np.hstack(self.runner.results(tasks))


def scratch_bytes(layout: Layout, runner: Runner) -> float:
    """Return the size of the variants' scratch files, or 0 if they stay in memory."""
    room = runner.resources.for_stage
    if not layout.matrix.on_client or layout.matrix.is_open:
        room = min(room, _MOST_BYTES_IN_MEMORY)
    return layout.kept_bytes if layout.kept_bytes > room else 0


@contextmanager
def kept_variants(
    layout: Layout, runner: Runner, scratch: Place, missing_values: Sequence[float]
) -> Iterator[KeptVariants]:
    """Read the variants chunk by chunk. The layout's samples are in the order of the design."""
    check_reading(layout, runner.resources)
    with scratch_folder(scratch, scratch_bytes(layout, runner), runner) as folder:
        source = Source(layout, runner, folder)
        source.load()
        rows = np.searchsorted(layout.read_rows, layout.rows_of(layout.samples))
        columns = np.searchsorted(layout.read_columns, layout.columns)
        are_in_order = bool((columns == np.arange(len(columns))).all())
        reader = Reader(as_index(rows), None if are_in_order else columns, missing_values)
        yield KeptVariants(runner, source.kept, runner.share("variants", reader), (len(rows), len(columns)))


@dataclass(frozen=True)
class VariantScreen(Screen):
    """A screen without y, and the variants that are scored."""

    variants: Array  # in rising order
    windows: Array  # of each of those
    n_windows: int

    @cached_property
    def basis(self) -> Array:
        return fitted_basis(self.model.design.adjustment)

    def directions(self, given: Array, dtype: type) -> Array:
        return directions(code_variants(given.astype(dtype, copy=False)).values, self.basis)


def _score_blocks(
    screen: VariantScreen, stage: Stage, reader: Reader, kept: list[Stage], sets: Array, blocks: Array
) -> list[BlockScores]:
    scorers = [make_scorer(screen.model.measure, stage.take(screen.columns(at))) for at in sets.tolist()]
    found = [BlockScores.blank(screen.n_windows) for _ in scorers]
    for block in blocks.tolist():
        inside = slice(block * BLOCK, (block + 1) * BLOCK)
        variants = screen.variants[inside]
        u = screen.directions(reader.given(kept, variants), np.float32)
        for at, scorer in enumerate(scorers):
            scored = BlockScores.of(scorer.scores(u), u, variants, screen.windows[inside], screen.n_windows)
            found[at] = found[at].joined(scored)
    return found


def _pick(
    screen: VariantScreen, stage: Stage, reader: Reader, kept: list[Stage], sets: Array, found: list[BlockScores]
) -> list[Picks]:
    picks = []
    for at, scored in zip(sets.tolist(), found, strict=True):
        variants = np.setdiff1d(scored.variants, NONE)
        u = screen.directions(reader.given(kept, variants), np.float64) if len(variants) else variants
        scorer = make_scorer(screen.model.measure, stage.take(screen.columns(at)))
        picks.append(choose_picks(scorer, scored, dict(zip(variants.tolist(), u, strict=True)), screen.model))
    return picks


class _Lot(NamedTuple):
    """The work of one task."""

    sets: Array
    blocks: Array
    seconds: float


@dataclass(frozen=True, kw_only=True)
class FirstPass:
    work: Work
    variants: KeptVariants
    costs: FirstPassCosts

    @property
    def _sources(self) -> tuple[Handle, ...]:
        return self.work.screen, self.work.stage, self.variants.reader, self.variants.kept

    def score(self, scan: Scan, checkpoints: Checkpoints) -> None:
        """Take every set through every block."""
        lots: list[_Lot] = []

        def collect(position: int, found: Sequence[BlockScores]) -> None:
            with checkpoints.updating():
                for at, scored in zip(lots[position].sets.tolist(), found, strict=True):
                    scan.add(at, lots[position].blocks, scored)

        while len(scan.undecided()):
            lots = self._cut_into_lots(scan)
            runner = self.work.runner
            tasks = [runner.task("score-variants", _score_blocks, *self._sources, lot.sets, lot.blocks) for lot in lots]
            title = f"First pass, {counted(len(scan.undecided()), 'set')}"
            self.work.run(title, tasks, [lot.seconds for lot in lots], collect)

    def _cut_into_lots(self, scan: Scan) -> list[_Lot]:
        costs = self.costs
        sets = scan.undecided()
        sets = sets[np.argsort(-costs.variant[sets], kind="stable")]
        blocks_left = (~scan.is_done[sets]).sum(axis=1)
        length = self.work.task_seconds(BLOCK * float(costs.variant[sets] @ blocks_left))
        lots = []
        for group in self._group(sets, blocks_left):
            blocks = np.flatnonzero(~scan.is_done[group].all(axis=0))
            setup = costs.setup[group].sum()
            a_block = BLOCK * costs.variant[group].sum()
            step = math.ceil(max(length, _SETUPS_A_TASK * setup) / a_block)
            for part in np.array_split(blocks, math.ceil(len(blocks) / step)):
                lots.append(_Lot(group, part, setup + len(part) * a_block))
        return lots

    def _group(self, sets: Array, blocks_left: Array) -> list[Array]:
        """Return groups that fit in memory. With few blocks they are smaller, so that every slot has some tasks."""
        fitting = int(self.work.memory / 2 / self.costs.memory[sets].max())
        for_all_slots = int(blocks_left.sum()) // (4 * self.work.runner.slots)
        size = max(min(SETS_A_GROUP, fitting, for_all_slots), 1)
        return np.array_split(sets, math.ceil(len(sets) / size))

    def pick(self, scan: Scan) -> list[Picks]:
        """Return each set's picks."""
        work = self.work
        sets = np.arange(len(scan))
        seconds = self.costs.setup + BLOCK * self.costs.variant
        groups = work.group_sets(sets, seconds, work.task_seconds(seconds.sum()))
        tasks = []
        for group in groups:
            found = [scan.of_set(at) for at in group.tolist()]
            tasks.append(work.runner.task("pick-variants", _pick, *self._sources, group, found))
        picks: dict[int, Picks] = {}
        for group, of_group in zip(groups, work.runner.results(tasks, title="Picking"), strict=True):
            picks.update(zip(group.tolist(), of_group, strict=True))
        return [picks[at] for at in sets.tolist()]
