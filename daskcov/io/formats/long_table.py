"""Gene sets as a long table, with a row for each member of each set."""

from collections.abc import Iterator

import pandas as pd

from daskcov import notes
from daskcov.io.files import File
from daskcov.io.formats.gmt import Entry, unpadded
from daskcov.io.names import text_of
from daskcov.io.text.tables import find_table
from daskcov.words import examples

_SET_COLUMNS = ("source", "gene_set", "geneset", "gs_name", "set", "term", "pathway")
_GENE_COLUMNS = ("target", "gene", "gene_symbol", "genesymbol", "symbol", "feature", "member")


def recognises(file: File) -> bool:
    return True


def read(file: File) -> Iterator[Entry]:
    return entries(find_table(file.sheet, (*_SET_COLUMNS, *_GENE_COLUMNS)).frame(), file.name)


def entries(frame: pd.DataFrame, name: str) -> Iterator[Entry]:
    columns = [str(column).strip().casefold() for column in frame.columns]
    # Beside "pathway" and "gene", a column "source" names a database.
    is_standard = {"source", "target"} <= set(columns)
    orders = [known if is_standard else (*known[1:], known[0]) for known in (_SET_COLUMNS, _GENE_COLUMNS)]
    chosen = [next((columns.index(each) for each in order if each in columns), None) for order in orders]
    if None in chosen:
        raise ValueError(
            f"{name} needs the columns 'source' (the set) and 'target' (the gene), and has "
            f"{examples(map(repr, frame.columns))}. Rename them; or, if it is GMT or GMX, "
            "end its name with .gmt or .gmx."
        )
    if not is_standard:
        notes.note(f"Took the sets from {frame.columns[chosen[0]]!r}, and the genes from {frame.columns[chosen[1]]!r}.")
    members: dict[str, list[str]] = {}
    descriptions: dict[str, str] = {}
    texts = frame.iloc[:, columns.index("description")] if "description" in columns else [""] * len(frame)
    for key, gene, text in zip(frame.iloc[:, chosen[0]], frame.iloc[:, chosen[1]], texts, strict=True):
        members.setdefault(key := text_of(key), []).append(text_of(gene))
        descriptions.setdefault(key, text_of(text))
    return ((key, descriptions[key], unpadded(genes)) for key, genes in members.items())
