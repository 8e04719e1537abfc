"""GCT 1.2 and 1.3: a line with the version, a line of sizes, and a table with genes in rows."""

from itertools import islice

import pandas as pd

from daskcov import notes
from daskcov.arrays import Array
from daskcov.io.data import Data, Hints, check_no_layer
from daskcov.io.files import File
from daskcov.io.objects.frames import table_data
from daskcov.io.text.matrix import read_matrix
from daskcov.io.text.numbers import MISSING_NUMBER, is_mostly_numbers
from daskcov.io.text.tables import Sheet, Table, filled_width
from daskcov.options import Options
from daskcov.words import counted


def recognises(file: File) -> bool:
    return file.suffix == "gct" or next(file.sheet.rows(), (0, [""]))[1][0] in ("#1.2", "#1.3")


def read(file: File, options: Options, hints: Hints) -> Data:
    check_no_layer(options)
    values, var, obs = _gct(file.sheet, options)
    return (
        table_data(values, var, obs, hints) if options.genes_in == "columns" else table_data(values.T, obs, var, hints)
    )


def _gct(sheet: Sheet, options: Options) -> tuple[Array, pd.DataFrame, pd.DataFrame]:
    head = list(islice(sheet.rows(), 20))
    at = next((at for at, (_, cells) in enumerate(head[:-2]) if cells[0] in ("#1.2", "#1.3", "#1,2", "#1,3")), None)
    sizes = [] if at is None else " ".join(head[at + 1][1]).lstrip("#").split()
    if at is None or len(sizes) not in (2, 4) or not all(size.isdecimal() and len(size) < 12 for size in sizes):
        raise ValueError(
            f"{sheet.name} does not start as a GCT file does, with #1.2 or #1.3 and then a line of sizes. "
            "Add those lines, or name it .tsv if it is a plain table."
        )
    genes, samples, gene_fields, sample_fields = [*map(int, sizes), 1, 0][:4]
    line, header = head[at + 2]
    header = header[: filled_width(header)]
    stated = f"Its second line promises {counted(genes, 'gene')} and {counted(samples, 'sample')}"
    is_short = len(sizes) == 2 and 1 < len(header) == 1 + samples and not header[1].casefold().startswith("desc")
    if is_short and is_mostly_numbers(cells[1] for _, cells in head[at + 3 :] if len(cells) > 1):
        notes.note(f"{sheet.name} has no column of descriptions, so its samples start in the second column.")
        gene_fields = 0
    if len(header) != 1 + gene_fields + samples:
        raise ValueError(f"{sheet.name} names {len(header) - 1 - gene_fields} samples. {stated}: correct one of them.")
    table = Table(sheet, header, line)
    if sample_fields:
        sample_fields = _annotation_rows(table, genes, gene_fields, sample_fields)
    found = read_matrix(table, sample_fields, list(range(1 + gene_fields)), 0, options.decimal)
    if len(found[0]) != genes:
        doubt = "Check that it is not cut short." if len(found[0]) < genes else "All were read."
        notes.warn(f"{sheet.name} has {counted(len(found[0]), 'gene')}. {stated}. {doubt}")
    # GCT's own spelling of a missing annotation.
    return found[0], found[1], found[2].where(found[2] != "-666", "")


def _annotation_rows(table: Table, genes: int, gene_fields: int, stated: int) -> int:
    """How many rows of a GCT describe the samples. Too high a count would take genes for such rows."""
    blank = [
        all(cell.casefold() in (*MISSING_NUMBER, "-666") for cell in cells[1 : 1 + gene_fields])
        for _, cells in table.rows(pad=False)
    ]
    actual = len(blank) - genes
    if actual >= stated or (gene_fields and all(blank[:stated]) and not all(blank)):
        return stated
    promise = f"The second line of {table.sheet.name} promises {counted(stated, 'row')} about the samples"
    if actual < 0 or not all(blank[:actual]) or blank[actual]:
        raise ValueError(
            f"{promise} and {counted(genes, 'gene')}, but it has {len(blank):,} rows in all. Correct that line."
        )
    notes.warn(f"{promise}, but it has {actual}. The rest were read as genes.")
    return actual
