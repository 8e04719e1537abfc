"""Gene sets as a long table with a header, and a row for each member of each set."""

import re
from collections import Counter
from itertools import islice

import pandas as pd

from daskcov import notes
from daskcov.io.files import File
from daskcov.io.names import folded, text_of
from daskcov.io.set_readings import Entry, SetReading, unpadded
from daskcov.io.text.tables import HEAD_ROWS, find_table
from daskcov.words import examples

# In the order in which they are preferred.
_SETS = (
    "gene_set geneset gs_name set term pathway set_name gene_set_name geneset_name pathway_name term_name term_id "
    "pathway_id go_id go signature module regulon tf source"
).split()
_GENES = (
    "gene gene_symbol genesymbol symbol feature member target gene_name hgnc_symbol genes members gene_id geneid "
    "ensembl_gene ensembl_gene_id ensembl entrez_gene ncbi_gene entrezgene_id entrez_id entrezid entrez uniprot "
    "human_gene_symbol db_gene_symbol human_ensembl_gene db_ensembl_gene human_entrez_gene db_ncbi_gene"
).split()
_DESCRIPTIONS = ("description", "gs_description")
_DATABASES = re.compile(r"reactome|kegg|wiki ?pathways|biocarta|go([:_ ]?(bp|mf|cc))?|msigdb|hallmark|pid|panther")


def _key(label: object) -> str:
    return re.sub(r"[ .]", "_", str(label).strip().casefold())


def preference_for_sets(label: str) -> int:
    """Return the place of this label among the usual ones for a column of sets; any other comes last."""
    return _SETS.index(_key(label)) if _key(label) in _SETS else len(_SETS)


def is_description(label: str) -> bool:
    return _key(label) in _DESCRIPTIONS


def _header(file: File) -> list[str] | None:
    """Return the first row that names both a column of sets and one of genes."""
    for _, cells in islice(file.sheet.rows(), HEAD_ROWS):
        keys = set(map(_key, cells))
        if keys.intersection(_SETS) and keys.intersection(_GENES):
            return cells
    return None


def recognises(file: File) -> bool:
    return _header(file) is not None


def read(file: File) -> list[SetReading]:
    known = [cell.casefold() for cell in _header(file) or () if _key(cell) in (*_SETS, *_GENES)]
    return readings(find_table(file.sheet, known).frame(), file.name)


def _set_column(columns: dict[str, list[str]]) -> str | None:
    """decoupler calls the set "source". Beside a column of pathways, that word may name their database."""
    best = next((name for name in _SETS if name in columns), None)
    if best is None or best == "source" or not {"source", "target"} <= set(columns):
        return best
    sources = set(columns["source"])
    sets = set(columns[best])
    pairs = set(zip(columns["source"], columns[best], strict=True))
    is_nested = len(pairs) == len(sets) > len(sources)
    names_a_database = any(_DATABASES.fullmatch(name.casefold()) for name in sources)
    return best if is_nested or names_a_database else "source"


def readings(frame: pd.DataFrame, name: str) -> list[SetReading]:
    """One for each column of gene ids."""
    wanted = (*_SETS, *_GENES, *_DESCRIPTIONS)
    labels = {}
    columns: dict[str, list[str]] = {}
    for at, label in enumerate(frame.columns):
        key = _key(label)
        if key in wanted and key not in columns:
            labels[key] = label
            columns[key] = list(map(text_of, frame.iloc[:, at]))
    sets = _set_column(columns)
    genes = [each for each in _GENES if each in columns]
    if sets is None or not genes:
        raise ValueError(
            f"{name} needs the columns 'source' (the set) and 'target' (the gene), and has "
            f"{examples(map(repr, frame.columns))}. Rename them."
        )
    if {"source", "target"} <= set(columns):
        genes.sort(key=lambda each: each != "target")
    texts = columns.get("description") or columns.get("gs_description") or [""] * len(frame)
    has_other_sets = any(key in columns for key in _SETS if key != "source")
    found = []
    for each in genes:
        is_plain = (sets, each) == ("source", "target") and not has_other_sets
        note = "" if is_plain else f"Took the sets from {labels[sets]!r}, and the genes from {labels[each]!r}."
        entries = grouped(columns[sets], columns[each], texts)
        found.append(SetReading(entries, note, weight=2 if each == genes[0] else 1))
    return found


def grouped(sets: list[str], genes: list[str], texts: list[str]) -> list[Entry]:
    """Where no set has two rows, a cell may list all its genes."""
    members: dict[str, list[str]] = {}
    descriptions: dict[str, str] = {}
    are_lists = len(set(sets)) == len(sets)
    for key, gene, text in zip(sets, genes, texts, strict=True):
        members.setdefault(key, []).extend(re.split(r"[,;/|\s]+", gene) if are_lists else [gene])
        descriptions.setdefault(key, text)
    spellings = Counter(map(folded, members))
    if alike := [key for key in members if spellings[folded(key)] > 1]:
        notes.warn(f"These sets differ only in case or spaces, and were kept apart: {examples(map(repr, alike))}.")
    return [(key, descriptions[key], unpadded(each)) for key, each in members.items()]
