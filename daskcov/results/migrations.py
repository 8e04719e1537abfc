"""What an earlier format stored, brought up to this one. Nothing on disk is changed."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from daskcov import notes
from daskcov.arrays import Array
from daskcov.inference.combinations import measure_of
from daskcov.inference.model import Model
from daskcov.io.matrices.stores import Refusal
from daskcov.measures.kernels.kernel import Kernel
from daskcov.options import OPTIONS
from daskcov.results.variables import FORMAT_VERSION
from daskcov.values.digests import AS_READ, AS_TESTED
from daskcov.values.steps.match import Match
from daskcov.values.steps.missing import Missing
from daskcov.values.steps.nearly_constant import NearlyConstant

CORRECTED_VALUES = 5  # the first format whose counts are matched, and whose correlations have their filters
_SIGNS_OF_RARE_FEATURES = re.compile(
    r"\(constant|looks? like (raw|logged) counts|means curve with|lack more of the genes"
)
_ONCE = "residualize='once' now draws the observed values towards their permutation means"
_SMALL_STRATA = "a numeric covariate in small strata, such as pairs, is now adjusted for in another way"


def check_not_newer(version: int, name: str) -> None:
    if version > FORMAT_VERSION:
        raise Refusal(f"{name} has format {version}, and this daskcov reads up to {FORMAT_VERSION}. Upgrade daskcov.")


def digest(*parts: object) -> str:
    """Return a short text that stands for these values. A later version must give the same, as stores keep it."""
    hasher = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray) and part.dtype.kind != "O":
            hasher.update(part.astype(f"<{part.dtype.kind}8").tobytes() + b"\0")
        else:
            hasher.update(repr(part).encode() + b"\0")
    return hasher.hexdigest()[:32]


def digest_kind(version: int) -> str:
    """Return which values a store of this format digests."""
    return AS_READ if version >= 4 else AS_TESTED


def upgraded_settings(settings: Mapping[str, str], version: int) -> dict[str, str]:
    """Return the settings with the options that came later. A run from before an option ran as its default does."""
    defaults = {"question": digest("sets")}
    for name, option in OPTIONS.items():
        if option.since > version:
            defaults[name] = digest(option.kind.check(name, option.default))
    return defaults | dict(settings)


def correction_since(version: int, model: Model) -> str | None:
    """Return why the counts that an earlier format stored for this test no longer hold, or None if they do."""
    if version > 1:
        return None
    if model.design.permutes_residual:
        return _SMALL_STRATA
    if model.measure.shrinkage != 1 and _has_kernel_statistics(model.measure.statistics):
        return _ONCE
    return None


def _has_kernel_statistics(names: Sequence[str]) -> bool:
    return any(name in Kernel.statistics for name in names)


def upgraded_counts(arrays: Mapping[str, Array], version: int, statistics: Sequence[str]) -> Mapping[str, Array]:
    """Format 1 kept a column for each of S, Q, C and M, and compared the observed values as they were."""
    if version > 1:
        return arrays
    columns = ["SQCM".index(name) for name in statistics]
    upgraded = {}
    for name, values in arrays.items():
        upgraded[name] = values[:, columns] if values.ndim == 2 else values
    upgraded["compared"] = upgraded["observed"]
    return upgraded


def starting_anew(reason: str) -> str:
    return f"The stored counts predate a correction, so they start anew: {reason}."


def _corrections_of_format_1(attributes: Mapping[str, Any]) -> list[str]:
    reasons = []
    is_once = attributes["residualize"] == "once" and not attributes.get("unit")
    if is_once and _has_kernel_statistics(attributes["statistics"]):
        reasons.append(_ONCE)
    if any("too small to match samples" in text for text in attributes["warnings"]):
        reasons.append(_SMALL_STRATA)
    return reasons


def _corrections_of_values(attributes: Mapping[str, Any]) -> list[str]:
    """A result does not hold its values, so it can only show signs of features that are nearly constant."""
    measure = measure_of(attributes)
    if measure.of_counts:
        return [Match.corrects]
    if not measure.of_correlations:
        return []
    said = " ".join([*attributes["notes"], *attributes["warnings"]])
    reasons = []
    if "Filled the missing values" in said:
        reasons.append(Missing.corrects)
    if _SIGNS_OF_RARE_FEATURES.search(said):
        reasons.append(NearlyConstant.corrects)
    return reasons


def correction_notes(attributes: Mapping[str, Any], known: Sequence[str] = ()) -> list[str]:
    """Return a note for each later correction that would change the p-values of a finished result.

    ``known`` are the reasons that its data has shown.
    """
    reasons = list(known)
    if attributes["format_version"] == 1:
        reasons += _corrections_of_format_1(attributes)
    if attributes["format_version"] < CORRECTED_VALUES:
        reasons += _corrections_of_values(attributes)
    return [
        f"These p-values predate a correction, and may be too small: {reason}. Run the screen again (overwrite=True)."
        for reason in dict.fromkeys(reasons)
    ]


def with_correction_notes(result: xr.Dataset, known: Sequence[str] = ()) -> xr.Dataset:
    """Return a stored result with its numbers as they were. If they are outdated, it gains a note, which also warns."""
    texts = correction_notes(result.attrs, known)
    for text in texts:
        notes.warn(text)
    return result.assign_attrs(notes=list(dict.fromkeys([*result.attrs["notes"], *texts])))


def contrast_of(result: xr.Dataset) -> str:
    """Return what was compared. Format 1 also read a direction from C's sign, which unequal groups can make false."""
    false_direction = r" S and C are positive when covariance (is larger in|grows with) .*?\.(?= |$)"
    return re.sub(false_direction, "", result.attrs["contrast"])
