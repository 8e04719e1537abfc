"""All that a call passes, opened, checked and matched. No value of a stored matrix has been read yet."""

from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.argument_types import DataLike, FeaturesLike, GeneSetsLike
from daskcov.arrays import Array
from daskcov.engine.cluster import OnDemand
from daskcov.engine.layout import Layout
from daskcov.engine.plan import fitted, likely_seconds
from daskcov.engine.runner import Runner
from daskcov.inference.model import Model
from daskcov.io.data import BY_POSITION, Data, Hints
from daskcov.io.gene_sets import GeneSets, fitted_to, members_of, possible_genes, read_features, read_gene_sets
from daskcov.io.matrices.matrix import Matrix
from daskcov.io.names import is_id_label
from daskcov.io.paths import is_path, recorded_path, recorded_paths
from daskcov.io.places import is_url, using
from daskcov.io.sources import open_data, open_phenotypes
from daskcov.options import Options, check_options
from daskcov.pipeline import effects
from daskcov.study.prepare import Study, prepare
from daskcov.study.sets import Selection, feature_names, select_all, select_sets
from daskcov.study.variables import Variables, find_variables, named_columns
from daskcov.words import examples

ONE_SET = "the features"


# Gene sets; or, for one set, a mask or a slice of the features, or None for all of them.
Wanted: TypeAlias = GeneSets | pd.Series | Array | slice | None


@dataclass(frozen=True)
class Inputs:
    options: Options
    unused: Mapping[str, str]  # the options that have no effect in this run, and why
    runner: Runner
    variables: Variables
    levels: Mapping[str | None, Study | str]  # a level that cannot be tested has the reason
    sets: GeneSets
    selection: Selection
    layout: Layout
    paths: Mapping[str, str | list[str] | None]
    least: int  # features that a set needs
    alternatives: Mapping[str, Callable[[], Matrix]]  # the data's other matrices
    is_screen: bool

    @property
    def studies(self) -> list[Study]:
        return [study for study in self.levels.values() if isinstance(study, Study)]

    @property
    def models(self) -> list[Model]:
        return [study.model for study in self.studies]

    def within_limits(self, sizes: Array) -> Array:
        return (sizes >= self.least) & (sizes <= (self.options.max_size or np.inf))

    @property
    def sizes(self) -> dict[str, int]:
        """Of the sets that will be tested, before any feature is left out for its values."""
        sizes = np.diff(self.selection.members.indptr)
        return {
            name: int(size)
            for name, size, fits in zip(self.sets, sizes, self.within_limits(sizes), strict=True)
            if fits
        }


def one_set(features: FeaturesLike | None, options: Options) -> Wanted:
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
    return getattr(getattr(features, "dtype", None), "kind", "") == "b"


def hints_of(y: object, wanted: Wanted, pheno: pd.DataFrame | None, options: Options) -> Hints:
    labelled = [table for table in (y, pheno) if isinstance(table, pd.Series | pd.DataFrame)]
    samples = [name for table in labelled if table.index.dtype.kind == "O" for name in table.index]
    named, count, id_columns = named_columns(y, options), None, []
    if pheno is not None:
        named = [name for name in named if name not in pheno.columns]
        id_columns = [name for name in pheno.columns if is_id_label(name)]
        if pheno.attrs.get(BY_POSITION):
            count = len(pheno)
        else:
            samples += [*pheno.columns, *chain.from_iterable(column for _, column in pheno.iloc[:, :3].items())]
    elif not samples and isinstance(y, Sized) and not isinstance(y, str | Mapping) and len(y) > len(named):
        count = len(y)
    genes = possible_genes(wanted) if isinstance(wanted, GeneSets) else set()
    return Hints(genes, samples, named, id_columns, count, not isinstance(wanted, GeneSets | None))


def settled(wanted: Wanted, data: Data, options: Options) -> Wanted:
    """Gene sets, read in the way that fits the data."""
    if not isinstance(wanted, GeneSets):
        return wanted
    others = [column for _, column in data.var.items()] if data.has_several_ids and options.gene_symbols is None else []
    return fitted_to(wanted, [feature_names(data.var, options), *others])


def select(data: Data, wanted: Wanted, options: Options, least: int = 1) -> Selection:
    if isinstance(wanted, GeneSets):
        return select_sets(data, wanted, options, least=least)
    if wanted is None:
        return select_all(data, None, options)
    if isinstance(wanted, pd.Series) and not wanted.index.equals(data.var.index):
        raise ValueError("The mask in features has other labels than the data's features. Pass the names instead.")
    count = len(feature_names(data.var, options))
    if not isinstance(wanted, slice) and len(wanted) != count:
        raise ValueError(f"The mask in features has {len(wanted):,} entries, and the data has {count:,} features.")
    chosen = np.arange(count)[wanted if isinstance(wanted, slice) else np.asarray(wanted, bool)]
    return select_all(data, np.sort(chosen), options)


def layout_of(data: Data, rows: list[Array], selection: Selection, options: Options) -> Layout:
    layout = Layout.of(data, rows, selection.columns, selection.bounds if options.collapse else None)
    return replace(layout, is_logged=options.log)


def gather(
    source: DataLike,
    y: object,
    options: Options,
    *,
    purpose: effects.Purpose = "pvalues",
    gene_sets: GeneSetsLike | None = None,
    features: FeaturesLike | None = None,
    only: Sequence[str] | None = None,
) -> Inputs:
    """Of a screen if there are gene sets, and else of one set, to which no limit on sizes applies."""
    is_screen = gene_sets is not None
    wanted = (
        read_gene_sets(gene_sets, encoding=options.encoding) if gene_sets is not None else one_set(features, options)
    )
    pheno = None if options.pheno is None else open_phenotypes(options.pheno, options)
    data = open_data(source, options, hints_of(y, wanted, pheno, options))
    wanted = settled(wanted, data, options)
    if only is not None and isinstance(wanted, GeneSets):
        if lost := [name for name in only if name not in wanted]:
            raise ValueError(f"These are not the screen's gene sets: they lack {examples(lost)}.")
        wanted = GeneSets({name: wanted[name] for name in only})
    variables = find_variables(data.obs, pheno, y, options)
    levels = prepare(variables, options)
    studies = [study for study in levels.values() if isinstance(study, Study)]
    least = max(options.min_size if is_screen else 1, 1 if options.diagonal else 2)
    selection = select(data, wanted, options, least if is_screen else 1)
    unused = effects.of_reading(options, data, [gene_sets, features], variables.has_text)
    effects.report(options, unused := unused | effects.of_test(options, [each.model for each in studies], purpose))
    paths = {"data": data.path, "gene_sets": recorded_paths(gene_sets), "pheno": recorded_path(options.pheno)}
    sets = wanted if isinstance(wanted, GeneSets) else GeneSets({ONE_SET: []})
    layout = layout_of(data, [study.rows for study in studies], selection, options)
    if options.measure_type.of_counts:
        everything = np.arange(data.matrix.shape[1]) if data.columns is None else data.columns
        layout = replace(layout, summed=layout.read_columns if variables.depth else everything)
    sizes, client = np.diff(selection.members.indptr), cast(Any, options.client)
    seconds = likely_seconds(layout, [each.model for each in studies], sizes[sizes >= least], options)
    runner = Runner(client.client_for(seconds) if isinstance(client, OnDemand) else client, progress=options.progress)
    for level, study in levels.items():
        if isinstance(study, Study):
            levels[level] = replace(study, model=fitted(study.model, runner.resources, seconds))
    return Inputs(
        options, unused, runner, variables, levels, sets, selection, layout, paths, least, data.alternatives, is_screen
    )


@contextmanager
def call(function: str, kind: str, given: Mapping[str, object]) -> Iterator[Options]:
    """The edge of a public function: its options are checked, and what its steps find is shown and recorded."""
    options = check_options(function, kind, given)
    with notes.recording(show=options.progress), using(options.storage_options):
        yield options
