"""A screen of pairs as tasks: blocks of pairs times ranges of arrangements. Each gives back only a histogram."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from daskcov.arrays import Array
from daskcov.engine.checkpoints import Checkpoints
from daskcov.engine.panels import Stage
from daskcov.engine.runner import Handle, Runner
from daskcov.inference import pooled_pairs
from daskcov.inference.model import Model
from daskcov.inference.pooled_pairs import Kept, PairCounts
from daskcov.measures import Measure
from daskcov.measures.budget.costs import seconds_of_a_pair
from daskcov.measures.pairs.blocks import Block
from daskcov.words import counted

# None of these moves a result. They look at no machine, so that a broken run can resume on any other.
_BLOCK_ENTRIES = 2**21  # of rows × features, for the sources and again for the targets
_BLOCK_ENTRIES_OF_CELLS = 2**24
_LONGEST_SIDE = 4200
_LOT_SECONDS = 2.0
_LEAST_ARRANGEMENTS = 25  # of a lot, which must repay the sorting of its features
_BYTES_AN_ENTRY = 100
_BYTES_AN_ENTRY_OF_CELLS = 28


def _count_rows(measure: Measure) -> int:
    return int(measure.unit_layout.bounds[-1]) if measure.of_units else measure.design.n


def block_side(measure: Measure) -> int:
    """Return how many sources, and how many targets, a block has at most."""
    entries = _BLOCK_ENTRIES_OF_CELLS if measure.of_units else _BLOCK_ENTRIES
    return int(np.clip(entries // _count_rows(measure), 2, _LONGEST_SIDE))


def block_bytes(measure: Measure, n_features: int) -> float:
    """Return the memory that a task needs."""
    entries = _count_rows(measure) * min(block_side(measure), n_features)
    return entries * (_BYTES_AN_ENTRY_OF_CELLS if measure.of_units else _BYTES_AN_ENTRY)


def cut_into_lots(model: Model, blocks: Sequence[Block]) -> Array:
    """Return the lots of `PairCounts`. Units take all arrangements at once, as their entries are most of the work."""
    lots = []
    for number, block in enumerate(blocks):
        affordable = int(_LOT_SECONDS / (block.n_pairs * seconds_of_a_pair(model.measure)))
        step = model.total if model.measure.of_units else max(affordable, _LEAST_ARRANGEMENTS)
        for start in range(0, model.total, step):
            lots.append((number, block.n_pairs, start, min(start + step, model.total)))
    return np.array(lots, np.int64)


def _count(model: Model, stage: Stage, block: Block, arrangements: range) -> tuple[Array | None, Array]:
    start = arrangements.start
    pairs = pooled_pairs.pairs_of(model.measure, stage.take, block)
    observed = None if start else pooled_pairs.count_magnitudes(pairs, [model.arrangements.observed])
    return observed, pooled_pairs.count_magnitudes(pairs, model.arrangements.batches(start, arrangements.stop))


def _keep(model: Model, stage: Stage, block: Block, *, least_bin: int, most: int) -> Kept:
    pairs = pooled_pairs.pairs_of(model.measure, stage.take, block)
    return pooled_pairs.keep_pairs(pairs, model.arrangements.observed, least_bin, most)


def _find_largest(model: Model, stage: Stage, block: Block) -> Array:
    pairs = pooled_pairs.pairs_of(model.measure, stage.take, block)
    return pooled_pairs.largest_magnitudes(pairs, model.arrangements.batches(0, model.total))


@dataclass(frozen=True)
class PairWork:
    runner: Runner
    stage: Handle
    model: Model
    blocks: Sequence[Block]

    def count(self, counts: PairCounts, checkpoints: Checkpoints) -> None:
        """Fill the counts."""
        runner = self.runner
        model = runner.share("design", self.model)
        lots = counts.undecided()
        tasks = []
        seconds = []
        for number, n_pairs, start, stop in counts.lots[lots].tolist():
            tasks.append(runner.task("permute", _count, model, self.stage, self.blocks[number], range(start, stop)))
            seconds.append(n_pairs * (stop - start) * seconds_of_a_pair(self.model.measure))

        def collect(position: int, histograms: tuple[Array | None, Array]) -> None:
            with checkpoints.updating():
                counts.add(lots[position], *histograms)

        all_pairs = counted(sum(block.n_pairs for block in self.blocks), "pair")
        runner.run_with_progress(f"Permutations to {self.model.total:,}, {all_pairs}", tasks, seconds, collect)

    def keep(self, least_bin: int, most: int) -> Kept:
        """Return the best pairs, of those whose observed |t| reaches this bin."""
        runner = self.runner
        model = runner.share("design", self.model)
        keep = partial(_keep, least_bin=least_bin, most=most)
        tasks = [runner.task("describe", keep, model, self.stage, block) for block in self.blocks]
        return Kept.joined(runner.results(tasks, title="Sizes of change")).best(most)

    def largest(self) -> Array:
        """Return the largest |t| of any pair, under each arrangement."""
        runner = self.runner
        model = runner.share("design", self.model)
        tasks = [runner.task("family", _find_largest, model, self.stage, block) for block in self.blocks]
        return np.max(runner.results(tasks), axis=0)
