"""What workers need to test genes against their partners. The rounds and their tasks are those of any screen."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from daskcov.arrays import Array
from daskcov.engine.panels import Stage
from daskcov.engine.runner import Handle, Runner
from daskcov.engine.summing import reduce_set
from daskcov.engine.tasks import Screen
from daskcov.measures import Measure
from daskcov.measures.correlation import Correlation
from daskcov.measures.kernels.features import Sums
from daskcov.measures.stars.leaders import Leaders, find_leaders
from daskcov.measures.stars.of_samples import Pool, PoolSumming, star_of_own_partners
from daskcov.measures.stars.of_units import stars_of_units
from daskcov.measures.stars.star import Star

_ENTRIES_OF_A_BLOCK = 2**21  # of samples × the genes whose leaders one task finds
_MOST_GENES_OF_A_BLOCK = 4096
_FEATURES_A_BAND = 2048  # of a pool


@dataclass(frozen=True)
class PooledStage(Stage):
    """A stage with the sums over the partners that all genes share, and each gene's leaders among those."""

    pool: Pool
    leaders: Leaders

    def __sizeof__(self) -> int:
        return super().__sizeof__() + self.pool.__sizeof__()


@dataclass(frozen=True)
class StarScreen(Screen):
    """A screen whose sets are the partners of genes. If the genes share their partners, its own sets are empty."""

    genes: Array  # their columns of the stage
    shared: Array | None  # the columns of the partners that they share

    @property
    def can_stack(self) -> bool:
        return False

    def values(self, source: Stage | Sums, sets: Sequence[int]) -> Iterator[Star]:
        assert isinstance(source, Stage)
        measure = self.model.measure
        genes = self.genes[list(sets)]
        if self.shared is not None and measure.of_units:
            yield from stars_of_units(measure, source.take, genes, self.shared)
        elif self.shared is not None and isinstance(source, PooledStage):
            leaders = [source.leaders.of_gene(at) for at in sets]
            yield from source.pool.stars(_of_samples(measure), source.take, genes, np.isin(genes, self.shared), leaders)
        else:
            yield from (self._star_on_its_own(source, at) for at in sets)

    def _star_on_its_own(self, stage: Stage, at: int) -> Star:
        measure = self.model.measure
        partners = self.columns(at) if self.shared is None else self.shared
        if measure.of_units:
            return next(stars_of_units(measure, stage.take, self.genes[[at]], partners))
        return star_of_own_partners(_of_samples(measure), stage.take, int(self.genes[at]), partners)


def _of_samples(measure: Measure) -> Correlation:
    assert isinstance(measure, Correlation)
    return measure


def _leaders_of_block(stage: Stage, measure: Measure, genes: Array, partners: Array) -> Leaders:
    distinct, order = np.unique(genes, return_inverse=True)
    found = find_leaders(measure, stage.take, distinct, partners)
    return Leaders(found.columns[order], found.squares[order])


def _with_pool(stage: Stage, measure: Measure, sums: Sums, *blocks: Leaders) -> PooledStage:
    leaders = Leaders(*map(np.concatenate, zip(*blocks, strict=True)))
    return PooledStage(stage.bounds, stage.panels, Pool(_of_samples(measure), sums), leaders)


def pooled_stage(runner: Runner, stage: Handle, measure: Measure, genes: Array, partners: Array) -> Handle:
    """Return a handle to the stage with its pool, for samples."""
    bands = -(-len(partners) // _FEATURES_A_BAND)
    sums = reduce_set(runner, stage, partners, PoolSumming(_of_samples(measure)), bands=bands)
    shared_measure = runner.share("measure", measure)
    shared_partners = runner.share("partners", partners)
    entries_a_gene = measure.design.n * len(measure.design.single_contrasts)
    step = int(np.clip(_ENTRIES_OF_A_BLOCK // entries_a_gene, 1, _MOST_GENES_OF_A_BLOCK))
    tasks = []
    for block in np.array_split(genes, -(-len(genes) // step)):
        tasks.append(runner.task("find-drivers", _leaders_of_block, stage, shared_measure, block, shared_partners))
    blocks = runner.results([], hold=tasks)
    (pooled,) = runner.results([], hold=[runner.task("pool", _with_pool, stage, shared_measure, sums, *blocks)])
    return pooled
