"""Gene sets in a table that does not say its layout: pairs of set and gene, or a set on each line or column."""

import re
from itertools import chain, permutations

from daskcov.io.files import File
from daskcov.io.formats import gmt, gmx, long_table
from daskcov.io.set_readings import SetReading, likeness, with_or_without_descriptions
from daskcov.io.text.numbers import is_number

_GENES = ["TP53", "Trp53", "7157", "ENSG00000141510"]  # one of each usual kind
_HEADER = re.compile(r"(^|[\W_])(terms?|genes?|sets?|pathways?|names?|ids?|symbols?|v[12])($|[\W_])", re.IGNORECASE)


def recognises(file: File) -> bool:
    return True


def read(file: File) -> list[SetReading]:
    rows = [gmt.interned(cells) for _, cells in file.tabbed_sheet.rows() if not cells[0].startswith("#")]
    if max(map(len, rows), default=0) == 1 and not file.is_workbook:
        rows = [cells[0].split() for cells in rows]
    while len(rows) > 2 and len(rows[0]) == 1 < len(rows[1]) and " " in rows[0][0]:  # a title
        del rows[0]
    numbers = [is_number(cell) and not cell.isdecimal() for cells in rows[1:200] for cell in cells[1:]]
    if pairs := _pairs(rows, file.name):
        return pairs
    if len(rows) < 2 - (max(map(len, rows), default=0) > 2) or 2 * sum(numbers) > len(numbers):
        raise ValueError(
            f"{file.name} does not hold gene sets in a form that daskcov knows. Use a GMT file, or a table with the "
            "columns 'source' (the set) and 'target' (the gene)."
        )
    # A line can be longer than the first only if lines are sets, and can have gaps only if columns are.
    may_be_columns = len(rows) > 2 and all(len(cells) <= len(rows[0]) for cells in rows) and all(rows[0])
    may_be_lines = all(cells[0] and all(cells[2:]) for cells in rows) or not may_be_columns
    inner, across, down = (
        chain.from_iterable(cells[1:] for cells in rows[2:]),
        rows[0][2:],
        [cells[0] for cells in rows[2:]],
    )
    readings = []
    if may_be_lines:
        readings.append(
            _laid_out(with_or_without_descriptions(rows, file.name), f"Read {file.name} with a set on each line.")
        )
    if may_be_columns:
        found = with_or_without_descriptions(gmx.columns_of(file), file.name, usually_has=False)
        readings.append(_laid_out(found, f"Read {file.name} with a set in each column."))
    if len(readings) == 1:
        return readings[0]
    inner_cells = list(filter(None, inner))
    if likeness(filter(None, down), inner_cells) > likeness(across, inner_cells) or not across:
        readings.reverse()
    return [*readings[0], *(each._replace(weight=0.9 * each.weight) for each in readings[1])]


def _laid_out(readings: list[SetReading], note: str) -> list[SetReading]:
    return [each._replace(note=f"{note} {each.note}".strip()) for each in readings]


def _pairs(rows: list[list[str]], name: str) -> list[SetReading]:
    """A few columns, in which the sets' names repeat. Those of the genes may too."""
    rows = [cells for cells in rows if len(cells) > 1]
    if len(rows) < 3 or max(map(len, rows)) > 4:
        return []
    columns = [[cells[at] for cells in rows] for at in range(min(map(len, rows)))]
    if all(_HEADER.search(each[0]) and each.count(each[0]) == 1 for each in columns[:2]):
        columns = [each[1:] for each in columns]
    counts, looks = (
        [len(set(each) - {""}) + each.count("") for each in columns],
        [round(likeness(each, _GENES)) for each in columns],
    )
    # In a wider file the second column may be descriptions, which repeat too.
    is_narrow = all(len(cells) == 2 or is_number(cells[2]) for cells in rows[1:])
    choices = [
        (sets, genes)
        for sets, genes in permutations(range(len(columns)), 2)
        if sets <= is_narrow and 1.2 * counts[sets] <= len(columns[0]) and counts[genes] > 1
    ]
    return [
        SetReading(
            long_table.grouped(columns[sets], columns[genes], [""] * len(columns[0])),
            f"Took the sets from column {sets + 1} of {name}, and the genes from column {genes + 1}.",
        )
        for sets, genes in sorted(choices, key=lambda pair: (looks[pair[0]] - looks[pair[1]], -counts[pair[1]]))
    ]
