"""Warnings about studies that run without fault and may still mislead."""

import re

import numpy as np
import pandas as pd
from scipy.special import stdtr

from daskcov import notes
from daskcov.arrays import Array
from daskcov.design.design import Design
from daskcov.inference.across_sets import FDR
from daskcov.inference.model import Model
from daskcov.study.variables import Variables
from daskcov.words import counted

_DONOR = re.compile(r"donor|sample|patient|subject|indiv|mouse|animal|replicate|orig.ident", re.IGNORECASE)


def about_design(model: Model) -> None:
    if warning := model.measure.warning():
        notes.warn(warning)
    if model.design.is_confounded:
        notes.warn(
            "The numeric covariates explain much of y, and the strata are too small to match samples on them. If "
            "they also change the variances, p-values can be much too small. The two effects cannot be told apart well."
        )


def about_cell_counts(design: Design, counts: Array, name: str) -> None:
    if counts.min() == counts.max():
        return
    logs = np.log(counts) - np.log(counts).mean()
    along = abs(design.u @ logs)
    r = min(along / np.linalg.norm(logs), 1 - 1e-12)
    chance = 2 * stdtr(design.n - 2, -r * np.sqrt((design.n - 2) / (1 - r * r)))
    ratio = np.exp(along * design.span)
    if ratio >= 1.8 or (ratio >= 1.2 and chance < 0.05):
        notes.warn(
            f"Cell counts track {name}: units at one end have {ratio:.1f} times the cells of those at the other, which "
            f"can give false hits. Pass cells_per_unit={counts.min()} to draw the same number from each."
        )


def about_nesting(variables: Variables, rows: Array) -> None:
    y, name = np.unique(variables.y.values[rows], return_inverse=True)[1], variables.y.name
    found = []
    for label, column in variables.obs.items():
        if label == name or (column.dtype.kind not in "Oiu" and not _DONOR.search(str(label))):
            continue
        try:
            codes = pd.factorize(column.iloc[rows])[0]
        except TypeError:  # lists, say
            continue
        known, named = codes >= 0, _DONOR.search(str(label)) is not None
        levels, cells = int(codes.max()) + 1, len(np.unique(codes[known] * len(rows) + y[known]))
        if 2 * known.sum() < len(rows):
            continue
        if cells == levels >= max(4, y.max() + 1 + (not named)) and known.sum() >= levels * (2 if named else 15):
            found.append((not named, levels, f"{label!r} ({levels} levels) is nested in {name}", f"unit={label!r}"))
        elif named and levels >= 2 and cells > levels and y.max() < 5 and known.sum() >= 10 * cells:
            call = f"unit={[label, name]!r} and strata={label!r}"
            found.append((False, 0, f"each {label!r} has many rows in each level of {name}", call))
    if found:
        _, _, fact, call = min(found)
        notes.warn(
            f"unit is not set, but {fact}. If rows of one donor or sample are permuted as if independent, most sets "
            f"give false hits. Pass {call}."
        )


def about_values(lowest: float, highest: Array, whole: bool) -> None:
    """``highest`` is each feature's largest value."""
    top = highest.max(initial=0)
    if whole and lowest >= 0 and top > 2:
        notes.warn(
            "The data looks like raw counts, and does not look logged. Depth and mean expression then drive the "
            "covariance. Normalise and log it first, or choose another layer."
        )
    elif top > 100 and top > 5 * np.median(highest) and lowest > -0.25 * top:
        notes.warn(
            f"The values do not look logged (the largest is {top:,.6g}), so a few bright genes may dominate each "
            "set. Log them first, or pass scale=True."
        )


def about_floor(model: Model, tested: int) -> None:
    design, least, floor = model.design, model.design.smallest_pvalue, min(way.floor for way in model.inferences)
    if max(least, floor) * tested <= FDR:
        return
    if least >= floor:
        cause = f"This design has only {design.arrangements:,.0f} arrangements, so no p-value is below {least:.2g}"
        remedy = "Only more samples, or fewer sets, can mend that."
    else:
        cause = f"With these options no p-value is below {floor:.2g}"
        remedy = "Raise n_permutations, or lower min_pvalue."
    goal = f"A lone hit among {counted(tested, 'set')} cannot pass an FDR of {FDR}"
    notes.warn(f"{cause}. {goal if tested > 1 else f'The test cannot reject at {FDR}'}. {remedy}")
