"""What a choice of statistics asks of a test. The evaluators say so."""

from collections.abc import Collection
from typing import NamedTuple

from daskcov.measures.kernels.kernel import Kernel
from daskcov.measures.kernels.maximum import Maximum
from daskcov.measures.ranks.powers import PairPowers


class Needs(NamedTuple):
    """The steps that a test takes for each arrangement u, besides the plain sums u·w and u·b."""

    quadratic_form: bool  # uᵀAu
    gram_to_refit: bool  # the product Gu, if the means are refitted
    pair_search: bool  # a search over all pairs of features
    formula: bool  # a statistic's own slow formula, since no evaluator has a quick way to it
    ranking: bool = False  # ranking the features anew; the measure says so

    @classmethod
    def of(cls, statistics: Collection[str]) -> "Needs":
        """Return what the statistics of these names need between them."""
        quick = {*Kernel.statistics, *Maximum.statistics, *PairPowers.statistics}
        return cls(
            quadratic_form=Kernel.needs_form(statistics),
            gram_to_refit=Kernel.needs_gram_to_refit(statistics),
            pair_search=Maximum.needs_search(statistics) or PairPowers.needs_pairs(statistics),
            formula=not quick.issuperset(statistics),
        )

    @property
    def kernel_only(self) -> bool:
        """Whether the kernel gives all of the statistics, so that none needs the features themselves."""
        return not (self.pair_search or self.formula or self.ranking)
