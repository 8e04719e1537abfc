"""What an earlier format stored, brought up to this one. Nothing on disk is changed."""

import hashlib
from collections.abc import Mapping, Sequence

import numpy as np

from daskcov.arrays import Array
from daskcov.io.matrices.stores import Refusal
from daskcov.options import OPTIONS
from daskcov.results.variables import FORMAT_VERSION


def check_not_newer(version: int, name: str) -> None:
    if version > FORMAT_VERSION:
        raise Refusal(f"{name} has format {version}, and this daskcov reads up to {FORMAT_VERSION}. Upgrade daskcov.")


def digest(*parts: object) -> str:
    """Part of the format: a later version must give the same digest for the same values."""
    hasher = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray) and part.dtype.kind != "O":
            hasher.update(part.astype(f"<{part.dtype.kind}8").tobytes() + b"\0")
        else:
            hasher.update(repr(part).encode() + b"\0")
    return hasher.hexdigest()[:32]


def upgraded_settings(settings: Mapping[str, str], version: int) -> dict[str, str]:
    """A run from before an option existed ran as its default does."""
    later = {name: option for name, option in OPTIONS.items() if option.since > version}
    return {name: digest(option.kind.check(name, option.default)) for name, option in later.items()} | dict(settings)


def upgraded_counts(arrays: Mapping[str, Array], version: int, statistics: Sequence[str]) -> Mapping[str, Array]:
    """Format 1 kept a column for each of S, Q, C and M. Later ones keep those of the run, in its order."""
    if version > 1:
        return arrays
    columns = ["SQCM".index(name) for name in statistics]
    return {name: values[:, columns] if values.ndim == 2 else values for name, values in arrays.items()}
