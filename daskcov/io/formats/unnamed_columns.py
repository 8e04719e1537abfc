"""A row for each member of each set, with no header or an unknown one. The values tell the columns apart."""

import re
from itertools import permutations

from daskcov.io.formats.long_table import grouped
from daskcov.io.set_readings import SetReading, likeness
from daskcov.io.text.numbers import is_number

_GENES = ["TP53", "Trp53", "7157", "ENSG00000141510"]  # one of each usual kind
_HEADER = re.compile(r"(^|[\W_])(terms?|genes?|sets?|pathways?|names?|ids?|symbols?|v[12])($|[\W_])", re.IGNORECASE)
_MOST_COLUMNS = 16


def _repeats(column: list[str]) -> bool:
    given = [cell for cell in column if cell]
    return 1.2 * len(set(given)) <= len(given)


def _holds_fractions(column: list[str]) -> bool:
    n_fractions = sum(is_number(cell) and not cell.isdecimal() for cell in column)
    return 2 * n_fractions >= len(column)


def _are_pairs(rows: list[list[str]]) -> bool:
    """Return whether the rows have two cells, and perhaps a weight. The first row may be a header."""
    if max(map(len, rows)) > 3:
        return False
    return len(rows[1]) == 2 or is_number(rows[1][2])


def readings(rows: list[list[str]], name: str) -> list[SetReading]:
    """Return a reading for each likely choice of the two columns; none if the table is not of this kind."""
    rows = [cells for cells in rows if len(cells) > 1]
    if len(rows) < 3 or max(map(len, rows)) > _MOST_COLUMNS:
        return []
    columns = {at: [cells[at] for cells in rows] for at in range(min(map(len, rows)))}
    # Weights and p-values are neither sets nor genes.
    columns = {at: own for at, own in columns.items() if not _holds_fractions(own)}
    n_distinct = {at: len(set(own)) for at, own in columns.items()}
    like_genes = [at for at, own in columns.items() if likeness(own[:500], _GENES) > 0.5]
    if not like_genes:
        like_genes = list(columns)
    most_distinct = max((n_distinct[at] for at in like_genes), default=0)
    genes = [at for at in like_genes if 2 * n_distinct[at] > most_distinct]
    sets = [at for at in columns if at not in genes and _repeats(columns[at])]

    # A choice is the column of the sets, and that of the genes.
    def rank(choice: tuple[int, int]) -> tuple[bool, bool, int]:
        of_sets, of_genes = choice
        return of_sets in like_genes, of_genes not in like_genes, -n_distinct[of_genes]

    if len(columns) == 2 and _are_pairs(rows):
        choices = [(of_sets, of_genes) for of_sets, of_genes in permutations(columns) if _repeats(columns[of_sets])]
        choices.sort(key=rank)
    elif all(n_distinct[at] == 1 for at in sets) or _are_lines(rows):
        return []
    else:
        of_sets = _set_column({at: columns[at][1:] for at in sets}, name)
        choices = [(of_sets, of_genes) for of_genes in genes]
    found = []
    for of_sets, of_genes in choices:
        note = f"Took the sets from column {of_sets + 1} of {name}, and the genes from column {of_genes + 1}."
        found.append(_reading(columns[of_sets], columns[of_genes], note))
    return found


def _are_lines(rows: list[list[str]]) -> bool:
    """Sets on lines have names that do not repeat, and then genes in every place, of one kind."""
    later = [cell for cells in rows[:500] for cell in cells[3:]]
    return (
        not _repeats([cells[0] for cells in rows])
        and likeness(later, (cells[2] for cells in rows if len(cells) > 2)) > 0.5
    )


def _set_column(columns: dict[int, list[str]], name: str) -> int:
    """An id, a name and a link may all stand for the same sets."""
    varied = [at for at, own in columns.items() if len(set(own)) > 1]
    first, *others = varied or list(columns)
    for other in others:
        pairs = set(zip(columns[first], columns[other], strict=True))
        is_one_to_one = len(pairs) == len(set(columns[first])) == len(set(columns[other]))
        if not is_one_to_one:
            raise ValueError(
                f"In {name}, columns {first + 1} and {other + 1} could each name the sets, and they disagree. "
                "Give it a header in which the sets' column is called 'gene_set', and that of the genes 'gene'."
            )
    return first


def _starts_with_header(sets: list[str], genes: list[str]) -> bool:
    if sets.count(sets[0]) > 1 or genes.count(genes[0]) > 1:
        return False
    return _HEADER.search(sets[0]) is not None or not likeness(genes[:1], genes[1:])


def _reading(sets: list[str], genes: list[str], note: str) -> SetReading:
    if _starts_with_header(sets, genes):
        sets = sets[1:]
        genes = genes[1:]
        note += " Its first line is a header."
    return SetReading(grouped(sets, genes, [""] * len(sets)), note)
