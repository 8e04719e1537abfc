"""All that a call passes, opened, checked and matched. No value of a stored matrix has been read yet."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from daskcov.engine.layout import Layout
from daskcov.engine.plan import fitted
from daskcov.engine.runner import Runner
from daskcov.io.data import Data, Hints
from daskcov.io.gene_sets import GeneSets, gene_sets_of, members_of, read_features
from daskcov.io.names import is_id_label
from daskcov.io.paths import is_path, is_url, resolve
from daskcov.io.phenotypes import BY_POSITION, read_phenotypes
from daskcov.io.sources import open_data
from daskcov.notes import Notes
from daskcov.options import NAMES, OF_ONE_SET, Options, check_options
from daskcov.stats.names import Array
from daskcov.study.prepare import Study, prepare
from daskcov.study.sets import Selection, feature_names, select_all, select_sets
from daskcov.study.variables import Variables, find_variables, named_columns

ONE_SET = "the features"


@dataclass(frozen=True)
class Inputs:
    options: Options
    notes: Notes
    runner: Runner
    variables: Variables
    levels: Mapping[str | None, Study | str]
    sets: GeneSets
    selection: Selection
    layout: Layout
    paths: Mapping[str, str | None]
    least: int  # features that a set needs

    @property
    def studies(self) -> list[Study]:
        return [study for study in self.levels.values() if isinstance(study, Study)]

    def within_limits(self, sizes: Array) -> Array:
        return (sizes >= self.least) & (sizes <= (self.options.max_size or np.inf))


def as_one_set(features: Any, options: Options, notes: Notes) -> Any:
    """Gene sets, where ``features`` names them; a mask or None is passed on."""
    if isinstance(features, str) and not is_url(features) and not Path(features).expanduser().exists():
        raise FileNotFoundError(f"There is no file {features!r}. For a set of that name, pass its list of members.")
    if is_path(features):
        features = read_features(features, options.encoding, notes)
    elif features is None or isinstance(features, slice) or _is_mask(features):
        return features
    return GeneSets({ONE_SET: members_of(features, "features")})


def _is_mask(features: Any) -> bool:
    if isinstance(features, list | tuple):
        return bool(features) and isinstance(features[0], bool | np.bool_)
    return getattr(getattr(features, "dtype", None), "kind", "") == "b"


def open_with_hints(data: Any, y: Any, sets: Any, options: Options, notes: Notes) -> tuple[Data, pd.DataFrame | None]:
    pheno = None if options.pheno is None else read_phenotypes(options.pheno, options, notes)
    samples: list[Any] = []
    count, is_table = None, is_path(data) or isinstance(data, pd.DataFrame)
    if is_path(data):
        labelled = [y] if isinstance(y, pd.Series) else []
        labelled += [pheno] if pheno is not None else []
        for table in labelled:
            samples += list(table.index) if table.index.dtype.kind == "O" else []
        if pheno is not None and pheno.attrs.get(BY_POSITION):
            count = len(pheno)
        elif pheno is not None:
            samples += [
                *pheno.columns,
                *chain.from_iterable(pheno.iloc[:, at] for at in range(min(pheno.shape[1], 3))),
            ]
        elif np.ndim(y) == 1 and not samples and len(y) > len(named_columns(y, options)):
            count = len(y)
    genes = set(chain.from_iterable(sets.values())) if is_table and isinstance(sets, GeneSets) else ()
    named = [name for name in named_columns(y, options) if pheno is None or name not in pheno.columns]
    if isinstance(data, pd.DataFrame) and pheno is not None:
        named += [name for name in pheno.columns if is_id_label(name)]
    return open_data(data, options, Hints(genes, samples, named, count), notes), pheno


def select(data: Data, sets: Any, options: Options, notes: Notes, least: int) -> Selection:
    """``sets`` may also be a mask or a slice of the features, or None for all."""
    if isinstance(sets, GeneSets):
        return select_sets(data, sets, options, notes, least=least)
    chosen = None
    if sets is not None:
        if isinstance(sets, pd.Series) and not sets.index.equals(data.var.index):
            raise ValueError("The mask in features has other labels than the data's features. Pass the names instead.")
        count = len(feature_names(data.var, options))
        if not isinstance(sets, slice) and len(sets) != count:
            raise ValueError(f"The mask in features has {len(sets):,} entries, and the data has {count:,} features.")
        chosen = np.sort(np.arange(count)[sets if isinstance(sets, slice) else np.asarray(sets, bool)])
    return select_all(data, chosen, options, notes)


def layout_of(data: Data, rows: list[Array], selection: Selection, options: Options) -> Layout:
    return Layout.of(data, rows, selection.columns, selection.bounds if options.collapse else None)


def gather(data: Any, y: Any, sets: Any, options: Options, notes: Notes, *, gene_sets: Any = None) -> Inputs:
    """``gene_sets`` is where a screen's sets came from; without it, no limit on sizes applies."""
    runner = Runner(options.client, notes)
    opened, pheno = open_with_hints(data, y, sets, options, notes)
    variables = find_variables(opened.obs, pheno, y, options, notes)
    levels = {
        level: replace(study, model=fitted(study.model, runner.resources)) if isinstance(study, Study) else study
        for level, study in prepare(variables, options, notes).items()
    }
    least = max(1 if gene_sets is None else options.min_size, 1 if options.diagonal else 2)
    selection = select(opened, sets, options, notes, 1 if gene_sets is None else least)
    rows = [study.rows for study in levels.values() if isinstance(study, Study)]
    sources = {"data_path": data, "gene_sets_path": gene_sets, "pheno_path": options.pheno}
    # A URL may hold a password.
    paths = {
        key: resolve(each) if is_path(each) and not is_url(resolve(each)) else None for key, each in sources.items()
    }
    named = sets if isinstance(sets, GeneSets) else GeneSets({ONE_SET: []})
    layout = layout_of(opened, rows, selection, options)
    return Inputs(options, notes, runner, variables, levels, named, selection, layout, paths, least)


def inputs_of(
    function: str, data: Any, y: Any, given: dict[str, Any], *, gene_sets: Any = None, features: Any = None
) -> Inputs:
    """Of a screen if there are gene sets, and else of one set."""
    options = check_options(function, given, OF_ONE_SET if gene_sets is None else NAMES)
    notes = Notes(show=options.progress)
    if gene_sets is None:
        return gather(data, y, as_one_set(features, options, notes), options, notes)
    return gather(data, y, gene_sets_of(gene_sets, options.encoding, notes), options, notes, gene_sets=gene_sets)
