"""GSEA's CLS: a class or a number for each sample, in the order of the data and with no names."""

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.io.data import BY_POSITION
from daskcov.io.files import File
from daskcov.io.text.lines import TextFile, split
from daskcov.io.text.numbers import MISSING, to_numbers
from daskcov.options import Options
from daskcov.words import counted, examples


def recognises(file: File) -> bool:
    return file.suffix == "cls"


def read(file: File, options: Options) -> pd.DataFrame:
    frame = _cls(file.text, options)
    frame.attrs[BY_POSITION] = True
    return frame


def _words(line: str) -> list[str]:
    return [word for word in split(line.replace("\t", " "), " ") if word]


def _tabbed_words(line: str) -> list[str]:
    return [word for word in split(line, "\t") if word]


def _cls(file: TextFile, options: Options) -> pd.DataFrame:
    lines = [line.strip() for line in file.lines() if line.strip()]
    if lines and lines[0].casefold().replace(" ", "") == "#numeric":
        return _continuous(lines[1:], file.name, options)
    sizes = _words(lines[0]) if lines else []
    has_sizes = len(sizes) > 1 and all(size.isdecimal() and len(size) < 12 for size in sizes)
    if len(lines) < 3 or not has_sizes or lines[1][0] != "#":
        raise ValueError(
            f"{file.name} is not a CLS file, which has a line such as '50 2 1', a line such as '# MUT WT', "
            "and then a label for each sample. Mend it, or use a table with sample names."
        )
    n_labels = int(sizes[0])
    n_classes = int(sizes[1])
    class_line = lines[1].removeprefix("#")
    classes = _words(class_line)
    labels = _words(" ".join(lines[2:]))
    if len(classes) != n_classes and "\t" in class_line:  # names with spaces, between tabs
        classes = _tabbed_words(class_line)
        if len(labels) != n_labels:
            labels = _tabbed_words(lines[2])
    if len(labels) != n_labels or len(classes) != n_classes:
        found = f"{counted(len(labels), 'label')} and {counted(len(classes), 'class name')}"
        raise ValueError(
            f"{file.name} has {found}, but its first line says {sizes[0]} and {sizes[1]}. Correct one of them."
        )
    names = _match_classes(labels, classes, file.name)
    column = [names.get(label, "") for label in labels]
    return pd.DataFrame({"class": column}, dtype=object)


def _match_classes(labels: list[str], classes: list[str], name: str) -> dict[str, str]:
    """Return the class of each label that is not missing."""
    seen = list(dict.fromkeys(label for label in labels if label.casefold() not in MISSING or label in classes))
    spelled = {each.casefold(): each for each in classes}
    if all(label.casefold() in spelled for label in seen):
        return {label: label if label in classes else spelled[label.casefold()] for label in seen}
    codes = {str(code) for code in range(len(classes) + 1)}
    are_partly_names = any(label in classes and label not in codes for label in seen)
    if len(seen) > len(classes) or are_partly_names:
        raise ValueError(
            f"{name} names the classes {examples(classes)}, but its labels are {examples(seen)}. Correct those."
        )
    return _class_names(seen, classes, name)


def _class_names(seen: list[str], classes: list[str], name: str) -> dict[str, str]:
    """Codes count the classes from 0 or 1. Other labels take the class names in order of appearance."""
    names = dict(zip(seen, classes, strict=False))
    for start in (0, 1):
        codes = {str(start + at): each for at, each in enumerate(classes)}
        if set(seen) <= set(codes):
            if any(codes[label] != names[label] for label in seen):
                first = seen[0]
                notes.warn(
                    f"In {name}, the first sample's code is {first}, read as {codes[first]!r}. GSEA would call it "
                    f"{names[first]!r}, the first class named. Write the names in place of codes to be sure."
                )
            names = codes
            break
    meanings = [f"{label} is {names[label]!r}" for label in sorted(seen)]
    notes.note(f"In {name}, {examples(meanings)}.")
    return names


def _continuous(lines: list[str], name: str, options: Options) -> pd.DataFrame:
    profiles: dict[str, list[str]] = {}
    for line in lines:
        if line.startswith("#"):
            title = line[1:].strip()
            if title in profiles:
                raise ValueError(f"{name} has two profiles called {title!r}. Rename one.")
            cells = profiles[title] = []
        elif profiles:
            cells += _words(line)
    lengths = {len(cells) for cells in profiles.values()}
    if len(lengths) != 1 or not lines[0].startswith("#"):
        raise ValueError(f"In {name}, each profile needs a line '#name' and then one value for every sample.")
    return pd.DataFrame(
        {
            key: to_numbers(cells, options.decimal, f"{key!r} in {name}", np.arange(1, len(cells) + 1))
            for key, cells in profiles.items()
        }
    )
