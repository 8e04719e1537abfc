"""genes= and partners=: which genes are tested, and against which features."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from daskcov import notes
from daskcov.arrays import Array
from daskcov.io.data import Data
from daskcov.io.gene_names import count_found
from daskcov.io.names import text_of
from daskcov.options import Options
from daskcov.study.sets import Selection, feature_names, select_all, select_sets
from daskcov.words import examples

NOT_IN_THE_DATA = -1  # in place of a gene's position


@dataclass(frozen=True, kw_only=True)
class Partnered:
    """Some genes with their partners. Positions are among the selection's features."""

    selection: Selection  # each of its sets holds one gene's own partners, and is empty if they are shared
    names: list[str]
    genes: Array
    shared: Array | None  # the partners of every gene, if they have the same


def numbered(names: Sequence[str]) -> list[str]:
    """Return the names with a number after each one that is repeated, as gene sets have."""
    taken = set(names)
    copies = Counter[str]()
    labels = []
    for name in names:
        label = name
        copies[name] += 1
        while copies[name] > 1 and (label := f"{name} ({copies[name]})") in taken:
            copies[name] += 1
        taken.add(label)
        labels.append(label)
    return labels


def unnumbered(label: str, labels: Collection[str]) -> str:
    """Return the name that `numbered` made this one of its labels from."""
    name = re.sub(r" \(\d+\)$", "", label)
    return name if name in labels else label


def select_partnered(
    data: Data,
    genes: list[str] | None,
    partners: list[str] | Mapping[str, list[str]] | None,
    options: Options,
    *,
    reads_all: bool,
) -> Partnered:
    """None stands for all features. A name that several features share gives a gene for each."""
    if isinstance(partners, Mapping):
        genes = _genes_with_partners(genes, partners)
        lists = [partners[name] for name in genes]
    else:
        lists = [] if partners is None else [partners]
    lists += [[name] for name in genes or ()]
    if lists:
        numbered_lists = {str(at): members for at, members in enumerate(lists)}
        reads_all = reads_all or genes is None or partners is None
        selection = select_sets(data, numbered_lists, options, least=1, reads_all=reads_all, of_sets=False)
    else:
        selection = select_all(data, None, options)
    found = np.split(selection.members.indices, selection.members.indptr[1:-1])
    everything = np.arange(len(selection.names))

    if genes is None:
        names = [text_of(name) or "(no name)" for name in selection.names]
        owners = positions = everything
    else:
        matches = [each if len(each) else [NOT_IN_THE_DATA] for each in found[-len(genes) :]]
        owners = np.repeat(np.arange(len(genes)), [len(each) for each in matches])
        names = [genes[owner] for owner in owners]
        positions = np.concatenate(matches)

    if isinstance(partners, Mapping):
        shared = None
        members = _without_self(selection.members[owners], positions)
        n_listed = selection.n_listed[owners]
        n_matched = np.diff(members.indptr)
    else:
        shared = everything if partners is None else found[0]
        members = sparse.csr_array((len(names), len(everything)), dtype=bool)
        n_matched = len(shared) - np.isin(positions, shared)
        n_listed = n_matched if partners is None else np.full(len(names), len(partners))
    if (positions == NOT_IN_THE_DATA).all():
        raise ValueError(
            f"None of the genes ({examples(names, 3)}) is among the data's features ({examples(selection.names, 3)}). "
            "Check that both use one kind of identifier, and that each set of partners is named after its gene."
        )
    selection = replace(selection, members=members, n_listed=n_listed, n_matched=n_matched)
    return Partnered(selection=selection, names=numbered(names), genes=positions, shared=shared)


def _genes_with_partners(genes: list[str] | None, partners: Mapping[str, list[str]]) -> list[str]:
    if genes is None:
        return list(partners)
    lacking = [name for name in genes if name not in partners]
    if len(lacking) == len(genes):
        raise ValueError(f"partners has no set for any of the genes: {examples(lacking)}. Name each after its gene.")
    notes.leave_out("features", lacking, "in genes, and with no set in partners", warning=True)
    return [name for name in genes if name in partners]


def _without_self(members: sparse.csr_array, genes: Array) -> sparse.csr_array:
    members = members.copy()
    members.data = members.indices != np.repeat(genes, np.diff(members.indptr))
    members.eliminate_zeros()
    return members


def note_regulons(sets: Mapping[str, list[str]], data: Data, options: Options) -> None:
    """Say so if the sets seem to be the targets of the genes that they are named after. A module holds its own gene."""
    apart = [name for name, members in sets.items() if members and name != members[0] and not name.isdecimal()]
    if 2 * len(apart) < len(sets):
        return
    n_named = count_found(np.array(apart, object), feature_names(data.var, options))
    if 2 * n_named >= len(sets):
        notes.note(
            "The sets are named after genes of the data, as regulons are. This screen tests each set's members with "
            "one another, and not with that gene. For that, pass them as partners to screen_genes (daskcov genes)."
        )
