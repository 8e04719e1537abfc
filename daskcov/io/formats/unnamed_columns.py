"""A row for each member of each set, with no header or an unknown one. The values tell the columns apart."""

import re

from daskcov.io.formats.long_table import grouped
from daskcov.io.set_readings import SetReading, likeness
from daskcov.io.text.numbers import is_number

_GENES = ["TP53", "Trp53", "7157", "ENSG00000141510"]  # one of each usual kind
_HEADER = re.compile(r"(^|[\W_])(terms?|genes?|sets?|pathways?|names?|ids?|symbols?|v[12])($|[\W_])", re.IGNORECASE)
_MOST_COLUMNS = 16


def _repeats(column: list[str]) -> bool:
    given = [cell for cell in column if cell]
    return 1.2 * len(set(given)) <= len(given)


def readings(rows: list[list[str]], name: str) -> list[SetReading]:
    """There are none if the table is not of this kind."""
    rows = [cells for cells in rows if len(cells) > 1]
    if len(rows) < 3 or max(map(len, rows)) > _MOST_COLUMNS:
        return []
    columns = {at: [cells[at] for cells in rows] for at in range(min(map(len, rows)))}
    # Weights and p-values are neither sets nor genes.
    columns = {
        at: own
        for at, own in columns.items()
        if 2 * sum(is_number(cell) and not cell.isdecimal() for cell in own) < len(own)
    }
    counts = {at: len(set(own)) for at, own in columns.items()}
    alike = [at for at, own in columns.items() if likeness(own[:500], _GENES) > 0.5] or list(columns)
    genes = [at for at in alike if 2 * counts[at] > max(counts[each] for each in alike)]
    sets = [at for at in columns if at not in genes and _repeats(columns[at])]
    if len(columns) == 2 and max(map(len, rows)) <= 3 and (len(rows[1]) == 2 or is_number(rows[1][2])):
        choices = [(a, b) for a, b in (columns, reversed(columns)) if _repeats(columns[a])]
        choices.sort(key=lambda pair: ((pair[0] in alike) - (pair[1] in alike), -counts[pair[1]]))
    elif all(counts[at] == 1 for at in sets) or _are_lines(rows):
        return []
    else:
        choices = [(_set_column({at: columns[at][1:] for at in sets}, name), each) for each in genes]
    return [
        _reading(
            columns[a], columns[b], f"Took the sets from column {a + 1} of {name}, and the genes from column {b + 1}."
        )
        for a, b in choices
    ]


def _are_lines(rows: list[list[str]]) -> bool:
    """Sets on lines have names that do not repeat, and then genes in every place, of one kind."""
    later = [cell for cells in rows[:500] for cell in cells[3:]]
    return (
        not _repeats([cells[0] for cells in rows])
        and likeness(later, (cells[2] for cells in rows if len(cells) > 2)) > 0.5
    )


def _set_column(columns: dict[int, list[str]], name: str) -> int:
    """An id, a name and a link may all stand for the same sets."""
    first, *others = [at for at, own in columns.items() if len(set(own)) > 1] or list(columns)
    for other in others:
        if (
            not len(set(zip(columns[first], columns[other], strict=True)))
            == len(set(columns[first]))
            == len(set(columns[other]))
        ):
            raise ValueError(
                f"In {name}, columns {first + 1} and {other + 1} could each name the sets, and they disagree. "
                "Give it a header in which the sets' column is called 'gene_set', and that of the genes 'gene'."
            )
    return first


def _reading(sets: list[str], genes: list[str], note: str) -> SetReading:
    is_header = sets.count(sets[0]) == genes.count(genes[0]) == 1 and bool(
        _HEADER.search(sets[0]) or not likeness(genes[:1], genes[1:])
    )
    sets, genes = sets[is_header:], genes[is_header:]
    return SetReading(grouped(sets, genes, [""] * len(sets)), note + " Its first line is a header." * is_header)
