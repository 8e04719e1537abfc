"""Units, as the user would call them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from daskcov.words import listed


def name_of_a_unit(columns: Sequence[str]) -> str:
    """Return what stands in "each donor's score"."""
    return " × ".join(columns)


def name_of_units(columns: Sequence[str]) -> str:
    """Return what stands in "40 donors". A column's name is made plural only if it is a plain word."""
    if len(columns) > 1:
        return f"combinations of {listed(columns)}"
    (name,) = columns
    is_plain = re.fullmatch("[A-Za-z]*[a-gi-rtvw]", name) and name.casefold() not in ("unit", "mouse", "id")
    return f"{name}s" if is_plain else f"levels of {name}"


def in_own_words(contrast: str, attributes: Mapping[str, Any]) -> str:
    """Return a contrast with "(20 donors)" in place of "(20 units)"."""
    if not attributes.get("unit"):
        return contrast
    name = name_of_units(attributes["unit"])
    return re.sub(r"(?<=\d )units(?=\))", lambda _: name, contrast)
