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
from daskcov.measures.budget.costs import CENTRE_PERMUTATIONS, NOMINAL_FLOPS, Costs
from daskcov.numerics.batch import Batch


@dataclass(frozen=True, eq=False)
class Model:
    measure: Measure
    statistics: tuple[statistics.Statistic, ...]
    arrangements: Arrangements
    counting: Counting | None
    estimating: Estimating | None

    @classmethod
    def of(
        cls, measure: Measure, method: str, seed: int, permutations: int, stop_after: int | None, smallest: float | None
    ) -> "Model":
        design, kinds = measure.design, [kind for kind in INFERENCES if kind.method == method]
        ways = [way for kind in kinds if (way := kind(design, permutations, stop_after, smallest)).applies]
        counting = next((way for way in ways if isinstance(way, Counting)), None)
        estimating = next((way for way in ways if isinstance(way, Estimating)), None)
        chosen = tuple(statistics.by_name()[name] for name in measure.statistics)
        chosen = chosen if design.width == 1 else tuple(each.of_several_groups() for each in chosen)
        if any(name in way.needs_matrix_for for way in ways for name in measure.statistics):
            measure = replace(measure, needs_matrix=True)
        return cls(
            measure, chosen, Arrangements(design, seed, bool(counting and counting.is_listed)), counting, estimating
        )

    @property
    def design(self) -> Design:
        return self.measure.design

    @property
    def inferences(self) -> list[Inference]:
        return [way for way in (self.counting, self.estimating) if way is not None]

    @property
    def total(self) -> int:
        """The most arrangements that are counted."""
        return self.counting.total if self.counting else 0

    @property
    def stop_after(self) -> int | None:
        return self.counting.stop_after if self.counting and "stop_after" in self.counting.uses else None

    def within(self, entries: int) -> "Model":
        """The same test, with no square and no batch of more entries than this, where there is a choice."""
        measure = replace(self.measure, largest_square=min(self.measure.largest_square, int(entries**0.5)))
        arrangements = replace(self.arrangements, largest_batch=min(self.arrangements.largest_batch, entries))
        return replace(self, measure=measure, arrangements=arrangements)

    def costs(self, sizes: Array, entry_bytes: float = 8.0) -> Costs:
        costs, n, width = (
            self.measure.costs(sizes, entry_bytes, self.arrangements.batch_rows),
            self.design.n,
            self.design.width,
        )
        if width > 1:  # each contrast takes its own products, in float64
            costs = replace(costs, permutation=4 * width * costs.permutation, describing=costs.describing + costs.setup)
        if self.measure.needs_matrix:
            costs = replace(
                costs, setup=costs.setup + n**3 / NOMINAL_FLOPS + 2e-8 * n * n, memory=costs.memory + 24 * n * n
            )
        return costs

    @property
    def is_centred(self) -> bool:
        """Whether the permutation mean of a two-sided statistic is known to be 0."""
        return self.design.symmetric or (self.design.linear and self.measure.is_fixed)

    def centre_batches(self) -> Iterator[Batch]:
        """The arrangements over which a permutation mean is taken."""
        if self.arrangements.is_listed:
            return self.arrangements.batches(0, self.total)
        return self.arrangements.batches(0, CENTRE_PERMUTATIONS, stream=Stream.CENTRE)

    def reported(self, values: Array, exponent: int | Array) -> Array:
        """Turn values, whose last axis is the statistics, into the units of the data and of y."""
        (mantissa, power), columns = np.frexp(self.design.length), []
        for each, column in zip(self.statistics, np.moveaxis(values, -1, 0), strict=True):
            with np.errstate(over="ignore", under="ignore"):
                shift = each.data_power * exponent - each.slope_power * power
                column = np.ldexp(column / mantissa**each.slope_power, shift)
            columns.append(each.shown_as(column, self.design.n, self.design.width) if each.shown_as else column)
        return np.stack(columns, axis=-1)
