"""The command line's way to keep some samples: --where COLUMN=VALUE[,VALUE]."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from daskcov.arrays import Array
from daskcov.io.names import folded, text_of
from daskcov.words import did_you_mean, examples


@dataclass(frozen=True)
class Where:
    """It is passed as mask_obs. All its conditions must hold, and so must the mask if there is one too."""

    conditions: tuple[str, ...]
    mask: str | None = None

    def __post_init__(self) -> None:
        for condition in self.conditions:
            if "=" not in condition.strip("="):
                raise ValueError(f"--where takes COLUMN=VALUE or COLUMN=VALUE,VALUE, not {condition!r}.")

    @property
    def columns(self) -> list[str]:
        return [each.partition("=")[0].strip() for each in self.conditions]


def _key(text: str) -> object:
    """Return what a value is compared by: its number, or else its loose text. A code such as 007 is no number."""
    is_code = text.startswith("0") and text != "0" and not text.startswith("0.")
    if is_code:
        return folded(text)
    try:
        return float(text)
    except ValueError:
        return folded(text)


def holds(condition: str, column: pd.Series) -> Array:
    """A value may itself have a comma in it."""
    codes, levels = pd.factorize(column)
    texts = [text_of(level) for level in levels]
    keys = [_key(text) for text in texts]
    given = condition.partition("=")[2].strip()
    values = [given] if _key(given) in keys else [value.strip() for value in given.split(",")]
    chosen = np.zeros(len(texts) + 1, bool)  # the last is for −1, the code of a missing value
    for value in values:
        if _key(value) not in keys:
            raise ValueError(
                f"--where names {value!r}, which is not a value of {column.name!r}.{did_you_mean(value, texts)} "
                f"Its values are {examples(map(repr, texts), 12)}."
            )
        chosen[:-1] |= [key == _key(value) for key in keys]
    return chosen[codes]
