"""Everything about a study's test that is the same for all gene sets."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from daskcov import statistics
from daskcov.arrays import Array
from daskcov.design.arrangements import Arrangements, Stream
from daskcov.design.design import Design
from daskcov.inference import INFERENCES
from daskcov.inference.base import Counting, Estimating, Inference
from daskcov.measures import Measure
from daskcov.measures.budget.costs import NOMINAL_FLOPS, Costs, star_costs
from daskcov.measures.budget.limits import CENTRE_PERMUTATIONS
from daskcov.numerics.batch import Batch

# With several groups, each contrast takes its own products, in float64. That takes so many times as long.
_CONTRAST_COST = 4
# What an inference that takes A itself spends on each of its entries, besides one product of matrices.
_MATRIX_ENTRY_SECONDS = 2e-8
_MATRIX_ENTRY_BYTES = 24


@dataclass(frozen=True, eq=False)
class Model:
    """What is measured, by which statistics, over which arrangements, and how that becomes a p-value."""

    measure: Measure
    statistics: tuple[statistics.Statistic, ...]
    arrangements: Arrangements
    counting: Counting | None
    estimating: Estimating | None

    @classmethod
    def of(
        cls,
        measure: Measure,
        method: str,
        seed: int,
        n_permutations: int,
        stop_after: int | None,
        min_pvalue: float | None,
    ) -> "Model":
        """Return the model with those inferences of the method that apply."""
        design = measure.design
        offered = [
            kind(design=design, n_permutations=n_permutations, stop_after=stop_after, min_pvalue=min_pvalue)
            for kind in INFERENCES
            if kind.method == method
        ]
        ways = [way for way in offered if way.applies]
        counting = next((way for way in ways if isinstance(way, Counting)), None)
        estimating = next((way for way in ways if isinstance(way, Estimating)), None)

        known = statistics.by_name(takes_powers=measure.takes_powers)
        chosen = tuple(known[name] for name in measure.statistics)
        if design.width > 1:
            chosen = tuple(statistic.of_several_groups() for statistic in chosen)

        needing_matrix = {name for way in ways for name in way.needs_matrix_for}
        if needing_matrix.intersection(measure.statistics):
            measure = replace(measure, needs_matrix=True)

        is_listed = counting is not None and counting.is_listed
        return cls(
            measure=measure,
            statistics=chosen,
            arrangements=Arrangements(design, seed=seed, is_listed=is_listed),
            counting=counting,
            estimating=estimating,
        )

    @property
    def design(self) -> Design:
        return self.measure.design

    @property
    def inferences(self) -> list[Inference]:
        """The ways to a p-value, in the order in which they run."""
        return [way for way in (self.counting, self.estimating) if way is not None]

    @property
    def total(self) -> int:
        """The most arrangements that are counted."""
        return self.counting.total if self.counting else 0

    @property
    def stop_after(self) -> int | None:
        """The number of extreme values that stops a statistic, or None if counting never stops early."""
        if self.counting and "stop_after" in self.counting.uses:
            return self.counting.stop_after
        return None

    def within(self, entries: int) -> "Model":
        """Return the same test, with no square and no batch of more entries than this, where there is a choice."""
        largest_square = min(self.measure.largest_square, int(entries**0.5))
        largest_batch = min(self.arrangements.largest_batch, entries)
        return replace(
            self,
            measure=replace(self.measure, largest_square=largest_square),
            arrangements=replace(self.arrangements, largest_batch=largest_batch),
        )

    def _costs_of_one_contrast(self, sizes: Array, entry_bytes: float) -> Costs:
        return self.measure.costs(sizes, entry_bytes, self.arrangements.batch_rows)

    def costs(self, sizes: Array, entry_bytes: float = 8.0) -> Costs:
        """Return the time and the memory that sets of these sizes take."""
        n = self.design.n
        width = self.design.width
        costs = self._costs_of_one_contrast(sizes, entry_bytes)
        if width > 1:
            costs = replace(
                costs,
                permutation=_CONTRAST_COST * width * costs.permutation,
                describing=costs.describing + costs.setup,  # the described contrast has matrices of its own
            )
        if self.measure.needs_matrix:
            costs = replace(
                costs,
                setup=costs.setup + n**3 / NOMINAL_FLOPS + _MATRIX_ENTRY_SECONDS * n * n,
                memory=costs.memory + _MATRIX_ENTRY_BYTES * n * n,
            )
        return costs

    @property
    def is_centred(self) -> bool:
        """Whether the permutation mean of a two-sided statistic is known to be 0."""
        return self.design.symmetric or (self.design.linear and self.measure.is_fixed)

    def centre_batches(self) -> Iterator[Batch]:
        """Return the arrangements over which a permutation mean is taken."""
        if self.arrangements.is_listed:
            return self.arrangements.batches(0, self.total)
        return self.arrangements.batches(0, CENTRE_PERMUTATIONS, stream=Stream.CENTRE)

    def reported(self, values: Array, exponent: int | Array) -> Array:
        """Return values, whose last axis is the statistics, in the units of the data and of y.

        They were computed from the data over 2 to the ``exponent``, and from a y of unit length.
        """
        # Powers of two are kept apart until the last step, so that nothing overflows on the way.
        y_mantissa, y_exponent = np.frexp(self.design.length)
        columns = []
        for statistic, column in zip(self.statistics, np.moveaxis(values, -1, 0), strict=True):
            with np.errstate(over="ignore", under="ignore"):
                shift = statistic.data_power * exponent - statistic.slope_power * y_exponent
                column = np.ldexp(column / y_mantissa**statistic.slope_power, shift)
            if statistic.shown_as:
                column = statistic.shown_as(column, self.design.n, self.design.width)
            columns.append(column)
        return np.stack(columns, axis=-1)


class StarModel(Model):
    """The test of genes against their partners. A size is here a gene's number of partners."""

    def _costs_of_one_contrast(self, sizes: Array, entry_bytes: float) -> Costs:
        return star_costs(self.measure, sizes)
