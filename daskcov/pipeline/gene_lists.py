"""What the arguments ``genes`` and ``partners`` want, matched to the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from daskcov.argument_types import GeneSetsLike, NamesLike
from daskcov.arrays import Array
from daskcov.io.data import Data
from daskcov.io.gene_names import count_found
from daskcov.io.gene_sets import GeneSets, members_of, read_features, read_gene_sets
from daskcov.io.paths import is_path, recorded_path, recorded_paths
from daskcov.io.places import is_url
from daskcov.options import Options
from daskcov.pipeline.features import ChosenSets, Wanted, has_survey
from daskcov.study.partners import NOT_IN_THE_DATA, select_partnered
from daskcov.study.sets import feature_names


@dataclass(frozen=True, kw_only=True)
class ChosenGenes(ChosenSets):
    """The genes of a call. Each of its sets is named after one, and holds that gene's own partners."""

    genes: Array  # their positions among the features
    shared: Array | None  # the positions of the partners that all have
    shared_names: list[str] | None  # those, as the user listed them

    @property
    def sizes_as_read(self) -> Array:
        return np.where(self.genes == NOT_IN_THE_DATA, 0, self.selection.n_matched)

    @property
    def further_identity(self) -> tuple[object, ...]:
        return self.genes, self.shared

    @property
    def attributes(self) -> dict[str, object]:
        return {"partners": self.shared_names, "has_own_partners": self.shared is None}


def is_name(given: object) -> bool:
    """Return whether this text is one gene's name, and not that of a file."""
    if not isinstance(given, str) or is_url(given) or Path(given).expanduser().exists():
        return False
    return "/" not in given and not Path(given).suffix[1:].isalpha()


def _names(given: object, argument: str) -> list[str]:
    names = members_of([given] if isinstance(given, str) else given, argument)
    if not names:
        raise ValueError(f"{argument} is empty. Leave it out to take all features.")
    return names


def _are_sets(partners: object) -> bool:
    if isinstance(partners, pd.Series):
        return any(np.ndim(each) or isinstance(each, set) for each in partners)
    if isinstance(partners, list | tuple):
        return bool(partners) and all(_are_sets(each) for each in partners)
    return isinstance(partners, Mapping | pd.DataFrame) or (is_path(partners) and not is_name(partners))


@dataclass(frozen=True)
class GeneLists:
    """None stands for all features."""

    genes: list[str] | None
    partners: list[str] | GeneSets | None
    paths: Mapping[str, str | list[str] | None]

    @classmethod
    def read(cls, genes: NamesLike | None, partners: NamesLike | GeneSetsLike | None, options: Options) -> "GeneLists":
        paths: dict[str, str | list[str] | None] = {"genes": None, "partners": None}
        gene_names = None
        if is_path(genes) and not is_name(genes):
            (gene_names,) = read_features(genes, "genes", options.encoding).values()
            paths["genes"] = recorded_path(genes)
        elif genes is not None:
            gene_names = _names(genes, "genes")
        if _are_sets(partners):
            paths["partners"] = recorded_paths(partners)
            return cls(gene_names, read_gene_sets(partners, encoding=options.encoding), paths)  # type: ignore[arg-type]
        return cls(gene_names, None if partners is None else _names(partners, "partners"), paths)

    @property
    def wanted(self) -> Wanted:
        """The names that help a reader to find a table's layout."""
        if isinstance(self.partners, GeneSets):
            return self.partners
        names = [*(self.genes or ()), *(self.partners or ())]
        return GeneSets({"genes": names}) if names else None

    def choose(self, data: Data, wanted: Wanted, options: Options) -> ChosenGenes:
        """``wanted`` is that of these lists, in the layout of its file that fits the data."""
        partners = self.partners
        if isinstance(partners, GeneSets) and isinstance(wanted, GeneSets):
            partners = _as_list_if_nameless(wanted, data, options) if self.paths["partners"] else wanted
        found = select_partnered(data, self.genes, partners, options, reads_all=has_survey(options))
        listed = GeneSets({name: [] for name in found.names})
        if isinstance(partners, GeneSets):
            listed.descriptions = partners.descriptions
        return ChosenGenes(
            listed=listed,
            selection=found.selection,
            least=options.min_size,
            most=options.max_size,
            is_screen=True,
            genes=found.genes,
            shared=found.shared,
            shared_names=None if isinstance(partners, GeneSets) else partners,
        )


def _as_list_if_nameless(sets: GeneSets, data: Data, options: Options) -> list[str] | GeneSets:
    """A file with a plain list is read as one set that is named after the file, and so after no gene."""
    if len(sets) > 1 or count_found(np.array(list(sets), object), feature_names(data.var, options)):
        return sets
    (members,) = sets.values()
    return members
