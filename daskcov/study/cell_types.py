"""A warning for cells of several types that are pooled. A change in their mix passes for a change in co-expression."""

import re

import numpy as np
import pandas as pd
from scipy.special import stdtr

from daskcov import notes
from daskcov.arrays import Array
from daskcov.design.design import Design
from daskcov.study.cohort import ROLES
from daskcov.study.variables import Variables

_OF_TYPES = re.compile(
    r"cell.?(type|class|state|ontology|label)|cluster|leiden|louvain|annot|^(type|ident|identity)$|^predicted",
    re.IGNORECASE,
)
_MOST_TYPES = 200
_LEAST_GAP = 0.05  # between the two ends of the contrast, in a type's share of the cells
_CHANCE = 0.01  # that any type would differ as clearly


def about_mix(variables: Variables, rows: Array, owners: Array, design: Design) -> None:
    """Warn if a column of types is not used, and their mix moves with y. ``owners`` has each row's sample or unit."""
    used = [each.name for role in ROLES for each in getattr(variables, role)]
    if any(_OF_TYPES.search(name) for name in used):
        return
    name = variables.y.name
    for label, column in variables.obs.items():
        if label == name or column.dtype.kind not in "Oiu" or not _OF_TYPES.search(str(label)):
            continue
        change = _largest_change(column.iloc[rows], owners, design)
        if change:
            numbered = f" and categorical={label!r}" if column.dtype.kind in "iu" else ""
            notes.warn(
                f"The mix of {label!r} changes with {name}: {change}. Genes that mark a type then seem rewired. Pass "
                f"by={label!r} to test each type apart, or covariates={label!r}{numbered} to pool them.",
                topic="mix of types",
                brief=change,
            )
            return


def _largest_change(column: pd.Series, owners: Array, design: Design) -> str | None:
    """Return words for the type whose share moves most, if any moves clearly."""
    try:
        codes, types = pd.factorize(column, use_na_sentinel=False)
    except TypeError:  # lists, say
        return None
    n_combinations = len(np.unique(codes * design.n + design.ranks[owners]))
    if not 2 <= len(types) <= _MOST_TYPES or n_combinations == len(types):  # y itself, under another name
        return None
    shares = np.zeros((design.n, len(types)))
    np.add.at(shares, (owners, codes), 1)
    shares /= shares.sum(axis=1, keepdims=True)

    gaps = np.array([_clear_gaps(shares, each) for each in design.single_contrasts])
    contrast, largest = np.unravel_index(np.abs(gaps).argmax(), gaps.shape)
    if abs(gaps[contrast, largest]) < _LEAST_GAP:
        return None
    described = design.single_contrasts[contrast]
    own = shares[:, largest]
    low, high = np.clip(own.mean() + described.ends * (described.u @ own), 0, 1)
    return f"{str(types[largest])!r} goes from {low:.0%} to {high:.0%} of the cells"


def _clear_gaps(shares: Array, design: Design) -> Array:
    """Return how far each type's share moves between the two ends, or 0 where chance could move it as far."""
    adjustment = design.adjustment
    residuals = adjustment.without_categories(shares)
    along_u = design.u @ residuals
    unexplained = np.maximum((residuals**2).sum(axis=0) - along_u**2, 1e-12)
    freedom = max(design.n - adjustment.strata.max() - design.covariates.shape[1] - 2, 1)
    chances = 2 * stdtr(freedom, -np.abs(along_u) * np.sqrt(freedom / unexplained))
    return np.where(chances * shares.shape[1] <= _CHANCE, along_u * design.span, 0)
