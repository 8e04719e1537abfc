"""Names of genes and samples, and the changes that other software makes to them."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from itertools import takewhile

_PUNCTUATION = re.compile(r"[\W_]")
_ID_LABEL = re.compile(
    r"id([_. ]ref)?|names?|(samples?|cells?|barcode|patient|subject|genes?|symbol|probe)([_. ]?(id|name|symbol))?",
    re.IGNORECASE,
)
_GENE_LABEL = re.compile(
    r"(hugo|hgnc|mgi|external|human|ncbi|entrez|ensembl|refseq|uniprot|transcript|probe(set)?|feature|gene|locus)"
    r"[_. ]?(gene)?[_. ]?(ids?|symbols?|names?|accession)?s?|symbols?|(gene)?[_. ]?(entrez|ensembl)[_. ]?(id)?",
    re.IGNORECASE,
)
_SUBJECT_LABEL = re.compile(
    r"(mouse|rat|animal|donor|patient|subject|individual|participant|specimen|library)([_. ]?(id|no|nr|number|name))?",
    re.IGNORECASE,
)
_FILE = re.compile(
    r"[/\\]|[._](bam|sam|cram|sf|h5|txt|tsv|csv|tab|counts?|results|f(ast)?q|cel|idat)(\.gz)?$"
    r"|\.(raw|d|wiff2?|mzml|mzxml|mgf|dia|htrms|lcd|cdf|fcs|rcc|gpr)(\.gz|\.zip)?$",  # of instruments
    re.IGNORECASE,
)
_MONTH = "(jan|feb|m[aä]r|mrz|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]?"
_DATE = re.compile(
    rf"\d{{1,2}}[-./ ] ?{_MONTH}([-. ]\d{{2,4}})?|{_MONTH}[-. ]\d\d"
    rf"|\d{{4}}-\d\d-\d\d( .*)?|\d\d?[/.]\d\d?[/.]\d{{2,4}}",
    re.IGNORECASE,
)
CHROMOSOME_LABEL = re.compile(r"#?(variant_)?(chr|chrom|chromosome|contig|seqnames?)", re.IGNORECASE)
POSITION_LABEL = re.compile(r"(variant_|bp_)?(pos|position|bp|start)", re.IGNORECASE)


def text_of(name: object) -> str:
    """An id that was read as a number, 7157 or 7157.0, is the text "7157". A missing name is empty."""
    if isinstance(name, str):
        return name.strip()
    if isinstance(name, bytes):
        return name.decode(errors="replace").strip()
    text = str(name)
    return "" if text in ("nan", "None", "<NA>", "NaT") else text.removesuffix(".0")


def folded(text: str) -> str:
    """Without case, repeated spaces, or the choice of how an accent is encoded."""
    return " ".join((text if text.isascii() else unicodedata.normalize("NFKC", text)).casefold().split())


def loose_sample(name: object) -> str:
    """Without case, the dots and the X that R puts into names, and the zeros that a spreadsheet drops."""
    text = _PUNCTUATION.sub(".", folded(text_of(name)))
    if text[:1] == "x" and text[1:2].isdigit():
        text = text[1:]
    if text.isdigit():
        return text.lstrip("0") or "0"
    return text


def other_spellings(names: Collection[str], labels: Iterable[object]) -> dict[str, str]:
    """For each name that is not among the labels, the only one that differs from it in case alone, if there is one."""
    texts = [label for label in labels if isinstance(label, str)] if names else []
    found = {}
    for name in set(names).difference(texts):
        alike = [text for text in texts if text.casefold() == name.casefold()]
        if len(alike) == 1 and alike[0] not in names:
            found[name] = alike[0]
    return found


def is_id_label(label: object) -> bool:
    """Whether a column's label says that it holds the names of its rows."""
    return _ID_LABEL.fullmatch(text_of(label)) is not None


def is_gene_label(label: object) -> bool:
    return _GENE_LABEL.fullmatch(text_of(label)) is not None


def is_subject_label(label: object) -> bool:
    return _SUBJECT_LABEL.fullmatch(text_of(label)) is not None


def is_counter(names: Iterable[object]) -> bool:
    """Whether they are 0, 1, 2… or 1, 2, 3…"""
    texts = [text_of(name) for name in names]
    if len(texts) <= 2:
        return False
    start = 1 if texts[0] == "1" else 0
    return all(text == str(number) for number, text in enumerate(texts, start))


def _count_shared_words(words: list[list[str]]) -> int:
    """Return how many first words all the lists have in common."""
    columns = zip(*words, strict=False)
    shared = takewhile(lambda column: len(set(column)) == 1, columns)
    return len(list(shared))


def names_in_paths(paths: Sequence[str]) -> list[list[str]]:
    """For each path of a sample's file, what might be the sample's name, likeliest first."""
    files = [path for path in paths if _FILE.search(path)]
    if 2 * len(files) <= len(paths):
        return [[] for _ in paths]
    guesses = dict(zip(files, _names_in_files(files), strict=True))
    return [guesses.get(path, []) for path in paths]


def _names_in_files(paths: Sequence[str]) -> list[list[str]]:
    words = [re.split(r"([/\\._-])", path) for path in paths]
    shared_start = _count_shared_words(words)
    shared_end = _count_shared_words([each[::-1] for each in words])
    found = []
    for path, own in zip(paths, words, strict=True):
        *folders, file = re.split(r"[/\\]", path)
        stems = [file[: cut.start()] for cut in re.finditer(r"[._]|Aligned|ReadsPerGene|$", file)]
        distinct_part = "".join(own[shared_start : len(own) - shared_end])
        found.append([*reversed(stems), distinct_part, *folders[-1:]])
    return found


def dates_among(names: Iterable[str]) -> list[str]:
    """The names that look like what a spreadsheet makes of SEPT9 or MARCH1."""
    return [name for name in names if _DATE.fullmatch(name)]
