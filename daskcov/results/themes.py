"""Hits that are one finding. Going down the table, each hit joins the theme that it overlaps most, or starts its own.

Two hits overlap by the share of the smaller one that they have in common: of their members, or of their drivers.
The best hit of a theme is its leader.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from daskcov.inference.across_sets import FDR
from daskcov.results.members import split_names
from daskcov.results.table import is_table_of_variants, level_labels, row_names
from daskcov.results.variables import leading_qvalue

LEAST_OVERLAP = 1 / 3


class _Leaders:
    """The leaders so far, found by their genes."""

    def __init__(self) -> None:
        self._sizes: dict[int, int] = {}
        self._holders: dict[str, list[int]] = defaultdict(list)

    def add(self, leader: int, genes: set[str]) -> None:
        self._sizes[leader] = len(genes)
        for gene in genes:
            self._holders[gene].append(leader)

    def overlaps(self, genes: set[str]) -> list[tuple[float, int]]:
        """Return the overlap with each leader that has any of these genes, and that leader."""
        shared = Counter[int]()
        for gene in genes:
            shared.update(self._holders.get(gene, ()))
        return [(count / min(len(genes), self._sizes[leader]), leader) for leader, count in shared.items()]


def _find_leaders(hits: Iterable[tuple[str, str]]) -> list[int]:
    """Return the position of each hit's leader. The hits come best first, as the texts of their members and drivers."""
    by_members = _Leaders()
    by_drivers = _Leaders()
    leaders = []
    for at, (members_text, drivers_text) in enumerate(hits):
        members = set(split_names(members_text))
        drivers = set(split_names(drivers_text))
        overlaps = by_members.overlaps(members) + by_drivers.overlaps(drivers)
        most = max((overlap for overlap, _ in overlaps), default=0)
        if most >= LEAST_OVERLAP:
            leaders.append(min(leader for overlap, leader in overlaps if overlap == most))  # ties go to the better
        else:
            leaders.append(at)
            by_members.add(at, members)
            by_drivers.add(at, drivers)
    return leaders


def with_themes(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with each theme's hits after its leader, and the rest last.

    Each level has its own themes, and so has each chromosome in a result of variants.
    """
    table = table.rename(columns={"theme": "by", "theme_size": "by"})  # should the levels have such a name
    is_hit = (table[leading_qvalue(table)] <= FDR).to_numpy()
    hits = table[is_hit]
    leaders = np.arange(len(table))
    apart = hits["chromosome"] if is_table_of_variants(table) else level_labels(hits)
    for _, rows in hits.groupby(apart, sort=False):
        texts = rows.reindex(columns=["members", "drivers"], fill_value="").to_numpy()
        leaders[rows.index] = rows.index[_find_leaders(texts)]
    names = np.where(is_hit, row_names(table).to_numpy()[leaders], "")
    sizes = np.where(is_hit, np.bincount(leaders, minlength=len(table))[leaders], 0)

    themed = table.copy()
    place = table.columns.get_loc("combined_qvalue" if "combined_qvalue" in table else "adjusted_qvalue") + 1
    themed.insert(place, "theme", names)
    themed.insert(place + 1, "theme_size", sizes)
    order = np.lexsort((leaders, ~is_hit))
    return themed.take(order).reset_index(drop=True)


def best_sets(table: pd.DataFrame) -> pd.DataFrame:
    """Return the leader of each theme."""
    return table[row_names(table) == table["theme"]]
