"""Which columns of a table of numbers are labels, and which of them names the rows."""

import re
from collections.abc import Collection
from itertools import islice
from typing import NamedTuple

from daskcov.io.data import Hints
from daskcov.io.names import is_counter, is_gene_label, is_id_label, is_subject_label, text_of
from daskcov.io.text.numbers import MISSING_NUMBER, is_mostly_numbers, is_number
from daskcov.io.text.tables import Table

_SAMPLE_ROWS = 200
_COUNTS_ROWS = re.compile(
    r"|x|v1|n|#|no\.?|nr\.?|index|idx|rank|row(id|s|[_. ]?(names?|number|no))?|unnamed: 0|\.\.\.1"
)
# Where the rows are genes. Elsewhere a length can be a measurement.
_ABOUT_GENES = re.compile(
    r"(gene|tx|exon|transcript|effective|eff|mean|genomic)?[_. ]?(start|end|stop|length|len|width|gc|gc[_. ]content)"
    r"|chr|chrom|chromosome(_name)?|seqnames?|strand|pos|position|(start|end)_position|locus|taxid|tax_id|version"
)


class Labels(NamedTuple):
    text_rows: int  # how many first rows hold text
    columns: list[int]
    named_by: int | None


def _is_text(cells: list[str]) -> bool:
    if any(";" in cell and cell.replace(";", "").isdecimal() for cell in cells):  # featureCounts' lists of exons
        return True
    return any(cell.casefold() not in MISSING_NUMBER for cell in cells) and not is_mostly_numbers(cells)


def are_known(names: Collection[str], hints: Hints) -> bool:
    return 2 * len({*map(text_of, hints.samples), *hints.genes} & set(map(text_of, names))) > len(set(names))


def _are_whole(cells: list[str]) -> bool:
    return all(cell.removesuffix(".0").isdecimal() or not is_number(cell) for cell in cells)


def find_labels(table: Table, hints: Hints, gene_symbols: str | None) -> Labels:
    header = table.header
    head = [cells for _, cells in islice(table.rows(pad=False), max(_SAMPLE_ROWS * 500 // len(header), 8))]
    body = [[cells[at] for cells in head[len(head) // 2 :]] for at in range(len(header))]
    own = {at: label for at, label in enumerate(header) if label not in hints.genes}
    ids = [
        at
        for at, label in own.items()
        if (is_gene_label(label) or is_id_label(label) or is_subject_label(label)) and _are_whole(body[at])
    ]
    labels = {at for at, cells in enumerate(body) if _is_text(cells) or header[at] == gene_symbols} | set(ids)
    if any(is_gene_label(header[at]) or header[at].casefold() in ("chr", "strand") for at in labels):
        labels |= {at for at, label in own.items() if _ABOUT_GENES.fullmatch(label.casefold())}
    labels |= {
        at
        for at, label in own.items()
        if _COUNTS_ROWS.fullmatch(label.casefold()) and is_counter(cells[at] for cells in head)
    }
    named_by = _naming(header, head, body, sorted(labels), ids, hints)
    skipped = {*labels, named_by}
    is_text = (_is_text([cell for at, cell in enumerate(cells) if at not in skipped]) for cells in head)
    text_rows = 0 if named_by is None else next((at for at, text in enumerate(is_text) if not text), 0)
    return Labels(text_rows, sorted(at for at in skipped if at is not None), named_by)


def _naming(
    header: list[str], head: list[list[str]], body: list[list[str]], labels: list[int], ids: list[int], hints: Hints
) -> int | None:
    """The first column, unless it holds values or only counts the rows."""
    distinct = [at for at in labels if 2 * len(set(body[at])) > len(body[at]) and header[at] not in hints.variables]
    counters = [at for at in distinct if is_counter(cells[at] for cells in head)]
    others = sorted((at for at in distinct if at not in counters), key=lambda at: at not in ids)
    first, instead = header[0], next(iter(others + counters), None)
    if first in hints.variables or first in hints.genes:
        return 0 if _is_text(body[0]) and len(set(body[0])) == len(body[0]) else instead
    if 0 in counters and others:
        is_numbering = _COUNTS_ROWS.fullmatch(first.casefold()) and (
            others[0] in (1, *ids) or are_known(body[others[0]], hints)
        )
        return others[0] if is_numbering or (is_gene_label(header[others[0]]) and not is_gene_label(first)) else 0
    if first.casefold() in ("chr", "chrom", "chromosome", "seqnames", "#chr", "#chrom"):
        return next((at for at in others if at in ids or _is_text(body[at])), 0)
    if 0 in labels or not first:
        return others[0] if others and first and 0 not in (*distinct, *ids) and others[0] in ids else 0
    # The first column holds numbers, which may be ids or values.
    is_sample = (first in hints.samples and not are_known(body[0], hints)) or hints.n_samples == len(header) - len(
        labels
    )
    if others and (is_sample or 1 < others[0] in ids or 2 * len(set(body[0])) <= len(body[0])):
        return others[0]
    return 0 if _are_whole(body[0]) or are_known(body[0], hints) else instead
