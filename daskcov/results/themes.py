"""Hits that are one finding. Going down the table, each hit joins the theme that it overlaps most, or starts its own.

Two hits overlap by the share of the smaller one that they have in common: of their members, or of their drivers.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from daskcov.inference.across_sets import FDR
from daskcov.results.members import parted
from daskcov.results.table import level_column
from daskcov.results.variables import leading_qvalue

LEAST_OVERLAP = 1 / 3


class _Leaders:
    """The best sets so far, found by their genes."""

    def __init__(self) -> None:
        self._sizes, self._holders = dict[int, int](), defaultdict[str, list[int]](list)

    def add(self, at: int, genes: set[str]) -> None:
        self._sizes[at] = len(genes)
        for gene in genes:
            self._holders[gene].append(at)

    def overlaps(self, genes: set[str]) -> Iterable[tuple[float, int]]:
        shared = Counter(at for gene in genes for at in self._holders.get(gene, ()))
        return ((count / min(len(genes), self._sizes[at]), at) for at, count in shared.items())


def _leaders_of(hits: Iterable[Sequence[set[str]]]) -> list[int]:
    """Each hit, best first, comes as its members and its drivers. Returns the position of its theme's best set."""
    views, found = (_Leaders(), _Leaders()), list[int]()
    for at, lists in enumerate(hits):
        pairs = list(zip(views, lists, strict=True))
        overlaps = (each for view, genes in pairs for each in view.overlaps(genes))
        overlap, leader = max(overlaps, key=lambda each: (each[0], -each[1]), default=(0, at))  # ties go to the better
        found.append(leader if overlap >= LEAST_OVERLAP else at)
        if found[-1] == at:
            for view, genes in pairs:
                view.add(at, genes)
    return found


def with_themes(table: pd.DataFrame) -> pd.DataFrame:
    """Each theme's hits follow its best set, and the sets that are no hits come last. Each level has its own themes."""
    table = table.rename(columns={"theme": "by", "theme_size": "by"})  # should the levels have such a name
    hits, leaders = table[table[leading_qvalue(table)] <= FDR], np.arange(len(table))
    for _, rows in hits.groupby(by, sort=False) if (by := level_column(table)) else [(None, hits)]:
        texts = rows.reindex(columns=["members", "drivers"], fill_value="").to_numpy()
        found = _leaders_of([set(parted(text)) for text in row] for row in texts)
        leaders[rows.index] = rows.index[found]
    is_hit, out = table.index.isin(hits.index), table.copy()
    at = table.columns.get_loc("combined_qvalue") + 1
    out.insert(at, "theme", np.where(is_hit, table["gene_set"].to_numpy()[leaders], ""))
    out.insert(at + 1, "theme_size", np.bincount(leaders, minlength=len(table))[leaders] * is_hit)
    return out.take(np.lexsort((leaders, ~is_hit))).reset_index(drop=True)


def best_sets(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each theme."""
    return table[table["gene_set"] == table["theme"]]
