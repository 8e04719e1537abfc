"""Warnings about studies that run without fault and may still mislead."""

import math
import re
from itertools import count

import numpy as np
import pandas as pd
from scipy.special import stdtr

from daskcov import notes
from daskcov.arrays import Array
from daskcov.design.design import Design
from daskcov.inference.across_sets import FDR
from daskcov.inference.model import Model
from daskcov.study.variables import Variables
from daskcov.words import counted, listed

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
    design = max(design.single_contrasts, key=lambda each: abs(each.u @ logs))
    along = abs(design.u @ logs)
    r = min(float(along / np.linalg.norm(logs)), 1 - 1e-12)
    chance = 2 * stdtr(design.n - 2, -r * np.sqrt((design.n - 2) / (1 - r * r)))
    ratio = np.exp(along * design.span)
    if ratio >= 1.8 or (ratio >= 1.2 and chance < 0.05):
        notes.warn(
            f"Cell counts track {name}: units at one end have {ratio:.1f} times the cells of those at the other, which "
            f"can give false hits. Pass cells_per_unit={counts.min()} to draw the same number from each.",
            topic="cell counts",
            brief=f"{ratio:.1f} times; the smallest unit has {counts.min()}",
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
        if cells == levels >= max(4, int(y.max()) + 1 + (not named)) and known.sum() >= levels * (2 if named else 15):
            found.append((not named, levels, f"{label!r} ({levels} levels) is nested in {name}", f"unit={label!r}"))
        elif named and levels >= 2 and cells > levels and y.max() < 5 and known.sum() >= 10 * cells:
            call = f"unit={[label, name]!r} and strata={label!r}"
            found.append((False, 0, f"each {label!r} has many rows in each level of {name}", call))
    if found:
        _, _, fact, call = min(found)
        notes.warn(
            f"unit is not set, but {fact}. If rows of one donor or sample are permuted as if independent, most sets "
            f"give false hits. Pass {call}.",
            topic=call,
        )


def about_floor(model: Model, tests: int, *, across_levels: bool) -> None:
    """``tests`` is how many p-values the FDR is taken over."""
    design, least, floor = model.design, model.design.smallest_pvalue, min(way.floor for way in model.inferences)
    # The combined p-value pays for the number of statistics. Sets that tie at the floor pass once they are enough.
    share = max(least, floor) * len(model.statistics) / FDR
    if (together := math.ceil(share * tests - 1e-9)) <= 1:
        return
    what = counted(tests, "test" if across_levels else "set")
    goal = (
        f"A lone hit among {what} cannot pass an FDR of {FDR}; at least {together:,} must reach that p-value together"
    )
    if share > 1:
        goal = f"No set can pass an FDR of {FDR}" if tests > 1 else f"The combined p-value cannot reach {FDR}"
    if least < floor:
        cause, remedy = (
            f"With these options no p-value is below {floor:.2g}",
            "Raise n_permutations, or lower min_pvalue",
        )
    else:
        cause = f"This design has only {design.arrangements:,.0f} arrangements, so no p-value is below {least:.2g}"
        remedy = f"A lone hit needs {_enough(model, len(model.statistics) * tests / FDR)}"
        others = ["fewer sets"] * (tests > 1 >= share) + ["a single statistic"] * (len(model.statistics) > 1)
        remedy += f". It also helps to choose {listed(others, 'or')} beforehand" if others else ""
    notes.warn(f"{cause}. {goal}. {remedy}.", topic=f"floor {share > 1}", brief=f"none below {max(least, floor):.2g}")


def _enough(model: Model, needed: float) -> str:
    """The smallest design of this kind whose smallest p-value is one over ``needed``."""
    design, noun = model.design, "units" if model.measure.of_units else "samples"
    if design.width > 1:
        return f"more {noun}"
    if (np.diff(design.bounds) <= 2).all():
        return f"{math.ceil(math.log2(2 * needed))} pairs"
    if design.contrast.has_groups:
        return f"at least {next(n for n in count(2) if math.comb(2 * n, n) >= 2 * needed)} {noun} in each group"
    return f"at least {next(n for n in count(4) if math.factorial(n) >= 2 * needed)} {noun} that differ in y"
