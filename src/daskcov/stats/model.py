"""Everything about a test that is the same for all gene sets."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from daskcov.stats.arrangements import Stream, listed, permuted
from daskcov.stats.batch import Batch
from daskcov.stats.design import Design
from daskcov.stats.names import STATISTICS, Array
from daskcov.stats.once import Projector
from daskcov.stats.units import UnitLayout

CENTRE_PERMUTATIONS = 128
# A range of permutations of up to this many entries is kept for the next gene set.
KEPT_ENTRIES = 5_000_000
# Beyond this many samples, the error bounds of float32 decide too few comparisons to pay.
SINGLE_PRECISION_SAMPLES = 2048


@dataclass(frozen=True, eq=False)
class Model:
    design: Design
    statistics: tuple[str, ...] = ("S", "Q", "C")
    residualize: str = "each"
    scale: bool = False
    diagonal: bool = True
    units: UnitLayout | None = None
    seed: int = 0
    exact: bool = False  # list all arrangements instead of drawing them
    largest_square: int = 8192  # the largest n for which an n × n array is built by choice
    largest_batch: int = 2**24  # in entries

    def __getstate__(self) -> dict[str, Any]:
        """The caches stay behind when a model moves between workers."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def wanted(self) -> Array:
        return np.array([name in self.statistics for name in STATISTICS])

    @property
    def positions(self) -> list[int]:
        """Where its statistics are among all four."""
        return [STATISTICS.index(name) for name in self.statistics]

    @property
    def refits(self) -> bool:
        """Whether S, Q and C residualise on every u."""
        return self.residualize == "each" and self.units is None

    @property
    def reducible(self) -> bool:
        """Whether n × n sums over the features are all that the test needs."""
        return self.units is None and "M" not in self.statistics and (self.diagonal or not self.refits)

    @property
    def batch_rows(self) -> int:
        """The most arrangements in one batch: enough for BLAS to run at speed, and bounded in memory."""
        n = self.design.n
        return max(min(2**20 // n, 2048), min(self.largest_batch // n, 256), 8)

    @property
    def rough_dtype(self) -> Any:
        return np.float32 if self.design.n <= SINGLE_PRECISION_SAMPLES else np.float64

    @cached_property
    def projector(self) -> Projector:
        return Projector(self.design)

    @cached_property
    def observed(self) -> Batch:
        return Batch(self.design.u[None], self.design.two_valued)

    def batch(self, arrangements: Array) -> Batch:
        return Batch(self.design.directions(arrangements), self.design.two_valued)

    def centre_batches(self) -> Iterator[Batch]:
        """The arrangements over which the mean of S and C is taken; none where it is known to be 0."""
        if self.design.symmetric or (self.design.linear and not self.refits):
            return iter(())
        if self.exact:
            return self.batches(0, int(self.design.arrangements))
        return self.batches(0, CENTRE_PERMUTATIONS, stream=Stream.CENTRE)

    def keeps(self, count: int) -> bool:
        return count * self.design.n <= KEPT_ENTRIES

    @cached_property
    def _kept(self) -> dict[Stream, tuple[tuple[int, int], dict[tuple[int, int], Batch]]]:
        return {}

    def batches(
        self, start: int, stop: int, *, growing: bool = False, stream: Stream = Stream.PERMUTATIONS
    ) -> Iterator[Batch]:
        """A range of the sequence. Growing batches waste little when a set stops early."""
        span, made = self._kept.get(stream, (None, {}))
        if span != (start, stop):
            made = {}
            self._kept[stream] = (start, stop), made
        keep, most = self.keeps(stop - start), self.batch_rows
        most = math.ceil((stop - start) / math.ceil((stop - start) / most))  # batches of like size
        while start < stop:
            end = min(stop, start + (min(max(start // 2, 128, 2**14 // self.design.n), most) if growing else most))
            batch = made.get((start, end))
            if batch is None:
                design = self.design
                batch = self.batch(
                    listed(design, start, end) if self.exact else permuted(design, self.seed, start, end, stream)
                )
                if keep:
                    made[start, end] = batch
            yield batch
            start = end
