"""Which features a call wants: its gene sets or its one set, matched to the data."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from daskcov.argument_types import FeaturesLike
from daskcov.arrays import Array
from daskcov.io.data import BY_POSITION, Data, Hints
from daskcov.io.gene_sets import GeneSets, fitted_to, members_of, possible_genes, read_features
from daskcov.io.names import is_id_label, other_spellings
from daskcov.io.paths import is_path
from daskcov.io.places import is_url
from daskcov.options import Options
from daskcov.study.cohort import named_columns
from daskcov.study.sets import Selection, feature_names, select_all, select_sets
from daskcov.values.steps import steps_asked

ONE_SET = "the features"

# Gene sets; or, for one set, a mask or a slice of the features, or None for all of them.
Wanted: TypeAlias = GeneSets | pd.Series | Array | slice | None


@dataclass(frozen=True, kw_only=True)
class ChosenSets:
    """The sets of a call, with their features in the data and the limits on their sizes."""

    listed: GeneSets
    selection: Selection
    least: int  # the features that a set needs
    most: int | None
    is_screen: bool  # if not, there is one set, which the user did not name

    def are_within_limits(self, sizes: Array) -> Array:
        return (sizes >= self.least) & (sizes <= (self.most or np.inf))

    def only(self, sets: Array) -> tuple["ChosenSets", Array]:
        """Return some of the sets, and the positions here of the features that they have."""
        names = list(self.listed)
        listed = self.listed.only([names[at] for at in sets])
        selection, features = self.selection.only(sets)
        return replace(self, listed=listed, selection=selection), features

    def without_files(self) -> Self:
        """Return them with no more than the workers need of the sets as they were listed."""
        return replace(self, listed=self.listed.only(list(self.listed)))

    @property
    def sizes_as_read(self) -> Array:
        """Each set's size, before any feature is left out for its values."""
        return self.selection.sizes

    @property
    def further_identity(self) -> tuple[object, ...]:
        """What a store must know of them, besides their members."""
        return ()

    @property
    def attributes(self) -> dict[str, object]:
        """What a result records of them."""
        return {"gene_sets_files": list(self.listed.files) or None}

    @property
    def sizes(self) -> dict[str, int]:
        """Those of the sets that will be tested, before any feature is left out for its values."""
        sizes = self.sizes_as_read
        names = list(self.listed)
        return {names[at]: int(sizes[at]) for at in np.flatnonzero(self.are_within_limits(sizes))}


def read_one_set(features: FeaturesLike | None, options: Options) -> Wanted:
    """Return what the argument ``features`` wants."""
    if isinstance(features, str) and not is_url(features) and not Path(features).expanduser().exists():
        raise FileNotFoundError(f"There is no file {features!r}. For a set of that name, pass its list of members.")
    if is_path(features):
        return read_features(features, ONE_SET, options.encoding)
    if features is None or isinstance(features, slice):
        return features
    if _is_mask(features):
        return features if isinstance(features, pd.Series) else np.asarray(features, bool)
    return GeneSets({ONE_SET: members_of(features, "features")})


def _is_mask(features: object) -> bool:
    if isinstance(features, list | tuple):
        return bool(features) and isinstance(features[0], bool | np.bool_)
    dtype = getattr(features, "dtype", None)
    return getattr(dtype, "kind", "") == "b"


def hints_of(y: object, wanted: Wanted, pheno: pd.DataFrame | None, options: Options) -> Hints:
    """Return what the rest of a call says of a table's names, which tells a reader how the table is laid out."""
    samples = []
    for table in (y, pheno):
        if isinstance(table, pd.Series | pd.DataFrame) and table.index.dtype.kind == "O":
            samples += list(table.index)
    variables = named_columns(y, options)
    id_columns = []
    n_samples = None
    if pheno is not None:
        in_another_case = other_spellings(variables, pheno.columns)
        variables = [name for name in variables if name not in pheno.columns and name not in in_another_case]
        id_columns = [name for name in pheno.columns if is_id_label(name)]
        if pheno.attrs.get(BY_POSITION):
            n_samples = len(pheno)
        else:
            samples += _possible_sample_names(pheno)
    elif not samples and isinstance(y, Sized) and not isinstance(y, str | Mapping) and len(y) > len(variables):
        n_samples = len(y)
    return Hints(
        genes=possible_genes(wanted) if isinstance(wanted, GeneSets) else set(),
        samples=samples,
        variables=variables,
        id_columns=id_columns,
        n_samples=n_samples,
        by_position=not isinstance(wanted, GeneSets | None),
    )


def _possible_sample_names(pheno: pd.DataFrame) -> list[object]:
    """They may be in the header, or in one of the first columns."""
    names = list(pheno.columns)
    for _, column in pheno.iloc[:, :3].items():
        names += list(column)
    return names


def choose_set_layout(wanted: Wanted, data: Data, options: Options) -> Wanted:
    """Return the gene sets in that layout of their file which fits the data's names best."""
    if not isinstance(wanted, GeneSets):
        return wanted
    names = [feature_names(data.var, options)]
    if data.has_several_ids and options.gene_symbols is None:
        names += [column for _, column in data.var.items()]
    return fitted_to(wanted, names)


def has_survey(options: Options) -> bool:
    """Return whether a step on the values needs a pass over all features, which must then all be prepared."""
    return any(step.needs_survey and not step.surveys_columns for step in steps_asked(options.deciding()))


def select_features(data: Data, wanted: Wanted, options: Options, least: int = 1) -> Selection:
    """Return the features to read. A competitive test draws its random sets from all of them."""
    reads_all = options.competitive or has_survey(options)
    if isinstance(wanted, GeneSets):
        return select_sets(data, wanted, options, least=least, reads_all=reads_all)
    if wanted is None:
        return select_all(data, None, options)
    if isinstance(wanted, pd.Series) and not wanted.index.equals(data.var.index):
        raise ValueError("The mask in features has other labels than the data's features. Pass the names instead.")
    count = len(feature_names(data.var, options))
    if isinstance(wanted, slice):
        chosen = np.sort(np.arange(count)[wanted])
    elif len(wanted) == count:
        chosen = np.flatnonzero(np.asarray(wanted, bool))
    else:
        raise ValueError(f"The mask in features has {len(wanted):,} entries, and the data has {count:,} features.")
    return select_all(data, chosen, options, reads_all=reads_all)
