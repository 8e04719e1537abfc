"""Tables that name a quantity beside each sample, as in "LFQ intensity S01" or "S01 Spectral Count"."""

import re
from collections import defaultdict
from itertools import islice

from daskcov import notes
from daskcov.io.data import Hints
from daskcov.io.gene_names import count_found
from daskcov.io.names import folded, is_gene_label, loose_sample, names_in_paths
from daskcov.io.text.labels import are_known, is_text
from daskcov.io.text.tables import Table
from daskcov.words import counted, listed

_JOINT = re.compile(r"[ ._:-]+")
_RUN_NUMBER = re.compile(r"^\[\d+\] ")  # as Spectronaut writes it
_LEAST_SAMPLES = 3

Quantities = dict[str, dict[int, str]]  # for each, the sample of each of its columns


def _take_apart(label: str, samples: set[str]) -> tuple[str, str] | None:
    """Return the sample and the quantity. Of several samples that fit, such as 1 and S_1, it is the longest."""
    label = _RUN_NUMBER.sub("", label)
    ways = []
    for joint in _JOINT.finditer(label):
        before = label[: joint.start()]
        after = label[joint.end() :]
        ways += [(before, after), (after, before)]
    fitting = [(sample, quantity) for sample, quantity in ways if quantity and loose_sample(sample) in samples]
    return max(fitting, key=lambda way: len(way[0]), default=None)


def _by_samples(header: list[str], samples: set[str]) -> Quantities:
    found: Quantities = defaultdict(dict)
    for at, label in enumerate(header):
        if parts := _take_apart(label, samples):
            sample, quantity = parts
            found[quantity][at] = sample
    most = max(map(len, found.values()), default=0)
    return {quantity: own for quantity, own in found.items() if len(own) >= max(_LEAST_SAMPLES, most / 2)}


def _by_layer(header: list[str], layer: str) -> Quantities:
    """Return the one quantity, where the call does not say what its samples are called."""
    start = f"{layer} ".casefold()
    own = {at: label[len(start) :] for at, label in enumerate(header) if label.casefold().startswith(start)}
    return {layer: own} if len(own) >= _LEAST_SAMPLES else {}


def _names_samples_or_genes(header: list[str], hints: Hints, samples: set[str]) -> bool:
    stems = [stem for stems in names_in_paths(header) for stem in stems]
    n_samples = len(samples.intersection(map(loose_sample, [*header, *stems])))
    return n_samples >= _LEAST_SAMPLES or count_found(hints.genes, header) > 1


def find_quantity(table: Table, hints: Hints, layer: str | None) -> dict[int, str] | None:
    """Return the columns to keep with their new labels: the annotations, and the samples of one quantity.

    It is None for a table that names no quantities.
    """
    header = table.header
    name = table.sheet.name
    samples = set(map(loose_sample, hints.samples)) - {""}
    if hints.noun != "genes" or not (samples or layer) or _names_samples_or_genes(header, hints, samples):
        return None
    quantities = _by_samples(header, samples) or (_by_layer(header, layer) if layer else {})
    if not quantities:
        return None
    head = [cells for _, cells in islice(table.rows(pad=False), 200)]
    columns = list(map(list, zip(*head, strict=True)))
    if not columns or are_known(columns[0], Hints(samples=hints.samples)):
        return None  # the samples are the rows
    numeric = {quantity: own for quantity, own in quantities.items() if not any(is_text(columns[at]) for at in own)}
    if not numeric:
        return None
    chosen = [quantity for quantity in numeric if layer is None or folded(quantity) == folded(layer)]
    if len(chosen) != 1:
        raise ValueError(
            f"For each sample, {name} has {listed(map(repr, numeric))}. "
            f"Choose the quantity with layer, such as layer={list(numeric)[-1]!r}."
        )

    of_any_quantity = {at for own in quantities.values() for at in own}
    others = [at for at in range(len(header)) if at not in of_any_quantity]
    about_genes = [at for at in others if is_text(columns[at]) or is_gene_label(header[at])]
    own = numeric[chosen[0]]
    # A sample that the call does not know is kept, so that it is reported as any other would be.
    first, sample = next(iter(own.items()))
    before, _, after = header[first].rpartition(sample)
    for at in others:
        if at not in about_genes and header[at].startswith(before) and header[at].endswith(after):
            own[at] = header[at].removeprefix(before).removesuffix(after)
    notes.note(f"Read {chosen[0]!r} of {counted(len(own), 'sample')} from {name}, and none of its other numbers.")
    return {at: header[at] for at in about_genes} | dict(sorted(own.items()))
