"""Names of genes and samples, and the changes that other software makes to them."""

import re
import unicodedata
from collections.abc import Iterable

_VERSION = re.compile(r"^((?:ens[a-z]*[gtp]|[nx][mrp]_)\d+)\.\d+$")
_PUNCTUATION = re.compile(r"[\W_]")
_ID_LABEL = re.compile(
    r"id([_. ]ref)?|names?|(samples?|cells?|barcode|patient|subject|genes?|symbol|probe)([_. ]?(id|name|symbol))?",
    re.IGNORECASE,
)
_MONTH = "(jan|feb|m[aä]r|mrz|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]?"
_DATE = re.compile(
    rf"\d{{1,2}}[-./ ] ?{_MONTH}([-. ]\d{{2,4}})?|{_MONTH}[-. ]\d\d"
    rf"|\d{{4}}-\d\d-\d\d( .*)?|\d\d?[/.]\d\d?[/.]\d{{2,4}}",
    re.IGNORECASE,
)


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


def loose_gene(name: object) -> str:
    text = folded(text_of(name))
    if "." not in text:
        return text
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else _VERSION.sub(r"\1", text)


def loose_sample(name: object) -> str:
    """Without case, the dots and the X that R puts into names, and the zeros that a spreadsheet drops."""
    text = _PUNCTUATION.sub(".", folded(text_of(name)))
    text = text[1:] if text[:1] == "x" and text[1:2].isdigit() else text
    return text.lstrip("0") or "0" if text.isdigit() else text


def is_id_label(label: object) -> bool:
    """Whether a column's label says that it holds the names of its rows."""
    return _ID_LABEL.fullmatch(text_of(label)) is not None


def dates_among(names: Iterable[str]) -> list[str]:
    """The names that look like what a spreadsheet makes of SEPT9 or MARCH1."""
    return [name for name in names if _DATE.fullmatch(name)]
