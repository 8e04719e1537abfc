"""Matching the members of gene sets to the data's features."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd
from scipy import sparse

from daskcov import notes
from daskcov.arrays import Array, columns_of_features
from daskcov.io.data import Data, is_unnamed
from daskcov.io.gene_names import count_found, loose_gene, match
from daskcov.io.names import dates_among, text_of
from daskcov.options import Options
from daskcov.values.findings import Names
from daskcov.words import counted, did_you_mean, examples

_FEW = 0.3
_NUMBERED_COPY = re.compile(r"(.+?)(?:[-._][1-9]|\.\.\.\d+| \([2-9]\))")


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The features to read. With ``collapse``, a feature is the mean of several columns of the data."""

    columns: Array  # of the data, feature after feature
    bounds: Array  # where each feature starts in columns
    labels: pd.Index  # of all columns of the data
    names: pd.Index  # of the features
    members: sparse.csr_array  # sets × features
    n_listed: Array  # of each set's members
    n_matched: Array  # of each set's features

    @property
    def sizes(self) -> Array:
        """The features of each set that are read."""
        return np.diff(self.members.indptr)

    def only(self, sets: Array) -> tuple["Selection", Array]:
        """Return the selection of some of the sets, and the positions here of the features that it keeps."""
        members = self.members[sets]
        features = np.unique(members.indices)
        places, bounds = columns_of_features(self.bounds, features)
        narrowed = replace(
            self,
            columns=self.columns[places],
            bounds=bounds,
            names=self.names[features],
            members=members[:, features].sorted_indices(),
            n_listed=self.n_listed[sets],
            n_matched=self.n_matched[sets],
        )
        return narrowed, features

    def reported_names(self, samples: pd.Index) -> Names:
        return Names(of_features=self.names, of_columns=self.labels[self.columns], of_rows=samples)


def feature_names(var: pd.DataFrame, options: Options) -> pd.Index:
    if options.gene_symbols is None:
        return var.index
    if options.gene_symbols not in var.columns or var[options.gene_symbols].ndim > 1:
        raise KeyError(
            f"gene_symbols={options.gene_symbols!r} is not a column about the features."
            f"{did_you_mean(options.gene_symbols, var.columns)} "
            f"Those are: {examples(map(repr, var.columns), 20) or 'none'}."
        )
    return pd.Index(var[options.gene_symbols].to_numpy(object))


def select_all(data: Data, chosen: Array | None, options: Options, *, reads_all: bool = False) -> Selection:
    """Return one set, of all columns or of the chosen ones. With ``reads_all``, the others are read too."""
    names = feature_names(data.var, options)
    if data.is_mixed and chosen is None:
        notes.warn(
            f"All {len(names):,} numeric lines of the table that the call does not name are tested: {examples(names)}. "
            "If some describe the samples, pass the real ones as features."
        )
    columns = np.arange(len(names))
    labels = data.var.index
    if chosen is not None and not reads_all:
        columns = chosen
        names = names[chosen]
        labels = labels[chosen]
    bounds = np.arange(len(names) + 1)
    if options.collapse:
        codes, names = _codes(names)
        notes.leave_out("features", labels[codes < 0], "no name to collapse by")
        order, bounds = _grouped(codes, np.arange(len(names)))
        columns = columns[order]
    elif options.gene_symbols is not None:
        codes, _ = _codes(names)
        names = names.where(codes >= 0, labels)

    features = np.arange(len(names))
    if chosen is not None and reads_all:
        owners = np.repeat(features, np.diff(bounds))
        features = np.unique(owners[np.isin(columns, chosen)])
    if not len(features):
        raise ValueError("No feature is left to test. Check features, and the names that collapse goes by.")
    is_member = np.ones(len(features), bool)
    members = sparse.csr_array((is_member, features, [0, len(features)]), shape=(1, len(names)))
    count = np.array([len(features)])
    return Selection(
        columns=columns,
        bounds=bounds,
        labels=data.var.index,
        names=names,
        members=members,
        n_listed=count,
        n_matched=count,
    )


def select_sets(
    data: Data,
    sets: Mapping[str, list[str]],
    options: Options,
    *,
    least: int,
    reads_all: bool = False,
    of_sets: bool = True,
) -> Selection:
    """Return the features of these sets. With ``reads_all``, those that are in no set are read too.

    Sets with fewer than ``least`` features keep their counts, but nothing is read for them. Unless the lists are
    ``of_sets``, they hold genes and their partners, and each name that the data lacks is reported.
    """
    n_listed = np.array([len(members) for members in sets.values()])
    all_members = np.fromiter(chain.from_iterable(sets.values()), object, n_listed.sum())
    member_codes, wanted = pd.factorize(all_members)
    names = _best_names(data, wanted, options)
    if is_unnamed(names):
        codes = np.arange(len(names))
        distinct = names
        matches = _match_positions(wanted, len(names))
    else:
        codes, distinct = _codes(names)
        matches = _match(wanted, distinct)
    _report(wanted, np.diff(matches.indptr) > 0, distinct, data, one_set=len(sets) == 1 or not of_sets)
    _report_shared_names(codes, distinct, matches.indices, options)
    _report_numbered_copies(distinct, matches.indices)

    set_numbers = np.repeat(np.arange(len(sets)), n_listed)
    members = _incidence(set_numbers, member_codes, (len(sets), len(wanted))) @ matches
    if not options.collapse:  # every column that has a name is then a feature of its own
        named = np.flatnonzero(codes >= 0)
        members = members @ _incidence(codes[named], named, (len(distinct), len(names)))
    n_matched = np.diff(members.indptr)
    members.data = np.repeat(n_matched >= least, n_matched)
    members.eliminate_zeros()
    used = np.arange(members.shape[1]) if reads_all else np.unique(members.indices)
    members = members[:, used]
    members.sort_indices()

    columns = used
    bounds = np.arange(len(used) + 1)
    if options.collapse:
        columns, bounds = _grouped(codes, used)
        names = distinct
    return Selection(
        columns=columns,
        bounds=bounds,
        labels=data.var.index,
        names=names[used],
        members=members,
        n_listed=n_listed,
        n_matched=n_matched,
    )


def _match_positions(wanted: Array, n_features: int) -> sparse.csr_array:
    """Return members × features for data without names, where a member is a position."""
    members = []
    positions = []
    for at, key in enumerate(map(loose_gene, wanted)):
        if key.isdecimal() and int(key) < n_features:
            members.append(at)
            positions.append(int(key))
    return _incidence(np.array(members, np.intp), np.array(positions, np.intp), (len(wanted), n_features))


def _report_shared_names(codes: Array, distinct: pd.Index, matched: Array, options: Options) -> None:
    copies = np.bincount(codes[codes >= 0], minlength=len(distinct))
    shared = np.intersect1d(np.flatnonzero(copies > 1), matched)
    if len(shared):
        effect = "Each was averaged." if options.collapse else "All enter their sets; collapse='mean' averages them."
        count = counted(len(shared), "name")
        notes.note(f"Several features share each of {count}: {examples(distinct[shared])}. {effect}")


def _report_numbered_copies(distinct: pd.Index, matched: Array) -> None:
    """R, scanpy, pandas and others make a repeated name unique with a number. Only the first then matches."""
    if is_unnamed(distinct):
        return
    in_sets = set(distinct[np.unique(matched)])
    numbered = filter(None, map(_NUMBERED_COPY.fullmatch, distinct))
    copies = [found[0] for found in numbered if found[1] in in_sets and found[0] not in in_sets]
    if copies:
        notes.warn(
            f"These features look like further copies of a set's gene, whose names were made unique: "
            f"{examples(copies)}. They match no member, and are not tested. To have them enter the sets, give them the "
            "plain name again, or pass gene_symbols."
        )


def _incidence(rows: Array, columns: Array, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=shape)


def _codes(names: pd.Index) -> tuple[Array, pd.Index]:
    """Return each name's position among the distinct ones, or −1 if it is blank; and the distinct ones."""
    codes, distinct = pd.factorize(np.array([text_of(name) or None for name in names], object))
    return codes, pd.Index(distinct, dtype=object)


def _grouped(codes: Array, used: Array) -> tuple[Array, Array]:
    """Return the columns that have the used codes, code after code; and where each code starts among them."""
    columns = np.flatnonzero(np.isin(codes, used))
    columns = columns[np.argsort(codes[columns], kind="stable")]
    return columns, np.append(np.searchsorted(codes[columns], used), len(columns))


def _best_names(data: Data, wanted: Array, options: Options) -> pd.Index:
    """A table may have several columns of ids, and none is named by it more than another."""
    names = feature_names(data.var, options)
    if options.gene_symbols is not None or not data.has_several_ids:
        return names
    columns = {label: pd.Index(column) for label, column in data.var.items() if column.dtype.kind == "O"}
    counts = {label: count_found(wanted, column) for label, column in columns.items()}
    most = max(counts.values(), default=0)
    if most <= 10 * count_found(wanted, names):
        return names
    good = [label for label in counts if 2 * counts[label] > most]
    best, *rivals = sorted(good, key=lambda label: -counts[label])
    for rival in rivals:
        ours = _places_by_name(columns[best])
        theirs = _places_by_name(columns[rival])
        both = ours.keys() & theirs.keys() & set(map(loose_gene, wanted))
        if 10 * sum(ours[name] != theirs[name] for name in both) > len(both):
            raise ValueError(
                f"The columns {best!r} and {rival!r} could each name the genes, and they disagree. "
                f"Pass gene_symbols={best!r} or gene_symbols={rival!r}."
            )
    notes.note(f"The sets match the column {best!r}, so the genes are named by it.")
    return columns[best]


def _places_by_name(names: pd.Index) -> dict[str, int]:
    return {loose_gene(name): at for at, name in enumerate(names)}


def _match(wanted: Array, names: pd.Index) -> sparse.csr_array:
    """Return members × names, true where they match."""
    found = match(wanted.tolist(), names.tolist())
    for way in filter(None, dict.fromkeys(found.ways)):
        ours = found.wanted[found.ways == way]
        theirs = found.names[found.ways == way]
        pairs = (f"{wanted[at]} as {names[place]}" for at, place in zip(ours, theirs, strict=True))
        count = counted(len(np.unique(ours)), "member")
        notes.note(f"Matched {count} {way}: {examples(pairs, 3)}.")
    lost = wanted[found.ambiguous]
    if len(lost):
        notes.warn(f"But for case or version these fit several features, so they match none: {examples(lost)}.")
    return _incidence(found.wanted, found.names, (len(wanted), len(names)))


def _report(wanted: Array, found: Array, names: pd.Index, data: Data, *, one_set: bool) -> None:
    dated = dates_among(wanted) + ([] if is_unnamed(names) else dates_among(names))
    if dated:
        notes.warn(
            f"A spreadsheet seems to have turned gene symbols into dates: {examples(dict.fromkeys(dated), 30)}. "
            "Restore the symbols, or those genes cannot match."
        )
    matched = int(found.sum())
    if matched == 0 or matched < _FEW * min(len(wanted), len(names)):
        few = f"Only {matched:,}" if matched else "None"
        text = (
            f"{few} of the {len(wanted):,} members "
            f"({examples(wanted[~found], 3)}) are among the data's features ({examples(names, 3)}). "
            + _remedy(wanted, matched, data)
        )
        if not matched:
            raise ValueError(text)
        notes.warn(text)
    if one_set:
        notes.leave_out("features", wanted[~found], "not in the data", warning=True)
    elif matched < len(wanted):
        notes.note(
            f"{matched:,} of the sets' {len(wanted):,} genes are in the data. Not there: {examples(wanted[~found])}."
        )


def _remedy(wanted: Array, matched: int, data: Data) -> str:
    count = partial(count_found, wanted)
    counts = {label: count(column) for label, column in data.var.items() if column.dtype.kind in "Oiu"}
    best = max(counts, key=lambda label: counts[label], default=None)
    if best is not None and counts[best] > matched:
        return f"The column {best!r} would match {counts[best]:,}: pass gene_symbols={best!r}."
    if count(data.var.index) > matched:
        return "The features' own names would match more: leave gene_symbols out."
    if not is_unnamed(data.obs.index) and count(data.obs.index) > matched:
        return "They match the names of the rows: transpose the data to samples × features."
    return "Check that both use one kind of identifier, and one species."
