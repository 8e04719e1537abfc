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
    classes, labels = _words(lines[1][1:]), _words(" ".join(lines[2:]))
    if len(classes) != int(sizes[1]) and "\t" in lines[1]:  # names with spaces, between tabs
        classes = [name for name in split(lines[1][1:], "\t") if name]
        labels = labels if len(labels) == int(sizes[0]) else [name for name in split(lines[2], "\t") if name]
    if (len(labels), len(classes)) != (int(sizes[0]), int(sizes[1])):
        raise ValueError(
            f"{file.name} has {counted(len(labels), 'label')} and {counted(len(classes), 'class name')}, but its "
            f"first line says {sizes[0]} and {sizes[1]}. Correct one of them."
        )
    seen = list(dict.fromkeys(label for label in labels if label.casefold() not in MISSING or label in classes))
    spelled = {name.casefold(): name for name in classes}
    if all(label.casefold() in spelled for label in seen):
        names = {label: label if label in classes else spelled[label.casefold()] for label in seen}
    elif len(seen) > len(classes) or set(seen) & set(classes) - set(map(str, range(len(classes) + 1))):
        raise ValueError(
            f"{file.name} names the classes {examples(classes)}, but its labels are {examples(seen)}. Correct those."
        )
    else:
        names = _class_names(seen, classes, file.name)
    return pd.DataFrame({"class": [names.get(label, "") for label in labels]}, dtype=object)


def _class_names(seen: list[str], classes: list[str], name: str) -> dict[str, str]:
    """Codes count the classes from 0 or 1. Other labels take the class names in order of appearance."""
    names = dict(zip(seen, classes, strict=False))
    for start in (0, 1):
        codes = {str(start + at): each for at, each in enumerate(classes)}
        if set(seen) <= set(codes):
            if any(codes[label] != names[label] for label in seen):
                notes.warn(
                    f"In {name}, the first sample's code is {seen[0]}, read as {codes[seen[0]]!r}. GSEA would call it "
                    f"{names[seen[0]]!r}, the first class named. Write the names in place of codes to be sure."
                )
            names = codes
            break
    notes.note(f"In {name}, {examples(f'{label} is {names[label]!r}' for label in sorted(seen))}.")
    return names


def _continuous(lines: list[str], name: str, options: Options) -> pd.DataFrame:
    profiles: dict[str, list[str]] = {}
    for line in lines:
        if line.startswith("#"):
            if line[1:].strip() in profiles:
                raise ValueError(f"{name} has two profiles called {line[1:].strip()!r}. Rename one.")
            cells = profiles[line[1:].strip()] = []
        elif profiles:
            cells += _words(line)
    if len({len(cells) for cells in profiles.values()}) != 1 or not lines[0].startswith("#"):
        raise ValueError(f"In {name}, each profile needs a line '#name' and then one value for every sample.")
    return pd.DataFrame(
        {
            key: to_numbers(cells, options.decimal, f"{key!r} in {name}", np.arange(1, len(cells) + 1))
            for key, cells in profiles.items()
        }
    )
