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
from daskcov.study.labels import as_factor, as_variable
from daskcov.words import did_you_mean, examples


@dataclass(frozen=True)
class Response:
    name: str
    values: Array  # NaN for the samples that are left out
    labels: dict[float, str]  # of each value, in rising order; empty where y is continuous
    contrast: Contrast
    is_ordered: bool


def response_of(column: pd.Series, keep: Array, options: Options) -> Response:
    wanted = [text_of(level) for level in options.groups or ()]
    variable = as_factor(column, wanted) if wanted else as_variable(column, options)
    name, values, levels = variable.name, np.where(keep, variable.values, np.nan), variable.levels
    notes.leave_out("samples", column.index[keep & np.isnan(values)], f"no {name}")
    present = np.unique(values[~np.isnan(values)])
    if levels is None:
        labels = {value: text_of(value) for value in present.tolist()} if len(present) <= 2 else {}
    else:
        used = {levels[int(code)]: code for code in present}
        chosen = [_level(level, list(used), name) for level in wanted] or list(used)
        if not wanted and len(sure := [each for each in chosen if each.casefold() not in DOUBTFUL]) > 1:
            chosen = chosen if variable.ordered else sure
            if doubtful := [each for each in used if each not in chosen]:
                notes.warn(
                    f"In {name!r}, {examples(map(repr, doubtful))} was read as missing. To test it, pass groups=."
                )
        if len(set(chosen)) < len(chosen):
            raise ValueError(f"groups={options.groups!r} names a level twice. Choose different levels.")
        scores = np.full(len(values), np.nan)
        for score, level in enumerate(chosen):
            scores[values == used[level]] = score
        notes.leave_out(
            "samples",
            column.index[~np.isnan(values) & np.isnan(scores)],
            f"in {'none' if len(chosen) > 2 else 'neither'} of the groups",
        )
        values, labels = scores, {float(score): level for score, level in enumerate(chosen)}
    if len(present) < 2:
        has = f"is {next(iter(labels.values()))!r} for every sample" if labels else "has no values"
        raise ValueError(f"y={name!r} {has}, so there is nothing to compare. Choose a variable that varies.")
    is_ordered = (levels is None or variable.ordered) and len(wanted) < 3
    response = Response(name, values, labels, contrast_for(len(labels) or len(present), ordered=is_ordered), is_ordered)
    if len(labels) > 2 and not is_ordered and (problem := too_small(response, values, "sample")):
        raise ValueError(problem)
    return response


def too_small(y: Response, values: Array, noun: str) -> str | None:
    """What to say if one of several groups has no covariance."""
    sizes = {label: count for value, label in y.labels.items() if (count := int((values == value).sum()))}
    if min(sizes.values()) > 1:
        return None
    ranked = sorted(sizes, key=lambda label: -sizes[label])
    large = tuple(label for label in ranked if sizes[label] > 1)[:6]
    return (
        f"y={y.name!r} has {len(sizes)} unordered levels, and each needs at least 2 {noun}s: "
        f"{examples((f'{label} ({sizes[label]})' for label in ranked), 12)}. Correct any typing slip, or choose the "
        f"levels with groups={large if len(large) > 1 else tuple(ranked[:2])!r}. For a trend, pass numbers or an "
        "ordered categorical."
    )


def _level(wanted: str, levels: list[str], name: str) -> str:
    def key(text: str) -> object:
        return float(text) if re.fullmatch(r"-?[0-9]+(\.[0-9]*)?", text) else folded(text)

    close = [wanted] if wanted in levels else [level for level in levels if key(level) == key(wanted)]
    if len(close) != 1:
        raise ValueError(
            f"groups names {wanted!r}, which is not a level of {name!r}.{did_you_mean(wanted, levels)} "
            f"The levels are {examples(map(repr, levels), 12)}."
        )
    return close[0]
