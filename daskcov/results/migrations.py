"""What an earlier format stored, brought up to this one. Nothing on disk is changed."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from daskcov import notes
from daskcov.arrays import Array
from daskcov.inference.model import Model
from daskcov.io.matrices.stores import Refusal
from daskcov.options import OPTIONS
from daskcov.results.variables import FORMAT_VERSION

_ONCE = "residualize='once' now draws the observed values towards their permutation means"
_SMALL_STRATA = "a numeric covariate in small strata, such as pairs, is now adjusted for in another way"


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


def correction_since(version: int, model: Model) -> str | None:
    """Why the counts that an earlier format stored for this test no longer hold."""
    if version > 1:
        return None
    if model.design.permutes_residual:
        return _SMALL_STRATA
    return _ONCE if model.measure.shrinkage != 1 and set(model.measure.statistics) != {"M"} else None


def upgraded_counts(arrays: Mapping[str, Array], version: int, statistics: Sequence[str]) -> Mapping[str, Array]:
    """Format 1 kept a column for each of S, Q, C and M, and compared the observed values as they were."""
    if version > 1:
        return arrays
    columns = ["SQCM".index(name) for name in statistics]
    arrays = {name: values[:, columns] if values.ndim == 2 else values for name, values in arrays.items()}
    return arrays | {"compared": arrays["observed"]}


def outdated(attributes: Mapping[str, Any]) -> list[str]:
    """Notes on the p-values of a finished result that a later correction would change."""
    if attributes["format_version"] > 1:
        return []
    is_once = (
        attributes["residualize"] == "once" and not attributes.get("unit") and set(attributes["statistics"]) != {"M"}
    )
    is_unmatched = any("too small to match samples" in text for text in attributes["warnings"])
    return [
        f"These p-values predate a correction, and may be too small: {reason}. Run the screen again (overwrite=True)."
        for reason, holds in ((_ONCE, is_once), (_SMALL_STRATA, is_unmatched))
        if holds
    ]


def opened(result: xr.Dataset) -> xr.Dataset:
    """A stored result keeps its numbers. It gains a note, which is also raised as a warning, if they are outdated."""
    for text in (texts := outdated(result.attrs)):
        notes.warn(text)
    return result.assign_attrs(notes=list(dict.fromkeys([*result.attrs["notes"], *texts])))


def contrast_of(result: xr.Dataset) -> str:
    """Format 1 read a direction from C's sign, which unequal groups can make false."""
    return re.sub(
        r" S and C are positive when covariance (is larger in|grows with) .*?\.(?= |$)", "", result.attrs["contrast"]
    )
