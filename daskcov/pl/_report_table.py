"""The report's table, as the data from which its script draws the rows."""

import base64
import math
from typing import Any

import numpy as np
import pandas as pd

from daskcov.inference.tally import BOUND
from daskcov.pl._style import LINK, words_of
from daskcov.results.members import parted
from daskcov.results.summary import LEAST_MOVE
from daskcov.results.table import is_bound, level_column
from daskcov.results.variables import TESTED, leading_qvalue
from daskcov.words import examples

_MOST_MEMBERS_BYTES = 2_500_000


def _number(value: object) -> float | None:
    return float(f"{value:.3g}") if isinstance(value, float) and math.isfinite(value) else None


def _packed(genes: list[int]) -> str:
    """Rising numbers as their gaps, in bytes of 7 bits. The eighth says that the gap goes on."""
    out = bytearray()
    for gap in np.diff(sorted(genes), prepend=0).tolist():
        while gap > 127:
            out.append(gap & 127 | 128)
            gap >>= 7
        out.append(gap)
    return base64.b64encode(out).decode()


def _members(table: pd.DataFrame) -> tuple[list[str], dict[str, str]]:
    """The genes, and the packed members of as many sets as there is room for, best first."""
    numbers, packed, room = dict[str, int](), dict[str, str](), _MOST_MEMBERS_BYTES
    for name, texts in table.groupby("gene_set", sort=False)["members"]:
        genes = dict.fromkeys(parted(",".join(filter(None, texts))))
        room -= sum(len(gene) + 3 for gene in genes if gene not in numbers)
        if room < 2 * len(genes):
            break
        packed[name] = _packed([numbers.setdefault(gene, len(numbers)) for gene in genes])
        room -= len(packed[name])
    return list(numbers), packed


def table_data(table: pd.DataFrame, statistics: list[str]) -> dict[str, Any]:
    """Column by column. ``table`` has the themes and the members."""
    (genes, packed), level = _members(table), level_column(table) or ""
    places = {name: at for at, name in enumerate(packed)}

    def texts(name: str) -> list[str]:
        return table[name].tolist() if name in table else [""] * len(table)

    def numbers(name: str) -> list[float | None]:
        return [_number(value) for value in texts(name)]

    links = [LINK.findall(text) for text in texts("description")]
    starts = np.arange(len(table)) * (table["gene_set"] == table["theme"])  # a theme's rows follow its best set
    columns: dict[str, list[Any]] = {
        "name": texts("gene_set"),
        "level": texts(level),
        "description": [words_of(text) for text in texts("description")],
        "links": [" ".join(each) for each in links],
        "status": ["" if status == TESTED else status for status in texts("status")],
        "theme": np.where(table["theme"] == "", -1, np.maximum.accumulate(starts)).tolist(),
        "size": table["n_features"].tolist(),
        "q": numbers(leading_qvalue(table)),
        "p": numbers("combined_pvalue"),
        "isBound": is_bound(table).astype(int).tolist(),
        "drivers": [examples(parted(text), 5) for text in texts("drivers")],
        "members": [places.get(name, -1) for name in texts("gene_set")],
        "group": texts("differing_group"),
        "caution": texts("caution"),
    }
    named = {"change": "change", "from": "correlation_from", "to": "correlation_to", "ratio": "variance_ratio"}
    columns |= {key: numbers(name) for key, name in (named | {"fwer": "fwer_pvalue"}).items()}
    by_statistic = [
        {
            "name": name,
            "p": numbers(f"{name}_pvalue"),
            "q": numbers(f"{name}_qvalue"),
            "isBound": (table[f"{name}_pvalue_method"] == BOUND).astype(int).tolist(),
        }
        for name in statistics
    ]
    return {
        "columns": {name: values for name, values in columns.items() if any(each not in ("", None) for each in values)},
        "statistics": by_statistic,
        "genes": genes,
        "leastMove": LEAST_MOVE,
        "members": list(packed.values()),
        "level": level,
    }
