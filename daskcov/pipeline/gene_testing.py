"""The test of all genes in one comparison. It is that of sets, on stars."""

from dataclasses import dataclass

import numpy as np

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.stars import StarScreen, pooled_stage
from daskcov.engine.work import Work
from daskcov.measures.budget import limits
from daskcov.measures.describing.sizes import Descriptions
from daskcov.pipeline.gene_lists import ChosenGenes
from daskcov.pipeline.preparing import Staged
from daskcov.pipeline.testing import Tester
from daskcov.results.assemble import Columns
from daskcov.results.members import join_members
from daskcov.results.questions import GENES
from daskcov.study.partners import NOT_IN_THE_DATA

_GENES_OF_UNITS_TOGETHER = 256  # each task standardises all the cells of their partners


def shared_partners(genes: ChosenGenes, staged: Staged) -> Array | None:
    """Return the usable columns of the partners that all genes have."""
    return None if genes.shared is None else np.intersect1d(genes.shared, staged.usable)


def count_partners(genes: ChosenGenes, staged: Staged) -> Array:
    """Return each gene's number of usable partners."""
    shared = shared_partners(genes, staged)
    return staged.sizes if shared is None else len(shared) - np.isin(genes.genes, shared)


@dataclass(frozen=True, kw_only=True)
class GeneTester(Tester):
    question = GENES
    sets: ChosenGenes

    @property
    def _lists_members(self) -> bool:
        return self.sets.shared is None

    def test_level(self, staged: Staged, name: str) -> Columns:
        sizes = count_partners(self.sets, staged)
        is_usable = np.isin(self.sets.genes, staged.usable)
        is_tested = self.sets.are_within_limits(sizes) & is_usable
        columns = self.with_statuses(sizes, is_tested)
        columns.fill({"status": "left out"}, rows=~is_usable)
        columns.fill({"status": "not in the data"}, rows=self.sets.genes == NOT_IN_THE_DATA)
        if is_tested.any():
            columns.fill(self._test(staged, np.flatnonzero(is_tested), name), rows=is_tested)
        else:
            notes.warn("No gene was tested: each was left out, or has too few or too many partners. See its status.")
        return columns

    def _share_work(self, staged: Staged, chosen: Array) -> Work:
        model = staged.comparison.model
        measure = model.measure
        genes = self.sets.genes[chosen]
        shared = shared_partners(self.sets, staged)
        members = staged.members[chosen]
        stage = staged.handle
        if shared is not None and not measure.of_units and _needs_pool(genes, shared):
            stage = pooled_stage(self.runner, stage, measure, genes, shared)
        screen = StarScreen(model, members.indptr, members.indices, np.ones(len(chosen), bool), genes, shared)
        return Work(
            runner=self.runner,
            costs=model.costs(count_partners(self.sets, staged)[chosen]),
            screen=self.runner.share("design", screen),
            stage=stage,
            reduced={},
            memory=self._memory_for_sets(model),
            noun=GENES.noun,
            least_together=_GENES_OF_UNITS_TOGETHER if measure.of_units and shared is not None else 1,
        )

    def _driver_columns(self, staged: Staged, chosen: Array, descriptions: Descriptions) -> list[Array]:
        return descriptions.drivers

    def _about_the_whole(self, staged: Staged, chosen: Array, work: Work, found: dict[str, Array]) -> dict[str, Array]:
        if not self._lists_members:
            return {}
        return {"members": join_members(self.sets.selection.names, staged.members[chosen])}


def _needs_pool(genes: Array, partners: Array) -> bool:
    """For a gene that is among its partners, a pool gives just what the gene would have on its own."""
    return len(partners) > limits.MOST_PARTNERS_TAKEN_WHOLE or bool(np.isin(genes, partners).all())
