"""Matching gene names as different tools spell them."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from daskcov.arrays import Array
from daskcov.io.names import folded, text_of

_ACCESSION = r"ens[a-z]*[gtp]\d{5,}|[nx][mrp]_\d+"
_VERSION = re.compile(r"^((?:ens[a-z]*[gtp]|[nx][mrp]_)\d+)\.\d+$")
# GENCODE's marks of a gene that was mapped to another assembly, or that is the copy on the Y chromosome.
_MAPPED = re.compile(rf"({_ACCESSION})(\.\d+)?(_\d+)?(_par_y)?")
_BESIDE_ACCESSION = re.compile(rf"(.*?)[\W_]*(?<![a-z0-9])({_ACCESSION})(?:\.\d+(?:_\d+)?)?(?![a-z0-9])[\W_]*(.*)")
_LISTS = re.compile(r"\s*(?://+|\||;)\s*")
_SYMBOL = r"[a-z][\w.@-]*"
_COMMAS = re.compile(rf"({_SYMBOL}|\d+)(, ?({_SYMBOL}|\d+))+")
_BRACKETED = re.compile(rf"({_SYMBOL}) ?[(\[](\d+)[)\]]|(\d+) [(\[]({_SYMBOL})[)\]]")
# Cell Ranger puts the genome first, where the reference has several.
_OF_GENOME = re.compile(r"((?:hg|mm|rn|dm|ce|danrer|grc[hmz]|mratbn)\d+[a-z0-9.-]*)_+(.+)", re.IGNORECASE)
# These joints also occur within symbols, as in NKX2-5, so they count only where nearly all names have one.
_WEAK = [re.compile(rf"({_SYMBOL}?)(?:[-_:/ ]|\.\.?)(\d+)\.?"), re.compile(rf"x?(\d+)[-_:/ .]({_SYMBOL})")]


def loose_gene(name: object) -> str:
    """Without case or a version."""
    text = folded(text_of(name))
    if "." not in text:
        return text
    if text.endswith(".0") and text[:-2].isdigit():
        return text[:-2]
    return _VERSION.sub(r"\1", text)


def _as_r_writes(key: str) -> str:
    if key.isalnum() and not key[0].isdigit():
        return key
    if mapped := _MAPPED.fullmatch(key):
        return mapped[1]
    return re.sub(r"\W", ".", "x" + key if key[:1].isdigit() else key)


def _parts(key: str) -> list[str]:
    if key.isalnum() or _MAPPED.fullmatch(key):
        return []
    listed = _LISTS.split(key)
    if len(listed) > 1:
        return [part for each in listed if each.strip("-?") for part in _parts(each) or [loose_gene(each)]]
    if _COMMAS.fullmatch(key) and not key[0].isdigit():
        return [loose_gene(each) for each in key.split(",")]
    if of_genome := _OF_GENOME.fullmatch(key):
        return _parts(of_genome[2]) or [loose_gene(of_genome[2])]
    found = _BESIDE_ACCESSION.fullmatch(key) or _BRACKETED.fullmatch(key)
    return [part.strip("()[]") for part in found.groups() if part] if found else []


def parts_of(keys: Sequence[str]) -> list[list[str]]:
    """The symbols and ids that each name is made of; none for a simple name. The names are already loose."""
    parts = list(map(_parts, keys))
    step = len(keys) // 50 + 1
    for pattern in _WEAK:
        # About 50 names are tried first, which spares most data the search of them all.
        n_misses = sum(not pattern.fullmatch(key) for key in keys[::step])
        if 2 * n_misses > min(len(keys), 50):
            continue
        found = {}
        for at, key in enumerate(keys):
            joined = None if parts[at] else pattern.fullmatch(key)
            if joined:
                found[at] = joined.groups()
        if len(found) <= 2 or len(found) <= 0.8 * len(keys):
            continue
        n_distinct = min(len(set(side)) for side in zip(*found.values(), strict=True))
        if n_distinct > 0.8 * len(found):
            parts = [list(found.get(at, each)) for at, each in enumerate(parts)]
    return parts


class Matches(NamedTuple):
    """Pairs of a wanted name and a feature's name, by their positions."""

    wanted: Array
    names: Array
    ways: Array  # "" for an exact match, or how it was made
    ambiguous: Array  # the wanted names that fit several loosely, and so match none


class _LooseNames(NamedTuple):
    """The positions of the features' names, under each of their loose spellings."""

    whole: dict[str, list[int]]
    dotted: dict[str, list[int]]  # as R writes them, where that differs
    within: dict[str, list[int]]  # by each of their parts


def _index_loosely(names: Sequence[str]) -> _LooseNames:
    keys = [loose_gene(name) for name in names]
    index = _LooseNames(whole=defaultdict(list), dotted=defaultdict(list), within=defaultdict(list))
    for place, (key, parts) in enumerate(zip(keys, parts_of(keys), strict=True)):
        index.whole[key].append(place)
        written = _as_r_writes(key)
        if written != key:
            index.dotted[written].append(place)
        for part in dict.fromkeys(parts):
            index.within[part].append(place)
    return index


def match(wanted: Sequence[str], names: Sequence[str]) -> Matches:
    """A whole name matches one name: exactly, or else loosely. Failing that, a part matches every name that has it."""
    exact = pd.Index(names, dtype=object).get_indexer(wanted)
    pairs = [(at, int(place), "") for at, place in enumerate(exact) if place >= 0]
    lost = np.flatnonzero(exact < 0).tolist()
    if not lost:
        return _matches(pairs, [])
    whole, dotted, within = _index_loosely(names)
    keys = [loose_gene(wanted[at]) for at in lost]
    # Members that all fail to match may have weak joints. A few that fail are no evidence of that.
    parts_of_keys = parts_of(keys) if 2 * len(lost) > len(wanted) else map(_parts, keys)
    ambiguous = []
    for at, key, parts in zip(lost, keys, parts_of_keys, strict=True):
        places = whole.get(key, [])
        way = "loosely, ignoring case or a version"
        if not places and key not in within:
            written = _as_r_writes(key)
            places = whole.get(written, []) + dotted.get(written, [])
            way = "loosely, ignoring R's dots or a mapping suffix"
        if len(places) == 1:
            pairs.append((at, places[0], way))
        elif places:
            ambiguous.append(at)
        else:
            found = []
            for part in (key, *parts):
                found += whole.get(part, []) + within.get(part, [])
            of_one_genome = _of_one_genome(wanted[at], list(dict.fromkeys(found)), names)
            if found and not of_one_genome:
                ambiguous.append(at)
            pairs += [(at, place, "by a part of the name") for place in of_one_genome]
    return _matches(pairs, ambiguous)


def _of_one_genome(wanted: str, places: list[int], names: Sequence[str]) -> list[int]:
    """Between hg19_CD3D and mm10_Cd3d, only the case can decide. Return none of them if it does not."""
    parted = {place: found for place in places if (found := _OF_GENOME.fullmatch(names[place]))}
    if len({found[1] for found in parted.values()}) < 2:
        return places
    exact = [place for place, found in parted.items() if found[2] == wanted]
    return exact if len(exact) == 1 else []


def _matches(pairs: list[tuple[int, int, str]], ambiguous: list[int]) -> Matches:
    wanted, names, ways = np.array(pairs, object).reshape(-1, 3).T
    return Matches(wanted.astype(np.intp), names.astype(np.intp), ways, np.array(ambiguous, np.intp))


def count_found(wanted: Collection[str], names: Iterable[object]) -> int:
    """How many of the wanted names are among these, or would be but for being ambiguous."""
    if not len(wanted):
        return 0
    found = match(list(wanted), [name for name in dict.fromkeys(map(text_of, names)) if name])
    return len(np.unique(found.wanted)) + len(found.ambiguous)
