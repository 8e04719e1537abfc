"""Which columns of a table of numbers are labels, and which of them names the rows."""

import re
from collections.abc import Collection
from itertools import islice
from typing import NamedTuple

from daskcov.io.data import Hints
from daskcov.io.names import (
    CHROMOSOME_LABEL,
    POSITION_LABEL,
    is_counter,
    is_gene_label,
    is_id_label,
    is_subject_label,
    text_of,
)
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
    r"|(protein|sequence)[_. ]length|((razor . )?unique )?peptides|mol\. weight \[kda\]|sequence coverage \[%\]"
)
_ABOUT_REMARKS = re.compile(r"description|comment|contaminant|reverse|identified by site", re.IGNORECASE)


class Labels(NamedTuple):
    text_rows: int  # how many first rows hold text
    columns: list[int]
    named_by: int | None


def is_text(cells: list[str]) -> bool:
    if any(";" in cell and cell.replace(";", "").isdecimal() for cell in cells):  # featureCounts' lists of exons
        return True
    return any(cell.casefold() not in MISSING_NUMBER for cell in cells) and not is_mostly_numbers(cells)


def are_known(names: Collection[str], hints: Hints) -> bool:
    """Return whether most of the names are samples or genes of the call."""
    known = {*map(text_of, hints.samples), *hints.genes}
    found = known.intersection(map(text_of, names))
    return 2 * len(found) > len(set(names))


def _are_whole(cells: list[str]) -> bool:
    return all(cell.removesuffix(".0").isdecimal() or not is_number(cell) for cell in cells)


def _is_name_label(label: str) -> bool:
    return is_gene_label(label) or is_id_label(label) or is_subject_label(label)


def _is_mostly_distinct(cells: list[str]) -> bool:
    return 2 * len(set(cells)) > len(cells)


def _are_blank(cells: list[str]) -> bool:
    return all(cell.casefold() in MISSING_NUMBER for cell in cells)


def _find_flags(table: Table, blank: list[int]) -> set[int]:
    """Return those of the columns that hold no number in any row, and have a mark somewhere, or a label for remarks."""
    without_numbers = set(blank)
    flagged = {at for at in blank if _ABOUT_REMARKS.search(table.header[at])}
    for _, cells in table.rows(pad=False) if blank else ():
        filled = {at for at in without_numbers if cells[at].casefold() not in MISSING_NUMBER}
        without_numbers -= {at for at in filled if is_number(cells[at])}
        flagged |= filled
        if not without_numbers:
            break
    return flagged & without_numbers


def find_labels(table: Table, hints: Hints, gene_symbols: str | None) -> Labels:
    """Return where the table's labels are, judging by its first rows."""
    header = table.header
    n_rows = max(_SAMPLE_ROWS * 500 // len(header), 8)
    head = [cells for _, cells in islice(table.rows(pad=False), n_rows)]
    # The upper rows may describe the columns, so a column is judged by the lower ones.
    lower_rows = head[len(head) // 2 :]
    body = [[cells[at] for cells in lower_rows] for at in range(len(header))]
    not_genes = {at: label for at, label in enumerate(header) if label not in hints.genes}
    ids = [at for at, label in not_genes.items() if _is_name_label(label) and _are_whole(body[at])]

    labels = set(ids)
    labels |= {at for at, cells in enumerate(body) if is_text(cells) or header[at] == gene_symbols}
    labels |= _find_flags(table, [at for at in not_genes if at not in labels and _are_blank(body[at])])
    if any(is_gene_label(header[at]) or header[at].casefold() in ("chr", "strand") for at in labels):
        labels |= {at for at, label in not_genes.items() if _ABOUT_GENES.fullmatch(label.casefold())}
    for at, label in not_genes.items():
        if hints.noun != "genes" and (CHROMOSOME_LABEL.fullmatch(label) or POSITION_LABEL.fullmatch(label)):
            labels.add(at)
        if _COUNTS_ROWS.fullmatch(label.casefold()) and is_counter(cells[at] for cells in head):
            labels.add(at)

    named_by = _choose_naming_column(header, head=head, body=body, labels=sorted(labels), ids=ids, hints=hints)
    if named_by is None:
        return Labels(text_rows=0, columns=sorted(labels), named_by=None)
    labels.add(named_by)
    return Labels(text_rows=_count_text_rows(head, labels), columns=sorted(labels), named_by=named_by)


def _count_text_rows(head: list[list[str]], labels: set[int]) -> int:
    """Return how many rows come before the first row of numbers, or 0 if there is no such row."""
    for count, cells in enumerate(head):
        if not is_text([cell for at, cell in enumerate(cells) if at not in labels]):
            return count
    return 0


def _choose_naming_column(
    header: list[str], *, head: list[list[str]], body: list[list[str]], labels: list[int], ids: list[int], hints: Hints
) -> int | None:
    """Return the column that names the rows: the first, unless it holds values or only counts the rows.

    ``head`` has the first rows, and ``body`` some cells of each column. ``ids`` are the labels headed as names are.
    """
    distinct = [at for at in labels if _is_mostly_distinct(body[at]) and header[at] not in hints.variables]
    counters = [at for at in distinct if is_counter(cells[at] for cells in head)]
    rivals = [at for at in distinct if at not in counters]
    rivals.sort(key=lambda at: at not in ids)
    fallback = next(iter(rivals + counters), None)
    first_label = header[0]
    first_cells = body[0]

    if first_label in hints.variables or first_label in hints.genes:
        is_unique = len(set(first_cells)) == len(first_cells)
        return 0 if is_text(first_cells) and is_unique else fallback
    if 0 in counters and rivals:
        rival = rivals[0]
        could_name = rival == 1 or rival in ids or are_known(body[rival], hints)
        if could_name and _COUNTS_ROWS.fullmatch(first_label.casefold()):
            return rival
        return rival if is_gene_label(header[rival]) and not is_gene_label(first_label) else 0
    if first_label.casefold() in ("chr", "chrom", "chromosome", "seqnames", "#chr", "#chrom"):
        return next((at for at in rivals if at in ids or is_text(body[at])), 0)
    if not first_label:
        return 0
    if 0 in labels:
        could_name = 0 in distinct or 0 in ids
        return rivals[0] if not could_name and rivals and rivals[0] in ids else 0

    # The first column holds numbers, which may be ids or values.
    is_named_as_sample = first_label in hints.samples and not are_known(first_cells, hints)
    is_sample = is_named_as_sample or hints.n_samples == len(header) - len(labels)
    if rivals:
        has_later_ids = rivals[0] > 1 and rivals[0] in ids
        if is_sample or has_later_ids or not _is_mostly_distinct(first_cells):
            return rivals[0]
    return 0 if _are_whole(first_cells) or are_known(first_cells, hints) else fallback
