"""Where variants lie in the genome, and the windows in which a result keeps their scores."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.arrays import Array
from daskcov.io.data import is_unnamed
from daskcov.io.names import CHROMOSOME_LABEL, POSITION_LABEL, text_of
from daskcov.io.paths import is_path
from daskcov.io.sources import open_phenotypes
from daskcov.options import Options
from daskcov.words import counted, examples

_WINDOWS = 500  # about so many
_PLACE_IN_NAME = r"^(chr\w+?|\d{1,2}|X|Y|MT?)[:_](\d+)(?:[:_].*)?$"
_NEEDED = "positions needs a column for the chromosome and one for the position, such as 'chrom' and 'pos'"


class Positions(NamedTuple):
    """Each array is over the variants."""

    chromosomes: pd.Categorical  # in the order in which they are drawn
    bases: Array  # NaN where it is not known

    @classmethod
    def of(cls, chromosomes: pd.Series, bases: pd.Series) -> "Positions":
        """PLINK writes 0 for a place that is not known."""
        codes, labels = pd.factorize(chromosomes)
        texts = np.array([*map(text_of, labels), ""], object)
        names = sorted(set(texts) - {"", "0"}, key=_in_natural_order)
        in_order = pd.Index(names).get_indexer(texts)[codes]
        numbers = pd.to_numeric(bases.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
        is_known = (in_order >= 0) & np.isfinite(numbers)
        categories = pd.Categorical.from_codes(np.where(is_known, in_order, -1), names)
        return cls(categories, np.where(is_known, numbers, np.nan))

    def chromosomes_of(self, variants: Array) -> Array:
        """Return their names, which are empty where they are not known."""
        return np.array([*self.chromosomes.categories, ""], object)[self.chromosomes.codes[variants]]


def _in_natural_order(name: str) -> tuple[int, str]:
    digits = re.search(r"\d+", name)
    return (int(digits[0]) if digits else 10**9), name


def _column_like(pattern: re.Pattern[str], table: pd.DataFrame) -> pd.Series | None:
    return next((column for label, column in table.items() if pattern.fullmatch(str(label))), None)


def _in_columns(table: pd.DataFrame) -> Positions | None:
    chromosomes = _column_like(CHROMOSOME_LABEL, table)
    bases = _column_like(POSITION_LABEL, table)
    return None if chromosomes is None or bases is None else Positions.of(chromosomes, bases)


def find_positions(var: pd.DataFrame, given: object, options: Options) -> Positions:
    """Return those that the user gave, or else those of the variants' own columns or names."""
    if given is not None:
        return _given_positions(_as_table(given, options), var.index)
    found = _in_columns(var)
    if found is not None:
        return found
    parts = var.index.astype(str).str.extract(_PLACE_IN_NAME, flags=re.IGNORECASE)
    if parts[0].isna().any():
        nothing = pd.Series(np.full(len(var), np.nan))
        return Positions.of(nothing, nothing)
    notes.note(f"Took the variants' chromosomes and positions from their names, such as {var.index[0]!r}.")
    return Positions.of(parts[0], parts[1])


def _as_table(given: object, options: Options) -> pd.DataFrame:
    if isinstance(given, Mapping) and not any(POSITION_LABEL.fullmatch(str(key)) for key in given):
        return pd.DataFrame.from_dict(dict(given), orient="index")
    if not is_path(given) and not isinstance(given, pd.DataFrame | Mapping):
        raise TypeError(f"positions must be a table, a file or a mapping, not {type(given).__name__}.")
    return open_phenotypes(given, options)


def _given_positions(table: pd.DataFrame, names: pd.Index) -> Positions:
    texts = pd.Index([text_of(name) for name in names])
    offers = [table.index, *(column for _, column in table.items())]
    if is_unnamed(table.index):
        offers = offers[1:]
    offers = [pd.Index([text_of(name) for name in each]) for each in offers]
    best = max(offers, key=lambda each: each.isin(texts).sum(), default=pd.Index([]))
    if not is_unnamed(names) and best.isin(texts).any():
        table = table.set_axis(best)[~best.duplicated()].reindex(texts)
    elif len(table) != len(names) or not (is_unnamed(names) or is_unnamed(table.index)):
        raise ValueError(f"positions does not name the variants ({examples(names, 3)}). Give both the same names.")

    found = _in_columns(table)
    if found is None and table.shape[1] == 2:
        found = Positions.of(table.iloc[:, 0], table.iloc[:, 1])
    if found is None:
        raise ValueError(f"{_NEEDED}. It has {examples(map(repr, table.columns), 10)}.")
    lacking = names[np.isnan(found.bases)]
    if len(lacking):
        notes.warn(f"positions lacks {counted(len(lacking), 'variant')}: {examples(lacking)}. They are not drawn.")
    return found


class Windows(NamedTuple):
    """Runs of neighbouring variants, none of which crosses from one chromosome to the next."""

    of_variants: Array  # the window of each scored variant
    middles: Array  # the variant in the middle of each window

    @classmethod
    def of(cls, positions: Positions, variants: Array) -> "Windows":
        """Variants whose places are not known stay in the order in which they were given."""
        chromosomes = positions.chromosomes.codes[variants].astype(np.intp)
        order = np.lexsort((positions.bases[variants], chromosomes))
        runs = np.arange(len(variants)) // -(-len(variants) // _WINDOWS)
        is_first = np.append(True, (np.diff(runs) != 0) | (np.diff(chromosomes[order]) != 0))
        of_variants = np.empty(len(variants), np.int32)
        of_variants[order] = np.cumsum(is_first) - 1
        bounds = np.append(np.flatnonzero(is_first), len(variants))
        return cls(of_variants, variants[order][(bounds[:-1] + bounds[1:]) // 2])
