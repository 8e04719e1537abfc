"""The report's table, as the data from which its script draws the rows."""

import base64
import math
from typing import Any

import numpy as np
import pandas as pd

from daskcov.inference.tally import BOUND
from daskcov.pl._style import LINK, words_of
from daskcov.results.members import split_names
from daskcov.results.summary import LEAST_MOVE
from daskcov.results.table import is_bound, label_columns, level_labels, row_names
from daskcov.results.variables import TESTED, leading_pvalue, leading_qvalue
from daskcov.words import examples

_MOST_MEMBERS_BYTES = 2_500_000


def _number(value: object) -> float | None:
    return float(f"{value:.3g}") if isinstance(value, float) and math.isfinite(value) else None


def _is_blank(values: list[Any]) -> bool:
    return all(each in ("", None) for each in values)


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
    numbers: dict[str, int] = {}
    packed: dict[str, str] = {}
    if "members" not in table:
        return [], packed
    room = _MOST_MEMBERS_BYTES
    for name, texts in table["members"].groupby(row_names(table), sort=False):
        genes = dict.fromkeys(split_names(",".join(filter(None, texts))))
        room -= sum(len(gene) + 3 for gene in genes if gene not in numbers)
        if room < 2 * len(genes):
            break
        packed[name] = _packed([numbers.setdefault(gene, len(numbers)) for gene in genes])
        room -= len(packed[name])
    return list(numbers), packed


def table_data(table: pd.DataFrame, statistics: list[str], noun: str) -> dict[str, Any]:
    """Return the table column by column. It must have the themes, and ``noun`` is what a row is of."""
    genes, packed = _members(table)
    names = row_names(table)
    places = {name: at for at, name in enumerate(packed)}

    def texts(name: str) -> list[str]:
        return table[name].tolist() if name in table else [""] * len(table)

    def numbers(name: str) -> list[float | None]:
        return [_number(value) for value in texts(name)]

    links = [LINK.findall(text) for text in texts("description")]
    starts = np.where(names == table["theme"], np.arange(len(table)), 0)  # a theme's rows follow its best set
    columns: dict[str, list[Any]] = {
        "name": names.tolist(),
        "level": table.get("variant", level_labels(table)).tolist(),
        "description": [words_of(text) for text in texts("description")],
        "links": [" ".join(each) for each in links],
        "status": ["" if status == TESTED else status for status in texts("status")],
        "theme": np.where(table["theme"] == "", -1, np.maximum.accumulate(starts)).tolist(),
        "size": table["n_features"].tolist(),
        "q": numbers(leading_qvalue(table)),
        "p": numbers(leading_pvalue(table)),
        "isBound": is_bound(table).astype(int).tolist(),
        "drivers": [examples(split_names(text), 5) for text in texts("drivers")],
        "members": [places.get(name, -1) for name in names],
        "group": texts("differing_group"),
        "caution": texts("caution"),
        "change": numbers("change"),
        "from": numbers("correlation_from"),
        "to": numbers("correlation_to"),
        "ratio": numbers("variance_ratio"),
        "fwer": numbers("fwer_pvalue"),
    }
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
        "columns": {name: values for name, values in columns.items() if not _is_blank(values)},
        "statistics": by_statistic,
        "genes": genes,
        "leastMove": LEAST_MOVE,
        "members": list(packed.values()),
        "level": "Variant" if "variant" in table else " / ".join(label_columns(table)[1:]),
        "noun": noun.capitalize(),
    }
