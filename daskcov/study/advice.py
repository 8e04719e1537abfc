"""Warnings about studies that run without fault and may still mislead."""

import math
import re
from itertools import count
from typing import NamedTuple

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
_GUIDE = re.compile(r"guide|grna", re.IGNORECASE)
_FEW_CELLS = 25  # in a unit


def about_design(model: Model, question: str) -> None:
    if question == "modules":  # nothing is tested
        return
    if warning := model.measure.warning(question):
        notes.warn(warning)
    if model.design.is_confounded:
        notes.warn(
            "The numeric covariates explain much of y, and the strata are too small to match samples on them. If "
            "they also change the variances, p-values can be much too small. The two effects cannot be told apart well."
        )


def about_explained_y(design: Design, name: str) -> None:
    """Warn if the numeric covariates explain most of y, as principal components of the data may."""
    basis = design.adjustment.numeric_basis
    if not basis.size or design.permutes_residual:  # `about_design` speaks of those
        return
    unexplained = 1 - np.linalg.norm(basis.T @ design.y, 2) ** 2  # of the contrast that they explain best
    by_chance = basis.shape[1] / (design.n - 1)
    explained = 1 - unexplained / (1 - by_chance)
    if explained > 0.5:
        notes.warn(
            f"The numeric covariates explain {explained:.0%} of {name}, so little of it is left to test. Principal "
            f"components of the data hold {name} itself. If those are among them, pass hidden_factors instead.",
            topic="explained y",
            brief=f"{explained:.0%}",
        )


def about_cell_counts(model: Model, counts: Array, name: str, question: str) -> None:
    """L, M and single pairs reject too often at smaller differences than the other statistics do."""
    if counts.min() == counts.max() or question == "modules":
        return
    logs = np.log(counts) - np.log(counts).mean()
    design = max(model.design.single_contrasts, key=lambda each: abs(each.u @ logs))
    along = abs(design.u @ logs)
    r = min(float(along / np.linalg.norm(logs)), 1 - 1e-12)
    freedom = design.n - 2
    t = r * np.sqrt(freedom / (1 - r * r))
    chance = 2 * stdtr(freedom, -t)
    ratio = np.exp(along * design.span)
    is_touchy = question == "pairs" or (model.measure.takes_powers and model.measure.needs.pair_search)
    if ratio >= (1.2 if is_touchy else 1.8) or (ratio >= 1.2 and chance < 0.05):
        notes.warn(
            f"Cell counts track {name}: units at one end have {ratio:.1f} times the cells of those at the other, which "
            f"can give false hits. {_advice_on_drawing(counts)}",
            topic="cell counts",
            brief=f"{ratio:.1f} times; the smallest unit has {counts.min()}",
        )


def _advice_on_drawing(counts: Array) -> str:
    """A few small units would cost all others most of their cells, so up to a quarter of the units may be lost."""
    candidates = np.sort(counts)[: len(counts) // 4 + 1]
    cells_kept = candidates * (len(counts) - np.searchsorted(candidates, candidates))
    is_worth_it = cells_kept.max() > 1.5 * cells_kept[0]
    size = candidates[cells_kept.argmax()] if is_worth_it else candidates[0]
    advice = f"Pass cells_per_unit={size} to draw the same number from each."
    if is_worth_it:
        advice += f" That leaves out {counted(int((counts < size).sum()), 'smaller unit')}."
    if size < _FEW_CELLS:
        advice += " So few cells give little power."
    return advice


class _Nesting(NamedTuple):
    """A column that may mark donors. The least of several is the likeliest."""

    lacks_donor_name: bool
    n_levels: int
    fact: str
    remedy: str
    is_guide: bool = False  # whether it names the guides of a CRISPR screen


def about_nesting(variables: Variables, rows: Array) -> None:
    """Warn if a column of the samples shows that the rows are not independent."""
    _, y = np.unique(variables.y.values[rows], return_inverse=True)
    name = variables.y.name
    found = []
    for label, column in variables.obs.items():
        may_hold_labels = column.dtype.kind in "Oiu" or _DONOR.search(str(label))
        if label != name and may_hold_labels:
            found.append(_nesting_of(label, column.iloc[rows], y, name))
    likeliest = min(filter(None, found), default=None)
    if likeliest and likeliest.is_guide:
        notes.warn(
            f"Cells were permuted as if independent, although {likeliest.fact}. That is right only if the guides of "
            "one target act alike. Check it by testing the control guides against one another, or pass "
            f"{likeliest.remedy}.",
            topic=likeliest.remedy,
        )
    elif likeliest:
        notes.warn(
            f"unit is not set, but {likeliest.fact}. If rows of one donor or sample are permuted as if independent, "
            f"most sets give false hits. Pass {likeliest.remedy}.",
            topic=likeliest.remedy,
        )


def _nesting_of(label: object, column: pd.Series, y: Array, name: str) -> _Nesting | None:
    """``y`` holds codes. A column that is not named like a donor's needs more evidence."""
    try:
        codes, _ = pd.factorize(column)
    except TypeError:  # lists, say
        return None
    is_known = codes >= 0
    n_rows = is_known.sum()
    if 2 * n_rows < len(column):
        return None
    is_named = _DONOR.search(str(label)) is not None
    n_levels = int(codes.max()) + 1
    n_groups = int(y.max()) + 1
    n_combinations = len(np.unique(codes[is_known] * len(column) + y[is_known]))
    if n_combinations == n_levels:  # each level has one y
        least_levels = max(4, n_groups if is_named else n_groups + 1)
        least_rows = n_levels * (2 if is_named else 15)
        _, first_rows = np.unique(codes[is_known], return_index=True)
        levels_by_group = np.bincount(y[is_known][first_rows], minlength=n_groups)
        could_be_units = is_named or n_groups > 5 or levels_by_group.min() > 1
        if n_levels >= least_levels and n_rows >= least_rows and could_be_units:
            fact = f"{label!r} ({n_levels} levels) is nested in {name}"
            return _Nesting(not is_named, n_levels, fact, f"unit={label!r}", _GUIDE.search(str(label)) is not None)
    elif is_named and n_levels >= 2 and n_groups <= 5 and n_rows >= 10 * n_combinations:
        fact = f"each {label!r} has many rows in each level of {name}"
        return _Nesting(False, 0, fact, f"unit={[label, name]!r} and strata={label!r}")
    return None


def about_floor(model: Model, tests: int, *, across_levels: bool, noun: str) -> None:
    """Warn if the smallest p-value is too large for a lone hit. ``tests`` is how many the FDR is taken over."""
    design = model.design
    floor_of_design = design.smallest_pvalue
    floor_of_options = min(way.floor for way in model.inferences)
    floor = max(floor_of_design, floor_of_options)
    # The combined p-value pays for the number of statistics. Sets that tie at the floor pass once they are enough.
    share = floor * len(model.statistics) / FDR
    together = math.ceil(share * tests - 1e-9)
    if together <= 1:
        return
    if share <= 1:
        what = counted(tests, "test" if across_levels else noun)
        goal = f"A lone hit among {what} cannot pass an FDR of {FDR}"
        goal += f"; at least {together:,} must reach that p-value together"
    elif tests > 1:
        goal = f"No {noun} can pass an FDR of {FDR}"
    else:
        goal = f"The combined p-value cannot reach {FDR}"
    least = f"{min(floor * len(model.statistics), 1):.2g}"
    if floor_of_design < floor_of_options:
        cause = f"With these options no combined p-value is below {least}"
        remedy = "Raise n_permutations, or lower min_pvalue"
    else:
        cause = f"This design has only {design.arrangements:,.0f} arrangements, so no combined p-value is below {least}"
        needed = len(model.statistics) * tests / FDR
        remedy = f"A lone hit needs {_enough(model, needed)}"
        others = []
        if tests > 1 and share <= 1:
            others.append(f"fewer {noun}s")
        if len(model.statistics) > 1:
            others.append("a single statistic")
        if others:
            remedy += f". It also helps to choose {listed(others, 'or')} beforehand"
    text = f"{cause}. {goal}. {remedy}."
    notes.warn(text, topic=f"floor {share > 1}", brief=f"none below {least}")


def _enough(model: Model, needed: float) -> str:
    """Return the smallest design of this kind whose smallest p-value is one over ``needed``."""
    design = model.design
    noun = "units" if model.measure.of_units else "samples"
    if design.width > 1:
        return f"more {noun}"
    if (np.diff(design.bounds) <= 2).all():
        return f"{math.ceil(math.log2(2 * needed))} pairs"
    if design.contrast.has_groups:
        group_size = next(n for n in count(2) if math.comb(2 * n, n) >= 2 * needed)
        return f"at least {group_size} {noun} in each group"
    size = next(n for n in count(4) if math.factorial(n) >= 2 * needed)
    return f"at least {size} {noun} that differ in y"
