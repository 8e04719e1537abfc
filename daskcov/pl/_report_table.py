"""The report's table, as the data from which its script draws the rows."""

import base64
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcov.inference.across_sets import FDR
from daskcov.inference.tally import BOUND
from daskcov.pl._style import LINK, words_of
from daskcov.results.comparisons import has_comparisons
from daskcov.results.members import split_names
from daskcov.results.methods import what_statistics_look_for
from daskcov.results.questions import COMPARISON, GENES, question_of
from daskcov.results.store_reading import STORE_NAME
from daskcov.results.summary import LEAST_MOVE
from daskcov.results.table import is_bound, is_table_of_variants, label_columns, level_labels, row_names
from daskcov.results.variables import TESTED, leading_pvalue, leading_qvalue
from daskcov.words import listed

_MOST_MEMBERS_BYTES = 2_500_000
_DRIVERS_OF_A_HIT = 1000
_DRIVERS_OF_A_MISS = 20
_MOST_LEFT_OUT = 30_000  # genes, of which the search can say why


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


class _Genes:
    """The page names each gene once, and gives it a number."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}

    def number(self, genes: Iterable[str]) -> list[int]:
        return [self.numbers.setdefault(gene, len(self.numbers)) for gene in genes]

    def pack(self, texts: Iterable[str]) -> dict[str, str]:
        """Return the packed form of as many of these lists of members as there is room for."""
        packed = {}
        room = _MOST_MEMBERS_BYTES
        for text in dict.fromkeys(filter(None, texts)):
            genes = dict.fromkeys(split_names(text))
            room -= sum(len(gene) + 3 for gene in genes if gene not in self.numbers)
            if room < 2 * len(genes):
                break
            packed[text] = _packed(self.number(genes))
            room -= len(packed[text])
        return packed


def _levels(result: xr.Dataset, table: pd.DataFrame) -> list[dict[str, object]]:
    """Return each column that the rows can be filtered by, with the option of `explain` that names its level."""
    found = []
    for name in label_columns(table)[1:]:
        labels = np.atleast_1d(result[name]).tolist()
        if name == COMPARISON and has_comparisons(result):
            option = "comparison"
            title = "trait" if result.attrs.get("reference") is None else result.attrs["y"]
        else:
            option = "level"
            title = listed(result.attrs.get("by") or [name])
        codes = pd.Index(labels).get_indexer(table[name]).tolist()
        found.append({"title": title, "option": option, "labels": list(map(str, labels)), "codes": codes})
    return found


def _left_out(result: xr.Dataset) -> dict[str, list[str]]:
    """Return the genes that were left out, by reason."""
    names = result.attrs.get("features_left_out", [])[:_MOST_LEFT_OUT]
    stops = np.cumsum(result.attrs.get("features_left_out_counts", []), dtype=int).tolist()
    found: dict[str, list[str]] = {}
    for reason, start, stop in zip(result.attrs.get("features_left_out_reasons", []), [0, *stops], stops, strict=False):
        found.setdefault(reason, []).extend(names[start:stop])
    return found


def _store_name(result: xr.Dataset) -> str | None:
    """Return the name of its store, if that and the data's file are all that `daskcov explain` needs."""
    return result.encoding.get(STORE_NAME) if result.attrs.get("data_path") else None


def table_data(result: xr.Dataset, table: pd.DataFrame) -> dict[str, Any]:
    """Return the table column by column. It must have the themes."""
    question = question_of(result)
    names = row_names(table)
    is_hit = table["theme"] != ""

    def texts(name: str) -> list[str]:
        return table[name].tolist() if name in table else [""] * len(table)

    def numbers(name: str) -> list[float | None]:
        return [_number(value) for value in texts(name)]

    genes = _Genes()
    packed = genes.pack(texts("members"))
    places = {text: at for at, text in enumerate(packed)}
    drivers = [split_names(text) for text in texts("drivers")]
    most_drivers = np.where(is_hit, _DRIVERS_OF_A_HIT, _DRIVERS_OF_A_MISS).tolist()
    starts = np.where(names == table["theme"], np.arange(len(table)), 0)  # a theme's rows follow its best set
    is_of_variants = is_table_of_variants(table)
    columns: dict[str, list[Any]] = {
        "name": names.tolist(),
        "level": texts("variant") if is_of_variants else level_labels(table).tolist(),
        "description": [words_of(text) for text in texts("description")],
        "links": [" ".join(LINK.findall(text)) for text in texts("description")],
        "status": ["" if status == TESTED else status for status in texts("status")],
        "theme": np.where(is_hit, np.maximum.accumulate(starts), -1).tolist(),
        "size": table["n_features"].tolist(),
        "q": numbers(leading_qvalue(table)),
        "p": numbers(leading_pvalue(table)),
        "isBound": is_bound(table).astype(int).tolist(),
        "drivers": [genes.number(own[:most]) or None for own, most in zip(drivers, most_drivers, strict=True)],
        "driverCount": list(map(len, drivers)),
        "members": [places.get(text, -1) for text in texts("members")],
        "gene": genes.number(names) if question is GENES else [],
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
            "looksFor": words,
            "p": numbers(f"{name}_pvalue"),
            "q": numbers(f"{name}_qvalue"),
            "isBound": (table[f"{name}_pvalue_method"] == BOUND).astype(int).tolist(),
        }
        for name, words in what_statistics_look_for(result).items()
    ]
    levels = _levels(result, table)
    return {
        "columns": {name: values for name, values in columns.items() if not _is_blank(values)},
        "statistics": by_statistic,
        "genes": list(genes.numbers),
        "members": list(packed.values()),
        "lacksMembers": any(text and text not in places for text in texts("members")),
        "leftOut": list(_left_out(result).items()),
        "levels": levels,
        "levelTitle": "Variant" if is_of_variants else " / ".join(str(each["title"]) for each in levels),
        "noun": question.noun,
        "store": _store_name(result),
        "leastMove": LEAST_MOVE,
        "fdr": FDR,
    }
