"""y as numbers, and its contrast."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from daskcov import notes
from daskcov.arrays import Array
from daskcov.design.contrasts import Contrast, contrast_for
from daskcov.io.names import folded, text_of
from daskcov.io.text.numbers import DOUBTFUL
from daskcov.options import Options
from daskcov.study.labels import Variable, as_factor, as_variable
from daskcov.words import did_you_mean, examples


@dataclass(frozen=True)
class Response:
    name: str
    values: Array  # NaN for the samples that are left out
    labels: dict[float, str]  # of each value, in rising order; empty where y is continuous
    contrast: Contrast
    is_ordered: bool


def one_group(is_chosen: Array) -> Response:
    """Return what stands for y where there is none."""
    return Response("", np.where(is_chosen, 0.0, np.nan), {0.0: ""}, contrast_for(2, ordered=False), is_ordered=False)


def response_of(column: pd.Series, is_chosen: Array, options: Options) -> Response:
    """Return y among the chosen samples. Those that lack it, or are in none of ``groups``, are reported."""
    wanted = [text_of(level) for level in options.groups or ()]
    variable = as_factor(column, wanted) if wanted else as_variable(column, options)
    values = np.where(is_chosen, variable.values, np.nan)
    notes.leave_out("samples", column.index[is_chosen & np.isnan(values)], f"no {variable.name}")
    present = np.unique(values[~np.isnan(values)])
    if variable.levels is not None:
        codes = {variable.levels[int(code)]: code for code in present}
        groups = _choose_groups(variable, list(codes), wanted, options)
        values = _number_groups(values, [codes[group] for group in groups], column.index)
        labels = {float(number): group for number, group in enumerate(groups)}
    elif len(present) <= 2:
        labels = {value: text_of(value) for value in present.tolist()}
    else:
        labels = {}
    if len(present) < 2:
        has = f"is {next(iter(labels.values()))!r} for every sample" if labels else "has no values"
        raise ValueError(f"y={variable.name!r} {has}, so there is nothing to compare. Choose a variable that varies.")

    is_ordered = (variable.levels is None or variable.ordered) and len(wanted) < 3
    contrast = contrast_for(len(labels) or len(present), ordered=is_ordered)
    response = Response(variable.name, values, labels, contrast, is_ordered)
    if len(labels) > 2 and not is_ordered and (problem := too_small(response, values, "sample")):
        raise ValueError(problem)
    return response


def _choose_groups(variable: Variable, levels: list[str], wanted: list[str], options: Options) -> list[str]:
    """Return the levels that are compared, in order. One such as "unknown" counts as missing, unless it is wanted."""
    if wanted:
        groups = [level_named(level, levels, variable.name) for level in wanted]
        if len(set(groups)) < len(groups):
            raise ValueError(f"groups={options.groups!r} names a level twice. Choose different levels.")
        return groups
    n_sure = sum(level.casefold() not in DOUBTFUL for level in levels)
    if variable.ordered or n_sure < 2:
        return levels
    return without_doubtful(levels, variable.name)


def without_doubtful(levels: list[str], name: str) -> list[str]:
    """Return the levels but for those such as "unknown", of which the user is warned."""
    doubtful = [level for level in levels if level.casefold() in DOUBTFUL]
    if doubtful:
        notes.warn(f"In {name!r}, {examples(map(repr, doubtful))} was read as missing. To test it, pass groups=.")
    return [level for level in levels if level not in doubtful]


def _number_groups(values: Array, codes: list[float], samples: pd.Index) -> Array:
    """Return 0 for the samples that have the first of these codes, 1 for the next, and NaN for those that have none."""
    numbers = np.full(len(values), np.nan)
    for number, code in enumerate(codes):
        numbers[values == code] = number
    is_in_no_group = ~np.isnan(values) & np.isnan(numbers)
    reason = "in none of the groups" if len(codes) > 2 else "in neither of the groups"
    notes.leave_out("samples", samples[is_in_no_group], reason)
    return numbers


def too_small(y: Response, values: Array, noun: str) -> str | None:
    """Return what to say if one of several groups has no covariance."""
    sizes = {}
    for value, label in y.labels.items():
        if value in values:
            sizes[label] = int((values == value).sum())
    if min(sizes.values()) > 1:
        return None
    ranked = sorted(sizes, key=lambda label: -sizes[label])
    large = [label for label in ranked if sizes[label] > 1]
    suggested = tuple(large[:6] if len(large) > 1 else ranked[:2])
    with_sizes = (f"{label} ({sizes[label]})" for label in ranked)
    return (
        f"y={y.name!r} has {len(sizes)} unordered levels, and each needs at least 2 {noun}s: "
        f"{examples(with_sizes, 12)}. Correct any typing slip, or choose the levels with groups={suggested!r}. "
        "For a trend, pass numbers or an ordered categorical."
    )


def level_named(wanted: str, levels: list[str], name: str, *, option: str = "groups") -> str:
    """Return the level of the column ``name`` that an option means."""

    def key(text: str) -> object:
        return float(text) if re.fullmatch(r"-?[0-9]+(\.[0-9]*)?", text) else folded(text)

    close = [wanted] if wanted in levels else [level for level in levels if key(level) == key(wanted)]
    if len(close) != 1:
        raise ValueError(
            f"{option} names {wanted!r}, which is not a level of {name!r}.{did_you_mean(wanted, levels)} "
            f"The levels are {examples(map(repr, levels), 12)}."
        )
    return close[0]
