"""Hits that are one finding. Going down the table, each hit joins the theme that it overlaps most, or starts its own.

Two hits overlap by the share of the smaller one that they have in common: of their members, or of their drivers.
The best hit of a theme is its leader.
"""

from itertools import chain

import numpy as np
import pandas as pd
from scipy import sparse

from daskcov.arrays import Array
from daskcov.inference.across_sets import FDR
from daskcov.results.members import split_names
from daskcov.results.table import is_table_of_variants, level_labels, row_names
from daskcov.results.variables import leading_qvalue

LEAST_OVERLAP = 1 / 3
_HITS_AT_ONCE = 64


class _Genes:
    """The members of each hit, or its drivers."""

    def __init__(self, texts: Array) -> None:
        names = [set(split_names(text)) for text in texts]
        self._sizes = np.array([len(own) for own in names])
        columns, distinct = pd.factorize(np.array(list(chain.from_iterable(names)), object))
        entries = np.ones(len(columns), np.int32), columns, np.append(0, self._sizes.cumsum())
        self._has = sparse.csr_array(entries, shape=(len(names), max(len(distinct), 1)))

    def overlaps(self, hits: Array, others: Array) -> Array:
        """Return hits × others."""
        shared = (self._has[hits] @ self._has[others].T).toarray()
        return shared / np.minimum.outer(self._sizes[hits].clip(1), self._sizes[others].clip(1))


def _find_leaders(texts: Array) -> Array:
    """Return the position of each hit's leader. The hits come best first, as the texts of their members and drivers."""
    members, drivers = map(_Genes, texts.T)
    positions = np.arange(len(texts))
    leaders = positions.copy()
    for start in range(0, len(texts), _HITS_AT_ONCE):
        hits = positions[start : start + _HITS_AT_ONCE]
        earlier = np.flatnonzero(leaders[:start] == positions[:start])
        others = np.append(earlier, hits)  # each of these hits may come to lead the later ones
        is_leader = others < start
        overlaps = np.maximum(members.overlaps(hits, others), drivers.overlaps(hits, others))
        for place, (hit, own) in enumerate(zip(hits, overlaps, strict=True), start=len(earlier)):
            with_leaders = own * is_leader
            best = with_leaders.argmax()  # ties go to the better
            if with_leaders[best] >= LEAST_OVERLAP:
                leaders[hit] = others[best]
            else:
                is_leader[place] = True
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
