"""Warnings about studies that run without fault and may still mislead."""

import re

import numpy as np
import pandas as pd
from scipy.special import stdtr

from daskcov.notes import Notes, counted
from daskcov.stats.model import Model
from daskcov.stats.names import Array
from daskcov.stats.pvalues import FDR
from daskcov.study.variables import Variables

ONCE_SAMPLES, ONCE_GROUP = 40, 10
_DONOR = re.compile(r"donor|sample|patient|subject|indiv|mouse|animal|replicate|orig.ident", re.IGNORECASE)


def _suits_once(model: Model) -> bool:
    counts = np.bincount(model.design.levels)
    return model.design.n >= ONCE_SAMPLES and (len(counts) > 2 or counts.min() >= ONCE_GROUP)


def about_design(model: Model, notes: Notes) -> None:
    if model.residualize == "once" and not _suits_once(model):
        notes.warn(
            f"residualize='once' is approximate, and rejects too often below {ONCE_SAMPLES} samples or {ONCE_GROUP} "
            "in a group. Prefer residualize='each', with method='permutation'."
        )
    if model.design.unmatched >= 0.25:
        notes.warn(
            "The strata are too small to match samples on a numeric covariate, as pairs are. If it goes with y, "
            "p-values can be much too small. Leave the covariate out, unless it is needed."
        )


def about_cell_counts(model: Model, name: str, notes: Notes) -> None:
    assert model.units is not None
    counts, design = np.diff(model.units.bounds), model.design
    if counts.min() == counts.max():
        return
    logs = np.log(counts) - np.log(counts).mean()
    along = abs(design.u @ logs)
    r = min(along / np.linalg.norm(logs), 1 - 1e-12)
    chance = 2 * stdtr(design.n - 2, -r * np.sqrt((design.n - 2) / (1 - r * r)))
    # Between the two groups, or over two standard deviations of y.
    ratio = np.exp(along * (np.ptp(design.u) if design.two_valued else 2 / np.sqrt(design.n)))
    if ratio >= 1.8 or (ratio >= 1.2 and chance < 0.05):
        notes.warn(
            f"Cell counts track {name}: units at one end have {ratio:.1f} times the cells of those at the other, which "
            f"can give false hits. Pass cells_per_unit={counts.min()} to draw the same number from each."
        )


def about_nesting(variables: Variables, rows: Array, notes: Notes) -> None:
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


def about_values(lowest: float, highest: Array, whole: bool, notes: Notes) -> None:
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


def about_floor(model: Model, tested: int, floor: float, notes: Notes) -> None:
    """``floor`` is the smallest p-value that the options allow."""
    design = model.design
    least = (2 if design.symmetric else 1) / design.arrangements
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


def about_mean_shift(model: Model, shifts: Array, notes: Notes) -> None:
    if model.refits and _suits_once(model) and len(shifts):
        typical, chance = float(np.median(shifts)), 1 / (model.design.n - 1)
        if typical > max(3 * chance, 0.02):
            notes.note(
                f"Means differ with y: it explains {typical:.1%} of a typical set's variance, against {chance:.1%} by "
                "chance. The test stays valid but loses power; residualize='once' is worth a run."
            )
