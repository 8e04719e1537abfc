"""The test of all sets in one comparison: which sets are tested, and the rounds and passes that fill their columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from daskcov import notes
from daskcov.arrays import Array
from daskcov.engine.checkpoints import Checkpoints
from daskcov.engine.layout import Layout
from daskcov.engine.memory import batch_memory
from daskcov.engine.rounds import Rounds
from daskcov.engine.runner import Runner
from daskcov.engine.summing import reduce_set
from daskcov.engine.tasks import Screen
from daskcov.engine.work import Work
from daskcov.inference.across_sets import FDR
from daskcov.inference.model import Model
from daskcov.inference.tally import Tally
from daskcov.measures.describing.sizes import Descriptions
from daskcov.options import Options
from daskcov.pipeline import competing, describing, large_sets
from daskcov.pipeline.family_wise import family_pvalues
from daskcov.pipeline.features import ChosenSets
from daskcov.pipeline.genome import check_genome
from daskcov.pipeline.preparing import Staged
from daskcov.results.assemble import Columns, across_rows, counted_values
from daskcov.results.members import join_members
from daskcov.results.questions import SETS, Question
from daskcov.results.store import ResultStore
from daskcov.results.variables import TESTED
from daskcov.study import checks
from daskcov.study.prepare import Study
from daskcov.words import counted


@dataclass(frozen=True, kw_only=True)
class Tester:
    """What is the same for all comparisons of a run."""

    question: ClassVar[Question] = SETS
    options: Options
    study: Study
    sets: ChosenSets
    layout: Layout
    runner: Runner
    store: ResultStore | None
    job: str | None = None  # the name of this screen, if it is one of many
    describes_groups: bool | None = None  # whether results name the group that differs; by default, as y has it

    @property
    def _has_several_groups(self) -> bool:
        y = self.study.variables.y
        of_y = len(y.labels) > 2 and not y.is_ordered
        return of_y if self.describes_groups is None else self.describes_groups

    @property
    def _lists_members(self) -> bool:
        return self.sets.is_screen

    def untested(self, status: str) -> Columns:
        """Return the columns of a level in which every set has this status."""
        in_use = {
            "competitive": self.options.competitive,
            "fwer": self.options.fwer,
            "by": bool(self.study.variables.by) or self.job is not None,
            "screen": self._lists_members,
            "groups": self._has_several_groups,
        }
        listed = self.sets.listed
        asked = [name for name, is_used in in_use.items() if is_used]
        columns = Columns(self.question, len(listed), len(self.options.statistics), asked)
        columns.fill(
            {
                "description": [listed.descriptions.get(name, "") for name in listed],
                "n_listed": self.sets.selection.n_listed,
                "n_features": self.sets.selection.n_matched,
                "status": status,
            }
        )
        return columns

    def test_levels(self, comparisons: Sequence[Staged]) -> dict[str | None, Columns]:
        """Return the columns of every level, in order, whether or not it can be tested."""
        tested = {}
        with notes.across_levels():
            for number, each in enumerate(comparisons):
                name = str(number) if self.job is None else f"job-{self.job}-{number}"
                with notes.about(each.comparison.level):
                    tested[each.comparison.level] = self.test_level(each, name)
        levels = {}
        for level, outcome in self.study.levels.items():
            levels[level] = self.untested(f"not tested: {outcome}") if isinstance(outcome, str) else tested[level]
        return levels

    def test_level(self, staged: Staged, name: str) -> Columns:
        """Return the columns of one comparison. ``name`` is that of its checkpoints."""
        is_tested = self.sets.are_within_limits(staged.sizes)
        is_tested = large_sets.leave_out_large_sets(is_tested, staged.sizes, staged.comparison.model.measure)
        if self.options.competitive:
            refusal = competing.refusal(len(staged.usable), staged.n_rare)
            if refusal and len(self.study.comparisons) == 1 and self.job is None:
                raise ValueError(refusal)
            if refusal:
                notes.warn(f"Not tested. {refusal}", topic="background")
                return self.untested(f"not tested: {refusal}")
            is_tested = competing.leave_out_large_sets(is_tested, staged)

        columns = self.with_statuses(staged.sizes, is_tested)
        if is_tested.any():
            columns.fill(self._test(staged, np.flatnonzero(is_tested), name), rows=is_tested)
        elif not self.sets.are_within_limits(staged.sizes).any():
            largest = counted(int(columns["n_features"].max()), "feature")
            notes.warn(
                f"No set was tested: none has a size between min_size and max_size. The largest has {largest} to use.",
                topic="no set",
            )
        else:
            notes.warn("No set was tested: all that are large enough have too many features.")
        return columns

    def with_statuses(self, usable_sizes: Array, is_tested: Array) -> Columns:
        """Return blank columns that say of each set how many features it has, and why it is not tested."""
        selection = self.sets.selection
        # Nothing was read for the sets that matched too few features.
        sizes = np.where(selection.n_matched < self.sets.least, selection.n_matched, usable_sizes)
        columns = self.untested("too many features")
        columns.fill({"n_features": sizes})
        columns.fill({"status": "too few features"}, rows=sizes < self.sets.least)
        columns.fill({"status": "no members in the data"}, rows=selection.n_matched == 0)
        columns.fill({"status": "no members"}, rows=selection.n_listed == 0)
        columns.fill({"status": TESTED}, rows=is_tested)
        return columns

    def _test(self, staged: Staged, chosen: Array, name: str) -> dict[str, Array]:
        """Return the variables of the chosen sets."""
        comparison = staged.comparison
        model = comparison.model
        tally = Tally(len(chosen), model)
        descriptions = Descriptions(len(chosen), model.design.n, len(model.statistics))
        with Checkpoints(self.store, name, tally, self.question.noun) as checkpoints:
            work = self._share_work(staged, chosen)
            Rounds(work, tally, checkpoints, descriptions).run()

        found = counted_values(tally)
        describing.check_study(descriptions, comparison, self.study.variables.y.name)
        drivers = self._driver_columns(staged, chosen, descriptions)
        found |= describing.described_values(descriptions, comparison, drivers, self.sets.selection.names)
        if self._has_several_groups and comparison.groups:
            found["differing_group"] = describing.differing_groups(descriptions, comparison)
        checks.about_mean_shift(model, tally.mean_shift)
        found |= self._about_the_whole(staged, chosen, work, found)
        if self.options.fwer:
            found["fwer_pvalue"] = family_pvalues(
                model,
                work,
                store=self.store,
                name=name,
                n_levels=len(self.study.comparisons),
                background=found.get("background_pvalue"),
            )
        return found | across_rows(found["pvalue"])

    def _driver_columns(self, staged: Staged, chosen: Array, descriptions: Descriptions) -> list[Array]:
        """Return each chosen set's drivers as columns of the stage."""
        return [staged.columns(at)[places] for at, places in zip(chosen, descriptions.drivers, strict=True)]

    def _about_the_whole(self, staged: Staged, chosen: Array, work: Work, found: dict[str, Array]) -> dict[str, Array]:
        """Return a screen's members, and how its sets stand against random ones."""
        if not self.sets.is_screen:
            return {}
        is_competitive = self.options.competitive
        # The check tells how to read a hit, and would be most of the work of many comparisons that have none.
        if self.job is None or (across_rows(found["pvalue"])["combined_qvalue"] <= FDR).any():
            checks.about_genome(check_genome(staged, work, len(chosen), is_competitive=is_competitive), is_competitive)
        further = {"members": join_members(self.sets.selection.names, staged.members_of(chosen))}
        if is_competitive:
            further |= competing.compete(staged, work, staged.sizes[chosen], found, self.layout.entry_bytes)
        return further

    def _memory_for_sets(self, model: Model) -> float:
        return self.runner.resources.for_task - batch_memory(model)

    def _share_work(self, staged: Staged, chosen: Array) -> Work:
        """Send the workers what all their tasks need, and reduce the sets that are too large to fetch whole."""
        runner = self.runner
        model = staged.comparison.model
        members = staged.members_of(chosen)
        sizes = np.diff(members.indptr)
        costs = model.costs(sizes, self.layout.entry_bytes)
        in_full = describing.choose_full_descriptions(model.measure, sizes)
        features = members.indices[:0] if staged.is_reduced else members.indices  # they may be millions
        screen = Screen(model, members.indptr, features, in_full)
        reduced = {}
        for at in np.flatnonzero(costs.reduced).tolist():
            if staged.is_reduced:
                reduced[at] = staged.handle
            else:
                reduced[at] = reduce_set(runner, staged.handle, screen.columns(at), model.measure)
        return Work(
            runner=runner,
            costs=costs,
            screen=runner.share("design", screen),
            stage=staged.handle,
            reduced=reduced,
            memory=self._memory_for_sets(model),
        )
